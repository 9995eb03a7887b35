"""How often the tests reject, at the 5% level, and how often bands and intervals cover.

    python benchmarks/level_and_power.py [--parts two_sample level power rounded_level ...]

A rate p from R repetitions has a Monte Carlo error of sqrt(p (1 - p) / R).
"""

import time
import warnings
from functools import partial

import numpy as np
from common import print_row, print_table, run_parts
from scipy.stats import gamma, ks_2samp, norm
from sklearn.metrics import roc_auc_score

from sklearn_logconcave import (
    CensoredLogConcaveDensity,
    LogConcaveDensity,
    MisfitWarning,
    bootstrap,
    intervals_from_events,
    log_concavity_test,
    smooth_roc_interval,
    two_sample_test,
)

ALPHA = 0.05
SIZES, RESAMPLES = (100, 1000), 199
NULLS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "gamma": lambda rng, size: rng.gamma(2.0, size=size),
    "uniform": lambda rng, size: rng.random(size),
    "exponential": lambda rng, size: rng.exponential(size=size),
    "Laplace": lambda rng, size: rng.laplace(size=size),
}
# Dunn, Gangrade, Wasserman and Ramdas's power at the 10% level, at distances 5, 6 and 7.
PUBLISHED_UNIVERSAL = {1: (0.70, 0.995, 1), 2: (0.46, 0.975, 1), 4: (0.145, 0.815, 1)}


def rejects(X: np.ndarray, method: str, seed: int) -> bool:
    """With 19 resamples, which is exact at 5%."""
    if method == "auto" and X.shape[1] <= 3:
        # The first resamples of a seed are always the same, and one above the statistic decides.
        for count in (1, 5):
            early = log_concavity_test(X, n_resamples=count, random_state=seed)
            if early.null_distribution.max() >= early.statistic:
                return False
    return log_concavity_test(X, method=method, n_resamples=19, random_state=seed).pvalue <= ALPHA


def rate(draw, method: str, repetitions: int) -> str:
    rng = np.random.default_rng(2010)
    return f"{np.mean([rejects(draw(rng), method, seed) for seed in range(repetitions)]):.3f}"


def two_sample(repetitions: int) -> None:
    repetitions *= 4
    settings = {
        "the same gamma(2), 20 and 25": lambda rng: (rng.gamma(2, size=20), rng.gamma(2, size=25)),
        "gamma(2) shifted by 1, 20 and 25": lambda rng: (
            rng.gamma(2, size=20),
            rng.gamma(2, size=25) + 1,
        ),
        "normal shifted by 0.5, 20 and 25": lambda rng: (
            rng.normal(size=20),
            rng.normal(0.5, size=25),
        ),
        "normal of twice the scale, 50 each": lambda rng: rng.normal(size=(2, 50)) * [[1], [2]],
        "Cauchy shifted by 1, 50 each": lambda rng: (
            rng.standard_cauchy((2, 50)) + np.array([[0], [1]])
        ),
    }
    title = f"Two samples; 199 permutations, {repetitions} repetitions"
    print_table(title, "samples", "raw", "ranks", "Kolmogorov-Smirnov")
    rng = np.random.default_rng(2011)
    for name, draw in settings.items():
        pvalues = [
            [
                two_sample_test(*pair, ranks=r, n_resamples=199, random_state=rng).pvalue
                for r in (False, True)
            ]
            + [ks_2samp(*pair).pvalue]
            for pair in (draw(rng) for _ in range(repetitions))
        ]
        print_row(name, *(f"{value:.3f}" for value in np.mean(np.array(pvalues) <= ALPHA, axis=0)))


def one_sided(repetitions: int) -> None:
    repetitions, rng = 4 * repetitions, np.random.default_rng(2011)
    print_table(f"One-sided test; {repetitions} repetitions", "n", "equal laws", "x is smaller")
    for n in SIZES:
        options, rates = {"alternative": "greater", "n_resamples": 19, "random_state": rng}, []
        for shift in 0, 3 / n**0.5:
            pairs = rng.gamma(2.0, size=(repetitions, 2, n))
            tests = (two_sample_test(x, y + shift, **options) for x, y in pairs)
            rates.append(np.mean([test.pvalue <= ALPHA for test in tests]))
        print_row(n, *(f"{value:.3f}" for value in rates))


