"""
One feature
===========

Everything that one fit offers: the density, its functionals, and the proof of optimality.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_logconcave import DensityDisplay, LogConcaveDensity

x = np.random.default_rng(1).gamma(3.0, size=80)
fit = LogConcaveDensity(bandwidth="auto").fit(x)
density = fit.distribution_

print(fit.summary())
print("quartiles:", density.ppf([0.25, 0.5, 0.75]).round(2))
print("hazard at 2 and 6:", density.hazard([2, 6]).round(2))
print(f"entropy: {density.entropy():.3f}")
print(f"mean, given a value above 5: {density.expect(lb=5, conditional=True):.2f}")
print("shortest 90% interval:", density.highest_density_region(0.9).intervals[0].round(2))
print("95% interval for the mode: {:.2f} to {:.2f}".format(*fit.mode_interval()))

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
for ax, kind in zip(axes.flat, ("density", "log_density", "cdf", "optimality")):
    band = {"confidence_level": 0.95} if kind == "density" else {}
    DensityDisplay.from_estimator(fit, x, kind=kind, ax=ax, **band)
figure.savefig("univariate_tour.png")
