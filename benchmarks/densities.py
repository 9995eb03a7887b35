"""AutoLogConcaveDensity and LogConcaveICA on tidy data, beside what they would replace.

python benchmarks/densities.py [--parts real shapes timing unmixing misfit]
"""

import time
import warnings
from functools import partial

import numpy as np
from common import print_row, print_table, run_parts
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from sklearn.datasets import make_moons
from sklearn.decomposition import FastICA
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KernelDensity
from sklearn.preprocessing import scale
from tidy_tables import tables

import sklearn_logconcave as lc


def kernel_estimate(X: np.ndarray) -> KernelDensity:
    """The bandwidth has the best leave-one-out likelihood."""
    distances = cdist(X, X, "sqeuclidean") + np.diag(np.full(len(X), np.inf))

    def score(h: float) -> float:
        return logsumexp(-distances / (2 * h * h), axis=1).mean() - X.shape[1] * np.log(h)

    best = max(X.std(axis=0).mean() * np.geomspace(0.01, 2, 24), key=score)
    # One leaf: the tree's bounds lose the far tails.
    return KernelDensity(bandwidth=best, leaf_size=len(X)).fit(X)


def gaussian_mixture(X: np.ndarray) -> GaussianMixture:
    return min(
        (GaussianMixture(k, random_state=0).fit(X) for k in range(1, 10)), key=lambda m: m.bic(X)
    )


def single(X: np.ndarray) -> lc.MultiLogConcaveDensity | lc.LogConcaveCopulaDensity:
    return (lc.MultiLogConcaveDensity() if X.shape[1] <= 4 else lc.LogConcaveCopulaDensity()).fit(X)


DENSITIES = {
    "Auto": lambda X: lc.AutoLogConcaveDensity().fit(X),
    "tuned KDE": kernel_estimate,
    "Gaussian mixture": gaussian_mixture,
    "one log-concave density": single,
}


def compare(name: str, splits: list[tuple[np.ndarray, np.ndarray]], shape: tuple) -> None:
    means = [
        np.concatenate([fit(a).score_samples(b) for a, b in splits]).mean()
        for fit in DENSITIES.values()
    ]
    print_row(name, *shape, *(f"**{m:.3f}**" if m == max(means) else f"{m:.3f}" for m in means))


def real(repetitions: int) -> None:
    print_table(
        "Held-out log-likelihood of standardised tables, three folds", "table", "n", "d", *DENSITIES
    )
    for name, X, _ in tables():
        X = scale(X)
        compare(name, [(X[a], X[b]) for a, b in KFold(3).split(X)], X.shape)


def spiral(rng: np.random.Generator, n: int) -> np.ndarray:
    angle = 3 * np.pi * np.sqrt(rng.random((n, 1)))
    return angle * np.hstack([np.cos(angle), np.sin(angle)]) + rng.normal(0, 0.4, (n, 2))


def claw(rng: np.random.Generator, n: int) -> np.ndarray:
    claws = rng.normal(rng.integers(5, size=n) / 2 - 1, 0.1)
    return np.where(rng.random(n) < 0.5, rng.normal(size=n), claws)[:, None]


SHAPES = {
    "two moons": (500, lambda rng, n: make_moons(n, noise=0.1, random_state=rng.integers(999))[0]),
    "spiral": (1000, spiral),
    "claw": (1000, claw),
    "Student t(2)": (500, lambda rng, n: rng.standard_t(2, (n, 1))),
    "normal": (50, lambda rng, n: rng.normal(size=(n, 1))),
}


def shapes(repetitions: int) -> None:
    print_table("Simulated shapes: 3 samples, or 15 of the smallest", "shape", "n", "d", *DENSITIES)
    rng = np.random.default_rng(1992)
    for name, (n, draw) in SHAPES.items():
        splits = [(draw(rng, n), draw(rng, 3000)) for _ in range(15 if n < 100 else 3)]
        compare(name, splits, splits[0][0].shape)


def seconds(call) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def clusters(n: int, d: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    centres, mixings = rng.normal(0, 3, (4, d)), rng.normal(size=(4, d, d)) / d**0.5 + np.eye(d)
    labels = rng.integers(4, size=n)
    return centres[labels] + np.einsum("ij,ijk->ik", rng.gamma(2.0, size=(n, d)), mixings[labels])


def timing(repetitions: int) -> None:
    search = GridSearchCV(KernelDensity(), {"bandwidth": np.geomspace(0.03, 3, 20)})
    cases = {
        name: X
        for name, X, _ in tables()
        if name in ("iris", "wine", "Pima", "quakes", "stock returns")
    }
    cases |= {f"four skewed clusters, d = {d}": clusters(1000, d) for d in (1, 3, 15)}
    print_table("Seconds to fit", "data", "n", "Auto", "search of 20 bandwidths")
    for name, X in cases.items():
        times = [
            seconds(partial(model.fit, scale(X))) for model in (lc.AutoLogConcaveDensity(), search)
        ]
        print_row(name, len(X), *(f"{t:.2f}" for t in times))


def amari(product: np.ndarray) -> float:
    P = np.abs(product)
    return ((P.sum(0) / P.max(0) - 1).sum() + (P.sum(1) / P.max(1) - 1).sum()) / (2 * len(P))


def unmixing(repetitions: int) -> None:
    laws = {"uniform": {}, "exponential": {}, "gamma": {"shape": 3}, "laplace": {}}
    print_table("Median Amari error, ours / FastICA; n = 1,000", "d", "samples", *laws)
    rng = np.random.default_rng(2012)
    for d, count in ((2, 5 * repetitions), (8, repetitions)):
        cells = []
        for law, options in laws.items():
            errors = []
            for seed in range(count):
                sources, mixing = (
                    getattr(rng, law)(size=(1000, d), **options),
                    rng.normal(size=(d, d)),
                )
                fits = [
                    kind(random_state=seed).fit(sources @ mixing.T)
                    for kind in (lc.LogConcaveICA, FastICA)
                ]
                errors.append([amari(fit.components_ @ mixing) for fit in fits])
            cells.append("{:.3f} / {:.3f}".format(*np.median(errors, axis=0)))
        print_row(d, count, *cells)


def misfit(repetitions: int) -> None:
    rng, fired = np.random.default_rng(2009), []
    for _ in range(100 * repetitions):
        for law in ("normal", "uniform", "exponential", "laplace"):
            n = int(np.exp(rng.uniform(np.log(20), np.log(3000))))
            x = getattr(rng, law)(size=n)
            for values in (x, (x / x.std() * rng.uniform(1, 5)).round()):
                for weights in (None, rng.exponential(size=n)):
                    with warnings.catch_warnings(record=True) as caught:
                        warnings.simplefilter("always")
                        lc.LogConcaveDensity().fit(values, sample_weight=weights)
                    fired.append(bool(caught))
    print(f"\nMisfitWarning on {sum(fired)} of {len(fired)} log-concave samples")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(__doc__, {f.__name__: f for f in (real, shapes, timing, unmixing, misfit)}, 10)