def band_covers(estimator, X: np.ndarray, law, seed: int) -> np.ndarray:
    """At the quartiles. This is the band that `DensityDisplay` draws."""
    points, levels = law.ppf([0.25, 0.5, 0.75]), np.array([0.25, 0.5, 0.75])
    options = {"resample": "rows", "n_resamples": RESAMPLES, "random_state": seed}
    result = bootstrap(estimator, X, lambda fit: fit.distribution_.cdf(points), **options)
    low, high = result.confidence_interval
    return (low <= levels) & (levels <= high)


def bands(repetitions: int) -> None:
    title = f"Coverage of 95% bands of the CDF at the quartiles; {repetitions} repetitions"
    print_table(title, "data", *SIZES)
    rng, law = np.random.default_rng(2009), gamma(2)
    for name in "exact", "right-censored":
        cells = []
        for n in SIZES:
            covered = []
            for seed in range(repetitions):
                X, limit, model = law.rvs(n, rng), rng.uniform(0, 8, n), LogConcaveDensity()
                if name != "exact":
                    X = intervals_from_events(np.minimum(X, limit), limit > X)
                    model = CensoredLogConcaveDensity()
                covered.append(band_covers(model, X, law, seed))
            cells.append(" / ".join(f"{value:.2f}" for value in np.mean(covered, axis=0)))
        print_row(name, *cells)


def area(repetitions: int) -> None:
    print_table(f"Coverage of the AUC's 95% interval; {repetitions} repetitions", "scores", *SIZES)
    rng = np.random.default_rng(2012)
    laws = {
        "gamma": lambda y: rng.gamma(2.0 + 1.5 * y),
        "lognormal": lambda y: rng.lognormal(0.6 * y, 0.6),
        "tied: Poisson": lambda y: rng.poisson(2.0 + 1.5 * y),
    }
    for name, draw in laws.items():
        truth, cells = roc_auc_score(y := np.arange(2_000_000) % 2, draw(y)), []
        for y in (np.arange(n) % 2 for n in SIZES):
            options = {"n_resamples": RESAMPLES, "random_state": rng}
            results = (smooth_roc_interval(y, draw(y), **options) for _ in range(repetitions))
            low, high = np.transpose([result.auc_interval for result in results])
            cells.append(f"{np.mean((low <= truth) & (truth <= high)):.2f}")
        print_row(name, *cells)


def rounded(X: np.ndarray) -> np.ndarray:
    """To half a standard deviation."""
    return (2 * X / X.std()).round()


def level(repetitions: int) -> None:
    title = "Level of the default, exact / rounded; n = 100; thrice the repetitions if exponential"
    print_table(title, "d", "repetitions", *NULLS)
    for d, share in {1: 3, 2: 0.5, 3: 0.25, 4: 0.5, 10: 0.5}.items():
        count, cells = int(share * repetitions), []
        for name, law in NULLS.items():
            draws = [
                lambda rng, f=f, law=law, d=d: f(law(rng, (100, d))) for f in (np.asarray, rounded)
            ]
            rates = [
                rate(draw, "auto", count * (3 if name == "exponential" else 1)) for draw in draws
            ]
            cells.append(" / ".join(rates))
        print_row(d, count, *cells)


def rounded_level(repetitions: int) -> None:
    laws = {
        "normal, to 1": lambda rng, size: rng.normal(size=size).round(),
        "normal, to 0.5": lambda rng, size: (2 * rng.normal(size=size)).round(),
        "binomial(5, 0.3)": lambda rng, size: rng.binomial(5, 0.3, size),
        "Poisson(2)": lambda rng, size: rng.poisson(2, size),
        "Poisson(2) or (11)": lambda rng, size: rng.poisson(
            rng.choice([2, 11], (size[0], 1)), size
        ),
    }
    print_table("Rejections of the default on coarse data", "n", "d", "repetitions", *laws)
    for d, share in {1: 1, 2: 0.25}.items():
        for n in (100, 1000, 5000):
            count = int(share * repetitions)
            rates = [rate(partial(law, size=(n, d)), "auto", count) for law in laws.values()]
            print_row(n, d, count, *rates)


