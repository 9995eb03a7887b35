"""Fit the presets of the exact solver, and report on problems that they were not fitted to.

    python benchmarks/tune.py knots|whole [--minutes 20] [--cache FILE]

"knots" fits SURVEY and KNOTS, on the problems that use them; "whole" fits WHOLE, on the others. An
evolution strategy lowers the mean logarithm of the time, plus a penalty on any shortfall over
half of `tol`. Each generation sees a new batch, so that no one problem is learnt by heart. Copy the
printed presets into tunings.py. Rare stalls escape it, so run accuracy.py with many repetitions,
and lower `agreement` and `calm` until there are none.
"""

import argparse
import pickle
import time
import warnings
from pathlib import Path

import numpy as np
from common import print_row, print_table
from exact_problems import OTHER_TABLES, TRAINING_TABLES, real_cases, simulated_cases

from sklearn_logconcave import MultiLogConcaveDensity
from sklearn_logconcave._multivariate.solvers import tunings
from sklearn_logconcave._multivariate.solvers.knots import has_few_knots
from sklearn_logconcave._multivariate.solvers.problem import prepare
from sklearn_logconcave._multivariate.solvers.protocol import Goal

TOL, SAFE_SHARE, PENALTY = 1e-4, 0.5, 5
PRESETS = {"knots": ("SURVEY", "KNOTS"), "whole": ("WHOLE",)}
SHARES = "cooling", "fading", "first_caution"  # which must stay below one
CHILDREN, PARENTS, BATCH_SECONDS = 10, 4, 2.5
FIRST_SPREAD, LAST_SPREAD = 0.2, 0.1  # of the constants' logarithms
PATIENCE = 2.5  # times the first run's iterations, or a bad child would take all the time


def fit(problem: dict, **options: object) -> tuple[float, float, int]:
    start = time.process_time()
    density = MultiLogConcaveDensity(extend_tails=False, **options)
    density.fit(problem["X"], sample_weight=problem["weights"])
    return time.process_time() - start, density.log_likelihood_, density.n_iter_


def make_problems() -> list[dict]:
    """Each with a yardstick from a long run."""
    rng, problems = np.random.default_rng(0), []
    for d in (2, 3):
        kinds = [("training", real_cases(TRAINING_TABLES, d, rng)) for _ in range(2)]
        kinds += [("training", simulated_cases(d, rng)) for _ in range(2)]
        kinds += [("other real", real_cases(OTHER_TABLES, d, rng))]
        kinds += [("other simulated", simulated_cases(d, rng))]
        problems += [{"kind": kind, **case._asdict()} for kind, cases in kinds for case in cases]
    for problem in problems:
        problem["seconds"], _, problem["iterations"] = fit(problem)
        problem["best"] = fit(problem, tol=3e-6, max_iter=1000)[1]
    return problems


def part_of(problem: dict) -> str:
    X, weights = problem["X"], problem["weights"]
    weights = np.ones(len(X)) if weights is None else weights
    prepared = prepare(X[weights > 0], weights[weights > 0], [""] * X.shape[1])
    return "knots" if has_few_knots(prepared, Goal(TOL, False, True, True)) else "whole"


def measure(problem: dict) -> tuple[float, float]:
    """The time over the first, and the shortfall in tolerances."""
    seconds, value, _ = fit(problem, max_iter=int(PATIENCE * max(problem["iterations"], 30)))
    problem["best"] = max(problem["best"], value)
    return seconds / problem["seconds"], (problem["best"] - value) / TOL


def adopt(names: tuple[str, ...], logarithms: np.ndarray) -> None:
    for name, values in zip(names, np.exp(logarithms).tolist()):
        preset = tunings.Tuning(*(float(f"{value:.2g}") for value in values))
        limited = {field: min(getattr(preset, field), 0.95) for field in SHARES}
        setattr(tunings, name, preset._replace(**limited))


def cost(batch: list[dict]) -> float:
    times, shortfalls = np.array([measure(problem) for problem in batch]).T
    return float(np.mean(np.log(times) + PENALTY * np.log(np.maximum(shortfalls / SAFE_SHARE, 1))))


def evolve(names: tuple[str, ...], problems: list[dict], seconds: float) -> None:
    rng, start = np.random.default_rng(0), time.monotonic()
    centre = np.log([getattr(tunings, name) for name in names])
    seconds_of = np.array([problem["seconds"] for problem in problems])
    # Slow problems come less often, or one of them would fill a batch.
    chances = 1 / np.sqrt(np.maximum(seconds_of, np.median(seconds_of)))
    while (spent := (time.monotonic() - start) / seconds) < 1:
        order = rng.choice(len(problems), len(problems), replace=False, p=chances / chances.sum())
        batch = [
            problems[j] for j in order[: 1 + seconds_of[order].cumsum().searchsorted(BATCH_SECONDS)]
        ]
        steps = rng.normal(size=(CHILDREN // 2, *centre.shape))
        children = (
            centre
            + np.vstack([steps, -steps]) * FIRST_SPREAD * (LAST_SPREAD / FIRST_SPREAD) ** spent
        )
        costs = []
        for child in children:
            adopt(names, child)
            costs.append(cost(batch))
        centre = children[np.argsort(costs)[:PARENTS]].mean(axis=0)
        adopt(names, centre)
        print(
            f"{spent:4.0%} cost {np.median(costs):.3f}",
            *(tuple(getattr(tunings, name)) for name in names),
            flush=True,
        )


def report(problems: list[dict]) -> None:
    print_table("Against the first run", "problems", "d", "number", "time", "worst shortfall / tol")
    for kind, d in sorted({(problem["kind"], problem["X"].shape[1]) for problem in problems}):
        own = [p for p in problems if (p["kind"], p["X"].shape[1]) == (kind, d)]
        times, shortfalls = np.array([measure(problem) for problem in own]).T
        print_row(
            kind, d, len(own), f"{np.exp(np.log(times).mean()):.2f}", f"{shortfalls.max():.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=PRESETS)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--cache", type=Path, help="keeps the problems and their yardsticks")
    options = parser.parse_args()
    warnings.simplefilter("ignore")

    is_cached = options.cache is not None and options.cache.exists()
    problems = pickle.loads(options.cache.read_bytes()) if is_cached else make_problems()
    if options.cache is not None and not is_cached:
        options.cache.write_bytes(pickle.dumps(problems))
    problems = [problem for problem in problems if part_of(problem) == options.part]
    training = [problem for problem in problems if problem["kind"] == "training"]
    evolve(PRESETS[options.part], training, 60 * options.minutes + 1e-9)
    for name in PRESETS[options.part]:
        print(f"{name} = {getattr(tunings, name)}")
    report(problems)
