"""The censored fit: its error beside Kaplan-Meier's and Turnbull's, and its time.

python benchmarks/survival.py [--parts errors cure timing]
"""

from functools import partial

import numpy as np
from common import print_row, print_table, reference, run_parts
from peers import installed, median_seconds, run_in_r
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from sklearn_logconcave import CensoredLogConcaveDensity, intervals_from_events
from sklearn_logconcave._univariate.solvers.turnbull import survival_steps

LOGCONCENS = (
    "fit <- logconcens::logcon(X, adapt.p0 = TRUE); "
    "result <- cbind(fit$tplus[seq_along(fit$phi)], fit$phi)"
)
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
                times, levels_after = survival_steps(X)
                steps = np.append(1, levels_after)[np.searchsorted(times, t, "right")]
                curves.append([CensoredLogConcaveDensity().fit(X).distribution_.sf(t), steps])
            cells.append(
                "{:.3f} / {:.3f}".format(*np.sqrt(((np.array(curves) - levels) ** 2).mean((0, 2))))
            )
        print_row(name, *cells)


def cure(repetitions: int) -> None:
    title = f"30% cured among 1,000; {repetitions} repetitions"
    print_table(title, "data", "mean absolute error", "least lead over logconcens, in total")
    rng = np.random.default_rng(2014)
    for name, law in LAWS.items():
        misses, leads = [], []
        for repetition in range(repetitions):
            x = np.where(rng.random(1000) < 0.3, np.inf, law.rvs(1000, random_state=rng))
            X = right_censored(x, rng.uniform(0, 3 * law.ppf(0.99), 1000), 0)
            fit = CensoredLogConcaveDensity(cure=True).fit(X)
            misses.append(abs(fit.cure_fraction_ - 0.3))
            if repetition == 0 and installed("logconcens"):
                leads.append(1000 * (fit.log_likelihood_ - peer_cure_likelihood(X)))
        print_row(name, f"{np.mean(misses):.3f}", f"{min(leads):.2g}" if leads else "not installed")


def peer_cure_likelihood(X: np.ndarray) -> float:
    """The mean over right-censored rows, by quadrature of logconcens's log-density."""
    x, heights = run_in_r(LOGCONCENS, X).T
    grid = np.union1d(x, np.linspace(x[0], x[-1], 200_001))
    below = cumulative_trapezoid(np.exp(np.interp(grid, x, heights)), grid, initial=0)
    events, survivals = np.interp(X[:, 0], x, heights), 1 - np.interp(X[:, 0], grid, below)
    return np.where(X[:, 1] < np.inf, events, np.log(survivals)).mean()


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
    run_parts(__doc__, {"errors": errors, "cure": cure, "timing": timing}, 50)
