"""The default multivariate fit's shortfall on data that its constants were not fitted to.

    python benchmarks/accuracy.py [--parts shortfalls raw large] [--repetitions 1]

The yardstick is the better of a long run (tol=1e-6) and, up to 300 rows, Shor's algorithm.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from campaign import SHAPES, WEIGHTS
from common import oracle, print_row, print_table, run_parts
from exact_problems import real_cases, unseen_tables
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


def raw_shortfall(X: np.ndarray, strict_tol: float) -> tuple[float, bool]:
    """The default fit's shortfall from a stricter run, and whether it claims to have converged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit = MultiLogConcaveDensity().fit(X)
        best = MultiLogConcaveDensity(tol=strict_tol, max_iter=600).fit(X)
    return best.log_likelihood_ - fit.log_likelihood_, fit.converged_


def raw(repetitions: int) -> None:
    """Random columns of each table. The last three figures are of the fits that do not warn."""
    title = "Raw tables, against a run with tol=1e-6 (pairs) or 1e-5 (triples)"
    print_table(
        title, "d", "sets", "refused", "warned", "needlessly", "median", "over tol", "worst"
    )
    rng, tables = np.random.default_rng(1985), unseen_tables() * repetitions
    tol = MultiLogConcaveDensity().tol
    for d, strict_tol in ((2, 1e-6), (3, 1e-5)):
        cases, found = list(real_cases(tables, d, rng)), []
        for case in cases:
            with suppress(ValueError):  # counted as refused
                found.append(raw_shortfall(case.X, strict_tol))
        gaps, converged = map(np.array, zip(*found, strict=True))
        warned, silent = gaps[~converged], gaps[converged]
        counts = len(cases), len(cases) - len(found), len(warned), sum(warned <= tol)
        print_row(d, *counts, f"{np.median(silent):.1e}", sum(silent > tol), f"{max(silent):.1e}")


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
