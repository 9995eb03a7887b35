"""Time, peak memory and shortfall of the product beside each installed peer, on one thread.

    python benchmarks/speed.py [--parts univariate multivariate large scoring] [--peer-limit 30]

A peer that is missing, or that would need more than --peer-limit seconds, is represented by its
recorded time, scaled to this machine and labelled so. Memory is that of the whole process.
"""

import argparse
from functools import partial

import numpy as np
from common import print_row, print_table, reference
from peers import RECORDED_UNIVARIATE, Measurement, measure_peer, measure_product, median_seconds
from sklearn.neighbors import KernelDensity
from threadpoolctl import threadpool_limits

import sklearn_logconcave as lc

MULTIVARIATE_PEERS = "fmlogcondens", "LogConcDEAD"
CASES = "gamma_d2_n500", "normal_d2_n1000", "normal_d2_n10000", "normal_d3_n1000", "normal_d4_n500"


def normal(n: int, d: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(n, d))


def cell(result: Measurement | str, ours: Measurement, best: float) -> str:
    if isinstance(result, str):
        return result
    text = f"{result.seconds:.3g} s"
    if result is not ours:
        text += (
            f" ({result.seconds / ours.seconds:.3g} x{'; ' if result.note else ''}{result.note})"
        )
    if result.log_likelihood is not None:
        text += f", {max(best - result.log_likelihood, 0):.0e}".replace("0e+00", "0")
    return text


def compare(name: str, X: np.ndarray, peers: tuple, limit: float) -> None:
    results = [measure_product(X), *(measure_peer(peer, name, X, limit) for peer in peers)]
    known = [
        r.log_likelihood for r in results if not isinstance(r, str) and r.log_likelihood is not None
    ]
    best = max(*known, reference.MULTIVARIATE.get(name, {}).get("best_loglik", -np.inf))
    print_row(name, *(cell(result, results[0], best) for result in results))


def univariate(limit: float) -> None:
    print_table(
        "One feature: time (ratio to ours), shortfall", "data", "ours", *RECORDED_UNIVARIATE
    )
    for n in (100, 10_000, 1_000_000):
        compare(f"normal_d1_n{n}", normal(n, 1), tuple(RECORDED_UNIVARIATE), limit)


def multivariate(limit: float) -> None:
    print_table(
        "Several features: time (ratio to ours), shortfall", "data", "ours", *MULTIVARIATE_PEERS
    )
    for name in CASES:
        compare(name, reference.load_case(name)[0], MULTIVARIATE_PEERS, limit)


def large(limit: float) -> None:
    print_table("Large normal samples", "n", "d", "seconds", "peak MB")
    for n, d in ((10**7, 1), (10**5, 2), (10**6, 2), (5000, 3), (10_000, 4)):
        result = measure_product(normal(n, d))
        print_row(f"{n:,}", d, f"{result.seconds:.3g}", f"{result.megabytes or np.nan:.0f}")


def scoring(limit: float) -> None:
    print_table(
        "Seconds to score n rows",
        "n",
        "d",
        "bandwidth",
        "first call",
        "later calls",
        "KernelDensity",
    )
    for n, d, bandwidth in ((10_000, 2, 0.0), (1000, 2, 0.5), (1000, 3, 0.5), (1000, 4, 0.5)):
        X, queries = np.split(normal(2 * n, d), 2)
        ours = partial(lc.MultiLogConcaveDensity(bandwidth=bandwidth).fit(X).score_samples, queries)
        theirs = partial(KernelDensity(bandwidth=0.5).fit(X).score_samples, queries)
        times = median_seconds(ours, 1e-9), median_seconds(ours, 1), median_seconds(theirs, 1)
        print_row(f"{n:,}", d, bandwidth, *(f"{seconds:.2g}" for seconds in times))


def main() -> None:
    parts = {f.__name__: f for f in (univariate, multivariate, large, scoring)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--peer-limit", type=float, default=30)
    options = parser.parse_args()
    with threadpool_limits(1):
        for name in options.parts:
            parts[name](options.peer_limit)


if __name__ == "__main__":
    main()
