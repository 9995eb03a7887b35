"""A long random campaign on awkward data: every fit must be right, or clearly refused.

    python benchmarks/campaign.py [--seconds 300] [--first-seed 0]

docs/contributing.md says how to run it under AddressSanitizer.
"""

import argparse
import collections
import pickle
import time
import traceback
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import sklearn_logconcave as lc

# Words of the errors and warnings by which a fit may decline a case.
REFUSALS = (
    "stalled",
    "Too few distinct",
    "are flat",
    "have no",
    "would be a spike",
    "could not be triangulated",
)


def unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "uniform": lambda rng, size: rng.random(size),
    "cauchy": lambda rng, size: rng.standard_cauchy(size),
    "lognormal": lambda rng, size: rng.lognormal(0, 2.5, size),
    "lattice": lambda rng, size: rng.integers(rng.integers(2, 7), size=size).astype(float),
    "rounded": lambda rng, size: rng.normal(size=size).round(1),
    "censored": lambda rng, size: rng.normal(size=size).clip(-0.3, 1.1),
    "sphere": lambda rng, size: unit_rows(rng.normal(size=size)),
    "curve": lambda rng, size: rng.random((size[0], 1)) ** np.arange(1, size[1] + 1),
}
DISTORTIONS = {
    "offset": lambda rng, X: X + 10 ** rng.uniform(0, 9),
    "units": lambda rng, X: X * 10 ** rng.uniform(-100, 100, X.shape[1]),
    "mixed": lambda rng, X: X @ rng.normal(size=(X.shape[1],) * 2),
    "correlated": lambda rng, X: X[:, :1] + X * 10 ** rng.uniform(-8, -1),
    "near twins": lambda rng, X: np.vstack([X, X * (1 + _noise(rng, X))]),
    "noisy": lambda rng, X: X * (1 + _noise(rng, X)),
    "outlier": lambda rng, X: np.vstack([X, X[0] + X.std(0) * 10 ** rng.uniform(1, 8)]),
}
WEIGHTS = {
    "none": lambda rng, n: None,
    "equal": lambda rng, n: None,
    "counts": lambda rng, n: rng.integers(0, 5, n) + np.eye(1, n)[0],
    "fading": lambda rng, n: np.exp(-rng.uniform(1, 40) * rng.random(n)),
    "wild": lambda rng, n: np.where(rng.random(n) < 0.5, 1, 10 ** rng.uniform(-300, 0, n)),
}


def _noise(rng: np.random.Generator, X: np.ndarray) -> np.ndarray:
    return rng.normal(size=X.shape) * 10 ** rng.uniform(-16, -5)


def draw_case(seed: int) -> tuple[str, np.ndarray, np.ndarray | None]:
    rng = np.random.default_rng(seed)
    d = rng.choice([1, 1, 2, 2, 2, 2, 3, 3, 4, 5])
    n = d + int(np.exp(rng.uniform(0, np.log([3000, 400, 120, 50, 25][d - 1]))))
    shape, weighting = rng.choice(list(SHAPES)), rng.choice(list(WEIGHTS))
    distortions = sorted(rng.choice(list(DISTORTIONS), rng.integers(3), replace=False).tolist())
    X = SHAPES[shape](rng, (n, d))
    for name in distortions:
        X = DISTORTIONS[name](rng, X)
    label = f"seed {seed}: {shape} {X.shape}, {distortions}, weights {weighting}"
    return label, X, WEIGHTS[weighting](rng, len(X))


