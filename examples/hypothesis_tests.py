"""
Hypothesis tests
================

Do two samples differ? Is one sample log-concave?
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import ks_2samp

from sklearn_logconcave import (
    DensityDisplay,
    LogConcaveDensity,
    MisfitWarning,
    log_concavity_test,
    two_sample_test,
)

rng = np.random.default_rng(3)
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")

x, y = rng.gamma(2.0, size=20), rng.gamma(2.0, size=25) + 1
result = two_sample_test(x, y, random_state=0)
print(result, f"Kolmogorov-Smirnov has pvalue={ks_2samp(x, y).pvalue:.4f}", sep="\n")
fits, grid = [LogConcaveDensity(extend_tails=False).fit(s) for s in (x, y)], np.linspace(0, 9, 300)
for fit, name in zip(fits, "xy"):
    left.plot(grid, fit.cdf(grid), label=name)
where = result.statistic_location
left.vlines(where, *(fit.cdf(where) for fit in fits), color="k", label="largest difference")
left.set(title=f"Two samples: p = {result.pvalue:.4f}", ylabel="cumulative probability")
left.legend()

mixed = rng.normal(size=400) + 4 * (rng.random(400) < 0.5)
result = log_concavity_test(mixed, random_state=0)
print(result, log_concavity_test(mixed, method="universal", random_state=0), sep="\n")
with warnings.catch_warnings():
    warnings.simplefilter("ignore", MisfitWarning)  # the misfit is the point
    DensityDisplay.from_estimator(LogConcaveDensity().fit(mixed), mixed, ax=middle)
middle.set_title("A mixture, and the nearest log-concave density")
right.hist(result.null_distribution, bins=25, color="0.7", label="if log-concave")
right.axvline(result.statistic, color="C3", label="observed")
right.set(title=f"Trace test: p = {result.pvalue:.3f}", xlabel="share of variance lost")
right.legend()
figure.savefig("hypothesis_tests.png")