def rounded_intervals(repetitions: int) -> None:
    repetitions, rng = 3 * repetitions, np.random.default_rng(2019)
    title = f"Coverage at 95%, {repetitions} repetitions: least at the three quartiles / the mode"
    steps = (0.1, 0.5, 1)
    print_table(title, "data", "n", *(f"to {step} deviations" for step in steps))
    for name, law, mode in (("normal", norm(0.15), 0.15), ("gamma(5)", gamma(5), 4)):
        points = law.ppf([0.25, 0.5, 0.75])
        truth = np.append(law.pdf(points), mode)
        for n in (200, 5000):
            cells = []
            for step in law.std() * np.array(steps):
                covered = []
                for x in law.rvs((repetitions, n), rng):
                    fit = LogConcaveDensity().fit((x / step).round() * step)
                    low, high = np.column_stack([fit.density_interval(points), fit.mode_interval()])
                    covered.append((low <= truth) & (truth <= high))
                rates = np.mean(covered, axis=0)
                cells.append(f"{rates[:-1].min():.2f} / {rates[-1]:.2f}")
            print_row(name, n, *cells)


def two_normals(rng: np.random.Generator, n: int, d: int, distance: float) -> np.ndarray:
    direction = rng.normal(size=d)
    return rng.normal(size=(n, d)) + np.outer(
        rng.random(n) < 0.5, distance * direction / np.linalg.norm(direction)
    )


def power(repetitions: int) -> None:
    repetitions //= 2
    laws = {
        "two normals 4 apart": lambda rng, d: two_normals(rng, 500, d, 4),
        "Student t(3)": lambda rng, d: rng.standard_t(3, (500, d)),
    }
    print_table(
        f"Power of the default; n = 500, {repetitions} repetitions",
        "data",
        "d = 1",
        "d = 2",
        "d = 4",
    )
    for name, law in laws.items():
        print_row(name, *(rate(partial(law, d=d), "auto", repetitions) for d in (1, 2, 4)))


def universal(repetitions: int) -> None:
    print_table(
        "Power of 'universal' at 10%, ours (published); n = 100",
        "d",
        "repetitions",
        5,
        6,
        7,
        "seconds",
    )
    rng = np.random.default_rng(2021)
    for d, published in PUBLISHED_UNIVERSAL.items():
        count, cells, start = repetitions if d == 1 else repetitions // 3, [], time.perf_counter()
        for distance, figure in zip((5, 6, 7), published):
            samples = (two_normals(rng, 100, d, distance) for _ in range(count))
            pvalues = [
                log_concavity_test(X, method="universal", random_state=rng).pvalue for X in samples
            ]
            cells.append(f"{np.mean(np.array(pvalues) <= 0.1):.2f} ({figure})")
        print_row(d, count, *cells, f"{(time.perf_counter() - start) / (3 * count):.2f}")


def multiscale(repetitions: int) -> None:
    rng = np.random.default_rng(2010)
    first = np.where(rng.random(500) < 0.5, rng.normal(0, 0.5, 500), rng.normal(2, 5**0.5, 500))
    X = np.column_stack([first, rng.gamma(2.0, size=500)])
    result = log_concavity_test(X, method="multiscale", n_resamples=99, random_state=0)
    print(f"\nThe paper's mixture, n = 500, 99 resamples: {result}", flush=True)
    print_table(
        f"Level of 'multiscale'; n = 100, {repetitions // 4} repetitions", "d", "normal", "gamma"
    )
    for d in (1, 2):
        draws = [partial(NULLS[law], size=(100, d)) for law in ("normal", "gamma")]
        print_row(d, *(rate(draw, "multiscale", repetitions // 4) for draw in draws))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*does not hold its level")
    warnings.simplefilter("ignore", MisfitWarning)
    parts = two_sample, level, power, rounded_level, rounded_intervals, universal, multiscale
    parts += one_sided, bands, area
    run_parts(__doc__, {f.__name__: f for f in parts}, 100)
