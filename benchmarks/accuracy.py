"""The default multivariate fit's shortfall on data that its constants were not fitted to.

    python benchmarks/accuracy.py [--parts shortfalls raw large] [--repetitions 1]

The yardstick is the better of a long run (tol=1e-6) and, up to 300 rows, Shor's algorithm.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from campaign import SHAPES, WEIGHTS
from common import oracle, print_row, print_table, run_parts
from exact_problems import OTHER_TABLES, real_cases
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning

from sklearn_logconcave import MisfitWarning, MultiLogConcaveDensity

REAL = datasets.load_breast_cancer, datasets.load_wine, datasets.load_diabetes, datasets.load_iris
LARGE = [
    *(
        (law, (n, 2))
        for n in (2000, 20_000)
        for law in ("normal", "exponential", "uniform", "laplace")
    ),
    ("gumbel", (200_000, 2)),
    ("normal", (1_000_000, 2)),
    ("normal", (10_000, 3)),
    ("exponential", (3000, 3)),
    ("normal", (3000, 4)),
    ("uniform", (1000, 4)),
]


def problems(rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray, np.ndarray | None]]:
    for name, draw in SHAPES.items():
        for d, most in ((2, 700), (2, 100), (3, 150)):
            yield name, draw(rng, (rng.integers(most // 3, most), d)), None
    for weighting in ("counts", "fading", "wild"):
        for name in ("normal", "uniform", "lognormal"):
            X = SHAPES[name](rng, (rng.integers(60, 250), 2))
            yield f"{weighting} weights", X, WEIGHTS[weighting](rng, len(X))
    for load in REAL:
        X = load().data
        for d in (2, 2, 2, 3):
            yield "real data", X[:, rng.choice(X.shape[1], d, replace=False)], None


def shortfalls(repetitions: int) -> None:
    rng, found = np.random.default_rng(1985), {}
    for _ in range(repetitions):
        for name, X, weights in problems(rng):
            fit = MultiLogConcaveDensity().fit(X, sample_weight=weights)
            rivals = [MultiLogConcaveDensity(tol=1e-6, max_iter=1500)]
            rivals += [MultiLogConcaveDensity(solver="shor", max_iter=5000)] * (len(X) <= 300)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                best = max(r.fit(X, sample_weight=weights).log_likelihood_ for r in rivals)
            kept = slice(None) if weights is None else weights > 0
            integral, _ = oracle.audit(X[kept], None, fit.mle_.logpdf(X[kept]))
            found.setdefault(name, []).append(
                (best - fit.log_likelihood_, abs(integral - 1), fit.n_iter_)
            )
    print_table(
        "The worst of each kind", "data", "sets", "shortfall", "error of integral", "iterations"
    )
    for name, rows in found.items():
        shortfall, error, iterations = np.max(rows, axis=0)
        print_row(name, len(rows), f"{shortfall:.1e}", f"{error:.1e}", int(iterations))


def raw(repetitions: int) -> None:
    """The last three columns are of the fits that claim to have converged."""
    title = "Raw tables, against a run with tol=1e-6 (pairs) or 1e-5 (triples)"
    print_table(title, "d", "sets", "warned", "median", "over tol", "worst")
    rng = np.random.default_rng(1985)
    for d, strict in ((2, 1e-6), (3, 1e-5)):
        cases = [case for _ in range(repetitions) for case in real_cases(OTHER_TABLES, d, rng)]
        found = []
        for case in cases:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                fit = MultiLogConcaveDensity().fit(case.X)
                best = MultiLogConcaveDensity(tol=strict, max_iter=600).fit(case.X)
            if fit.converged_:
                found.append(best.log_likelihood_ - fit.log_likelihood_)
        n_warned, n_over = len(cases) - len(found), sum(gap > fit.tol for gap in found)
        print_row(d, len(cases), n_warned, f"{np.median(found):.1e}", n_over, f"{max(found):.1e}")


def large(repetitions: int) -> None:
    print_table("Large samples, against a run with tol=3e-6", "data", "shortfall")
    rng = np.random.default_rng(1985)
    for law, shape in LARGE * repetitions:
        X = getattr(rng, law)(size=shape)
        default, best = (
            MultiLogConcaveDensity(tol=tol).fit(X).log_likelihood_ for tol in (1e-4, 3e-6)
        )
        print_row(f"{law}, {shape[0]:,} x {shape[1]}", f"{best - default:.1e}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", MisfitWarning)
    run_parts(__doc__, {"shortfalls": shortfalls, "raw": raw, "large": large}, 1)
