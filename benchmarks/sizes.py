"""The first tent of a normal sample at the size limits: the measurements behind them.

    python benchmarks/sizes.py [features ...]

It takes several minutes, and several gigabytes.
"""

import sys
import time

import numpy as np
from common import print_row, print_table

from sklearn_logconcave._multivariate.geometry.size import MAX_ROWS
from sklearn_logconcave._multivariate.solvers.problem import prepare
from sklearn_logconcave._multivariate.solvers.tent import insertion_mesh

FEATURES = 3, 4, 5, 6, 7

if __name__ == "__main__":
    print_table("The first tent of a normal sample", "features", "rows", "simplices", "seconds")
    for d in map(int, sys.argv[1:] or FEATURES):
        X = np.random.default_rng(0).normal(size=(MAX_ROWS[d], d))
        problem = prepare(X, np.ones(len(X)), [""] * d)
        start = time.perf_counter()
        count = len(insertion_mesh(problem, problem.cold_heights()).simplices)
        print_row(d, f"{len(X):,}", f"{count:,}", f"{time.perf_counter() - start:.0f}")
