"""Fit a preset of the exact solver, and report on problems that it was not fitted to.

    python benchmarks/tune.py POLISHED|ANNEALED [--minutes 20] [--cache FILE]

POLISHED is fitted to problems of two features, and ANNEALED to those of three. An evolution
strategy lowers the mean logarithm of the time, plus a penalty on any shortfall near `tol`. Each
generation sees a new batch, so that no one problem is learnt by heart; those that have stalled come
more often. Copy the printed preset into tunings.py. Rare stalls escape it, so run accuracy.py with
many repetitions, and lower `agreement` and `calm` until there are none.
"""

import argparse
import dataclasses
import pickle
import time
import warnings
from pathlib import Path

import numpy as np
from common import print_row, print_table
from exact_problems import OTHER_TABLES, TRAINING_TABLES, real_cases, simulated_cases
from joblib import Parallel, delayed

from sklearn_logconcave import MultiLogConcaveDensity
from sklearn_logconcave._multivariate.solvers import tunings

TOL, SAFE_SHARE, PENALTY = 1e-4, 0.45, 4
FEATURES = {"POLISHED": 2, "ANNEALED": 3}
PASSES = {2: 40, 3: 8}  # over the tables; a third as many over the simulated laws
CEILINGS = dict.fromkeys(["cooling", "fading", "first_caution", "kept_heat"], 0.95)  # shares
CEILINGS["fewest_knots"] = 2  # more would make larger models, which the cost does not see
CHILDREN, PARENTS, BATCH_SECONDS = 10, 4, 2.5
FIRST_SPREAD, LAST_SPREAD = 0.3, 0.12  # of the constants' logarithms
PATIENCE = 4  # times the first run's iterations, or a bad child would take all the time
RISK_WEIGHT = 8  # how much more often a problem comes, for each tolerance that it has fallen short


def fit(problem: dict, **options: object) -> tuple[float, float, int]:
    warnings.simplefilter("ignore")
    start = time.process_time()
    density = MultiLogConcaveDensity(extend_tails=False, **options)
    density.fit(problem["X"], sample_weight=problem["weights"])
    return time.process_time() - start, density.log_likelihood_, density.n_iter_


def with_yardstick(problem: dict) -> dict:
    seconds, value, iterations = fit(problem)
    best = max(value, fit(problem, tol=1e-6, max_iter=1000)[1])
    risk = (best - value) / TOL
    return problem | {"seconds": seconds, "iterations": iterations, "best": best, "risk": risk}


def make_problems(d: int) -> list[dict]:
    rng, passes = np.random.default_rng(0), PASSES[d]
    kinds = [("training", real_cases(TRAINING_TABLES, d, rng)) for _ in range(passes)]
    kinds += [("training", simulated_cases(d, rng)) for _ in range(passes // 3)]
    kinds += [("other real", real_cases(OTHER_TABLES, d, rng)) for _ in range(passes // 2)]
    kinds += [("other simulated", simulated_cases(d, rng)) for _ in range(passes // 4)]
    problems = [{"kind": kind, **case._asdict()} for kind, cases in kinds for case in cases]
    return Parallel(-1)(map(delayed(with_yardstick), problems))


def measure(name: str, preset: tunings.Tuning, problems: list[dict]) -> np.ndarray:
    """Each problem's time over its first, and its shortfall in tolerances."""
    setattr(tunings, name, preset)
    fits = [fit(p, max_iter=PATIENCE * max(p["iterations"], 30)) for p in problems]
    return np.transpose(
        [(s / p["seconds"], (p["best"] - value) / TOL) for p, (s, value, _) in zip(problems, fits)]
    )


def moved(preset: tunings.Tuning, logarithms: np.ndarray) -> tunings.Tuning:
    values = np.array(dataclasses.astuple(preset)) * np.exp(logarithms)
    fields = {key: float(f"{value:.2g}") for key, value in zip(vars(preset), values)}
    return type(preset)(**{k: min(v, CEILINGS.get(k, v)) for k, v in fields.items()})


def draw_batch(problems: list[dict], rng: np.random.Generator) -> list[dict]:
    """Slow problems come less often, or one of them would fill a batch."""
    seconds, risks = np.transpose([(p["seconds"], p["risk"]) for p in problems])
    excess = np.clip(risks - SAFE_SHARE, 0, 1)
    chances = (1 + RISK_WEIGHT * excess) / np.sqrt(np.maximum(seconds, np.median(seconds)))
    order = rng.choice(len(problems), len(problems), replace=False, p=chances / chances.sum())
    return [problems[j] for j in order[: 1 + seconds[order].cumsum().searchsorted(BATCH_SECONDS)]]


def evolve(name: str, problems: list[dict], seconds: float) -> tunings.Tuning:
    rng, start, first = np.random.default_rng(0), time.monotonic(), getattr(tunings, name)
    centre = np.zeros(len(vars(first)))
    while (spent := (time.monotonic() - start) / seconds) < 1:
        batch, spread = draw_batch(problems, rng), FIRST_SPREAD ** (1 - spent) * LAST_SPREAD**spent
        steps = rng.normal(size=(CHILDREN // 2, len(centre)))
        children = centre + spread * np.vstack([steps, -steps])
        results = Parallel(-1)(delayed(measure)(name, moved(first, c), batch) for c in children)
        times, shortfalls = np.swapaxes(results, 0, 1)
        costs = np.mean(np.log(times) + PENALTY * np.log(np.maximum(shortfalls / SAFE_SHARE, 1)), 1)
        for problem, worst in zip(batch, shortfalls.max(axis=0)):
            problem["risk"] = max(problem["risk"], worst)
        centre = children[np.argsort(costs)[:PARENTS]].mean(axis=0)
        print(f"{spent:4.0%} cost {np.median(costs):.3f}", moved(first, centre), flush=True)
    return moved(first, centre)


def report(name: str, preset: tunings.Tuning, problems: list[dict]) -> None:
    print_table("Against the first run", "problems", "number", "time", "worst shortfall / tol")
    for kind in sorted({problem["kind"] for problem in problems}):
        own = [problem for problem in problems if problem["kind"] == kind]
        times, shortfalls = measure(name, preset, own)
        print_row(kind, len(own), f"{np.exp(np.log(times).mean()):.2f}", f"{shortfalls.max():.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("preset", choices=FEATURES)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--cache", type=Path, help="keeps the problems and their yardsticks")
    options = parser.parse_args()

    if options.cache is not None and options.cache.exists():
        problems = pickle.loads(options.cache.read_bytes())
    else:
        problems = make_problems(FEATURES[options.preset])
    if options.cache is not None:
        options.cache.write_bytes(pickle.dumps(problems))
    training = [problem for problem in problems if problem["kind"] == "training"]
    preset = evolve(options.preset, training, 60 * options.minutes + 1e-9)
    print(f"{options.preset} = {preset}")
    report(options.preset, preset, problems)
