"""How the tent grows with the features: the measurements behind the size limits.

python benchmarks/sizes.py
"""

import time

import numpy as np
from common import print_row, print_table

from sklearn_logconcave._multivariate.solvers.problem import prepare
from sklearn_logconcave._multivariate.solvers.tent import pitch

SIZES = {2: 100_000, 3: 30_000, 4: 10_000, 5: 1000, 6: 300, 7: 100, 8: 100, 10: 30, 12: 30, 20: 26}

if __name__ == "__main__":
    print_table("The first tent of a normal sample", "d", "n", "simplices", "for n / 2", "seconds")
    for d, n in SIZES.items():
        X, counts = np.random.default_rng(0).normal(size=(n, d)), []
        for rows in (X[: max(n // 2, d + 1)], X):
            problem = prepare(rows, np.ones(len(rows)), [""] * d)
            start = time.perf_counter()
            counts.append(len(pitch(problem, problem.cold_heights()).masses))
        print_row(
            d, f"{n:,}", f"{counts[1]:,}", f"{counts[0]:,}", f"{time.perf_counter() - start:.2f}"
        )
