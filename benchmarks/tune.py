"""Fit a preset of the exact solver, and report on problems that it was not fitted to.

    python benchmarks/tune.py POLISHED|ANNEALED [--minutes 20] [--cache FILE]

POLISHED is fitted to problems of two features, and ANNEALED to those of three and four, each with
the constants that only it uses. The cost is the logarithm of the time, plus a penalty on any
shortfall near `tol`. It is lowered by simultaneous perturbation (Spall, 1992): a problem is fitted
twice in a row, with all constants moved at random one way and then the other, so that a machine's
slow spells cancel. Problems that have stalled come more often.

Copy the printed values into the source. Rare stalls escape the search, so run accuracy.py with
many repetitions, and lower `agreement` and `calm` until shortfalls over `tol` are rare. A stalled
pair needs more `steps` and `cg_steps` instead: further short rounds do not free it.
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
from sklearn_logconcave._multivariate.solvers import (
    coarse,
    local_metric,
    polish,
    schedule,
    solve,
    tunings,
)

Values = dict[str, float]

TOL, SAFE_SHARE, PENALTY = 1e-4, 0.5, 8
PASSES = {"POLISHED": {2: 24}, "ANNEALED": {3: 6, 4: 1}}  # over the tables, by features
CONSTANTS = {
    "POLISHED": {
        "_THINNING": coarse,
        "_FEWEST_THINNED_IN_THE_PLANE": coarse,
        "_COARSE_TOL": solve,
        "_FIRST_GAP": polish,
        "_HASTE": polish,
    },
    "ANNEALED": {
        "_SAMPLE": schedule,
        "_ROUGH_SAMPLE": schedule,
        "_WATCHED_SHARE": schedule,
        "_UNCROWDED": local_metric,
        "_CROWDING": local_metric,
    },
}
CEILINGS = dict.fromkeys(["cooling", "fading", "kept_heat", "latest_share"], 0.95)  # shares
SPREAD = 0.15  # of the constants' logarithms
FIRST_RATE, LAST_RATE = 2e-3, 2e-4  # of learning, for each pair of fits
LARGEST_DIFFERENCE = 5  # of two costs: one stall must not throw the search off
BATCH = 40
PATIENCE = 4  # times the first run's iterations, or bad values would take all the time
RISK_WEIGHT = 8  # how much more often a problem comes, for each tolerance that it has fallen short


def fit(problem: dict, **options: object) -> tuple[float, float, int]:
    warnings.simplefilter("ignore")
    start = time.process_time()
    density = MultiLogConcaveDensity(extend_tails=False, **options)
    density.fit(problem["X"], sample_weight=problem["weights"])
    return time.process_time() - start, density.log_likelihood_, density.n_iter_


def with_yardstick(problem: dict) -> dict:
    seconds, value, iterations = fit(problem, max_iter=300)
    best = max(value, fit(problem, tol=2e-6, max_iter=300)[1])
    risk = (best - value) / TOL
    return problem | {"seconds": seconds, "iterations": iterations, "best": best, "risk": risk}


def make_problems(name: str) -> list[dict]:
    rng, kinds = np.random.default_rng(0), []
    for d, passes in PASSES[name].items():
        kinds += [("training", real_cases(TRAINING_TABLES, d, rng)) for _ in range(passes)]
        kinds += [("training", simulated_cases(d, rng)) for _ in range(-(-passes // 3))]
        kinds += [("other real", real_cases(OTHER_TABLES, d, rng)) for _ in range(passes // 2)]
        kinds += [("other simulated", simulated_cases(d, rng)) for _ in range(passes // 4)]
    problems = [{"kind": kind, **case._asdict()} for kind, cases in kinds for case in cases]
    return Parallel(-1)(map(delayed(with_yardstick), problems))


def present_values(name: str) -> Values:
    constants = {key: getattr(module, key) for key, module in CONSTANTS[name].items()}
    return vars(getattr(tunings, name)) | constants


def measure(name: str, problem: dict, *rivals: Values) -> list[tuple[float, float]]:
    """The time with each set of values, and the shortfall in tolerances."""
    results, preset = [], getattr(tunings, name)
    for values in rivals:
        setattr(tunings, name, dataclasses.replace(preset, **{k: values[k] for k in vars(preset)}))
        for key, module in CONSTANTS[name].items():
            setattr(module, key, values[key])
        seconds, value, _ = fit(problem, max_iter=PATIENCE * max(problem["iterations"], 30))
        results.append((seconds, (problem["best"] - value) / TOL))
    return results


def moved(values: Values, logarithms: np.ndarray) -> Values:
    scaled = zip(values, np.array(list(values.values())) * np.exp(logarithms))
    return {key: min(float(f"{value:.3g}"), CEILINGS.get(key, np.inf)) for key, value in scaled}


def draw_batch(problems: list[dict], rng: np.random.Generator) -> list[dict]:
    """The slowest problems come less often, or they would take all the time."""
    seconds, risks = np.transpose([(p["seconds"], p["risk"]) for p in problems])
    chances = 1 + RISK_WEIGHT * np.clip(risks - SAFE_SHARE, 0, 1)
    chances /= np.maximum(seconds, np.quantile(seconds, 0.8))
    return [problems[j] for j in rng.choice(len(problems), BATCH, p=chances / chances.sum())]


def descend(name: str, values: Values, problems: list[dict], seconds: float) -> Values:
    rng, start = np.random.default_rng(0), time.monotonic()
    while (spent := (time.monotonic() - start) / seconds) < 1:
        batch, signs = draw_batch(problems, rng), rng.choice([-1, 1], (BATCH, len(values)))
        results = Parallel(-1)(
            delayed(measure)(name, problem, moved(values, step), moved(values, -step))
            for problem, step in zip(batch, SPREAD * signs)
        )
        times, shortfalls = np.transpose(results)
        costs = np.log(times) + PENALTY * np.log(np.maximum(shortfalls / SAFE_SHARE, 1))
        differences = np.clip(costs[0] - costs[1], -LARGEST_DIFFERENCE, LARGEST_DIFFERENCE)
        rate = FIRST_RATE + spent * (LAST_RATE - FIRST_RATE)
        values = moved(values, -rate * differences @ signs / (2 * SPREAD))
        for problem, worst in zip(batch, shortfalls.max(axis=0)):
            problem["risk"] = max(problem["risk"], worst)
        print(f"{spent:4.0%}", values, flush=True)
    return values


def report(name: str, first: Values, last: Values, problems: list[dict]) -> None:
    print_table("Against the first values", "problems", "number", "time", "worst shortfalls / tol")
    for kind in ("other real", "other simulated"):
        own = [problem for problem in problems if problem["kind"] == kind]
        results = Parallel(-1)(delayed(measure)(name, problem, first, last) for problem in own)
        times, shortfalls = np.transpose(results)
        ratio = np.exp(np.log(times[1] / times[0]).mean())
        print_row(kind, len(own), f"{ratio:.2f}", "{:.2f}, then {:.2f}".format(*shortfalls.max(1)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("preset", choices=PASSES)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--cache", type=Path, help="keeps the problems and their yardsticks")
    options = parser.parse_args()

    if options.cache is not None and options.cache.exists():
        problems = pickle.loads(options.cache.read_bytes())
    else:
        problems = make_problems(options.preset)
    if options.cache is not None:
        options.cache.write_bytes(pickle.dumps(problems))
    training = [problem for problem in problems if problem["kind"] == "training"]
    first = present_values(options.preset)
    last = descend(options.preset, first, training, 60 * options.minutes + 1e-9)
    print(options.preset, last)
    report(options.preset, first, last, problems)
