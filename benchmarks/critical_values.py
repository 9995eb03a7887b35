"""The critical values of `density_interval` and `mode_interval`, and the coverage that they give.

    python benchmarks/critical_values.py [--parts table coverage]

Both statistics have limit laws that do not depend on the density, where its logarithm is strictly
curved. The table is simulated from normal samples; it goes into the module `intervals`.
"""

import numpy as np
from common import print_row, print_table, run_parts
from scipy import stats

from sklearn_logconcave import LogConcaveDensity
from sklearn_logconcave._univariate.solvers import intervals

SIZE = 10_000
POINTS = np.array([-1.0, -0.5, 0.0, 0.5, 1.0])
LAWS = {
    "normal": (stats.norm(), 0.0),
    "gamma(3)": (stats.gamma(3), 2.0),
    "Laplace": (stats.laplace(), 0.0),
    "exponential": (stats.expon(), 0.0),
    "uniform": (stats.uniform(), 0.5),
}
QUANTILES = np.array([0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])


def table(repetitions: int) -> None:
    rng, density, mode = np.random.default_rng(2019), [], []
    for _ in range(20 * repetitions):
        fit = LogConcaveDensity(extend_tails=False).fit(rng.normal(size=SIZE))
        errors = fit.mle_.pdf(POINTS) - stats.norm.pdf(POINTS)
        density.append(np.abs(errors) / intervals.standard_errors(fit.mle_, SIZE, POINTS))
        mode.append(intervals.mode_statistic(fit._sample, SIZE, fit.log_likelihood_, 0.0))
    for name, values in (("DENSITY_CRITICAL", density), ("MODE_CRITICAL", mode)):
        print(name, "=", tuple(np.quantile(values, intervals.LEVELS).round(3).tolist()))


def coverage(repetitions: int) -> None:
    title = f"Coverage of 95% intervals, n = 1,000, {repetitions} repetitions"
    print_table(title, "data", *(f"density at the {q:.0%} point" for q in QUANTILES), "mode")
    rng = np.random.default_rng(2023)
    for name, (law, mode) in LAWS.items():
        x, covered = law.ppf(QUANTILES), []
        for _ in range(repetitions):
            fit = LogConcaveDensity().fit(law.rvs(1000, random_state=rng))
            low, high = np.column_stack([fit.density_interval(x), fit.mode_interval()])
            truth = np.append(law.pdf(x), mode)
            covered.append((low <= truth) & (truth <= high))
        print_row(name, *(f"{rate:.3f}" for rate in np.mean(covered, axis=0)))


if __name__ == "__main__":
    run_parts(__doc__, {"table": table, "coverage": coverage}, 1000)