def exercise(X: np.ndarray, weights: np.ndarray | None, seed: int) -> None:
    bandwidth = [0.0, 0.0, "auto", "scott"][seed % 4]
    solver = "shor" if seed % 11 == 0 and len(X) < 100 else "local_metric"
    fit = lc.MultiLogConcaveDensity(bandwidth=bandwidth, solver=solver).fit(X, None, weights)
    shares = np.ones(len(X)) if weights is None else weights
    kept, shares = X[shares > 0], shares[shares > 0] / shares.sum()
    scores = fit.mle_.logpdf(kept).ravel()
    assert np.isfinite(scores).all(), "a training row is outside the support"
    error = abs(shares @ scores - fit.log_likelihood_)
    assert error < 1e-3, f"log_likelihood_ is off by {error:.1e}"
    slack = 1e-6 * np.ptp(kept, axis=0) + 1e-14 * np.abs(kept).max(axis=0)
    assert (np.abs(fit.mle_.mean() - shares @ kept) <= slack).all(), "the mean moved"

    draws = fit.sample(50, random_state=seed)
    queries = np.vstack([kept[:20], draws[:20], kept[:5] + 1e6 * np.ptp(kept, axis=0)])
    values = fit.score_samples(queries)
    assert np.isfinite(values).all(), "a score is not finite"
    assert (pickle.loads(pickle.dumps(fit)).score_samples(queries) == values).all()
    margin = fit.distribution_ if X.shape[1] == 1 else fit.distribution_.marginal(0)
    assert np.isfinite([margin.mean(), margin.std(), *margin.ppf([0.01, 0.5])]).all()

    if X.shape[1] == 1:
        other = lc.LogConcaveDensity(solver="icma").fit(X, None, weights)
        assert abs(other.log_likelihood_ - fit.log_likelihood_) < 1e-6, "the solvers disagree"
        halves = np.array_split(np.vstack([X, X]), 2 if seed % 2 else [len(X) // 2 + 1])
        if min(map(len, halves)) > 1:
            test = lc.two_sample_test(
                *halves, smoothed=seed % 3 == 0, n_resamples=5, random_state=0
            )
            assert np.isfinite(test.null_distribution).all()
    copula = lc.LogConcaveCopulaDensity(bandwidth=bandwidth).fit(X, None, weights)
    assert np.isfinite(copula.score_samples(queries)).all(), "a copula score is not finite"
    if seed % 3 == 0:
        for other in (lc.AutoLogConcaveDensity(max_components=4), lc.LogConcaveICA(random_state=0)):
            other.fit(X, None, weights)
            assert np.isfinite(other.score_samples(np.vstack([queries, other.sample(20, 0)]))).all()
    if X.shape[1] == 1:
        exercise_intervals(X[:, 0], weights, seed)
    if seed % 7 == 0 and 1 < len(np.unique(kept, axis=0)) < 150:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            mixture = lc.LogConcaveMixture(2, max_iter=4, random_state=0).fit(X, None, weights)
        assert np.allclose(mixture.predict_proba(queries).sum(axis=1), 1)


def exercise_intervals(x: np.ndarray, weights: np.ndarray | None, seed: int) -> None:
    rng = np.random.default_rng(seed)
    lengths = (
        x.std() * rng.choice([0, 0.1, 2, np.inf], (2, len(x))) * rng.uniform(0.5, 1, (2, len(x)))
    )
    bounds = np.column_stack([x - lengths[0], x + lengths[1]])
    fit = lc.CensoredLogConcaveDensity().fit(bounds, sample_weight=weights)
    assert np.isfinite(fit.score_samples(bounds)).all(), "an interval's score is not finite"
    given = lc.LogConcaveDensity(mode=x[0]).fit(x, sample_weight=weights)
    assert given.mle_.logpdf(x[0]) >= given.mle_.logpdf(x).max() - 1e-9, "the mode moved"
    whole = ((x - x.min()) / np.ptp(x) * 10 ** rng.uniform(0, 9)).round()
    counts = lc.DiscreteLogConcaveDensity().fit(whole, sample_weight=weights)
    assert np.isfinite(counts.score(counts.sample(20, 0))), "a count's score is not finite"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", lc.MisfitWarning)
    warnings.filterwarnings("ignore", ".*(ignores the scale|The data are flat)")
    outcomes: collections.Counter[str] = collections.Counter()
    seed, deadline = options.first_seed, time.monotonic() + options.seconds
    while not outcomes or time.monotonic() < deadline:
        label, X, weights = draw_case(seed)
        try:
            exercise(X, weights, seed)
            outcome = "right"
        except Exception as error:
            known = [text for text in REFUSALS if text in str(error)]
            outcome = f"refused: {known[0]}" if known else "WRONG"
            if outcome == "WRONG" or known[0] == REFUSALS[-1]:
                place = traceback.extract_tb(error.__traceback__)[-1]
                print(f"{label}\n    {place.name}:{place.lineno} {error!r:.110}", flush=True)
        outcomes[outcome] += 1
        seed += 1
    print(dict(outcomes))
    raise SystemExit("WRONG" in outcomes)


if __name__ == "__main__":
    main()
