"""The censored fit: its error beside Kaplan-Meier's and Turnbull's, and its time.

python benchmarks/survival.py [--parts errors timing]
"""

from functools import partial

import numpy as np
from common import print_row, print_table, reference, run_parts
from peers import median_seconds
from scipy import stats

from sklearn_logconcave import CensoredLogConcaveDensity, intervals_from_events
from sklearn_logconcave._univariate.solvers.turnbull import survival_steps

LAWS = {
    "Weibull(2)": stats.weibull_min(2),
    "gamma(3)": stats.gamma(3),
    "logistic": stats.logistic(8),
}


def right_censored(x: np.ndarray, limit: np.ndarray, step: float) -> np.ndarray:
    return intervals_from_events(np.minimum(x, limit), x < limit)


def inspected(x: np.ndarray, limit: np.ndarray, step: float) -> np.ndarray:
    """At regular visits, with a phase of each row's own."""
    low = limit + step * np.floor((x - limit) / step)
    return np.column_stack([low, low + step])


def current_status(x: np.ndarray, limit: np.ndarray, step: float) -> np.ndarray:
    return np.column_stack(
        [np.where(x < limit, -np.inf, limit), np.where(x < limit, limit, np.inf)]
    )


SCHEMES = {
    "right-censored": right_censored,
    "inspected": inspected,
    "current status": current_status,
}


def draw(law, scheme, n: int, rng: np.random.Generator) -> np.ndarray:
    limit = rng.uniform(*law.ppf([0.01, 0.999]), n)
    return scheme(law.rvs(n, random_state=rng), limit, law.std())


def errors(repetitions: int) -> None:
    title = f"RMS error of the survival curve, ours / unconstrained; {repetitions} x 200 rows"
    print_table(title, "data", *SCHEMES)
    rng, levels = np.random.default_rng(2014), np.linspace(0.05, 0.95, 19)
    for name, law in LAWS.items():
        t, cells = law.isf(levels), []
        for scheme in SCHEMES.values():
            curves = []
            for X in (draw(law, scheme, 200, rng) for _ in range(repetitions)):
                times, chances = survival_steps(X)
                steps = np.append(1, chances)[np.searchsorted(times, t, "right")]
                curves.append([CensoredLogConcaveDensity().fit(X).distribution_.sf(t), steps])
            cells.append(
                "{:.3f} / {:.3f}".format(*np.sqrt(((np.array(curves) - levels) ** 2).mean((0, 2))))
            )
        print_row(name, *cells)


def timing(repetitions: int) -> None:
    print_table("Seconds to fit", "data", "rows", "seconds")
    cases = [(name, reference.load_intervals(name)) for name in reference.CENSORED]
    rng = np.random.default_rng(2014)
    cases += [
        (name, draw(LAWS["Weibull(2)"], scheme, 100_000, rng)) for name, scheme in SCHEMES.items()
    ]
    for name, X in cases:
        print_row(
            name,
            f"{len(X):,}",
            f"{median_seconds(partial(CensoredLogConcaveDensity().fit, X), 0.3):.3g}",
        )


if __name__ == "__main__":
    run_parts(__doc__, {"errors": errors, "timing": timing}, 50)
