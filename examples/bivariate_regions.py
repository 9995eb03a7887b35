"""
Two features
============

A bivariate fit: contours, highest-density regions, the tent, and functionals.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_logconcave import DensityDisplay, MultiLogConcaveDensity

X, new = np.random.default_rng(0).gamma(2.0, size=(2, 400, 2)) @ [[1, 0.5], [0, 1]]
fit = MultiLogConcaveDensity().fit(X)
smoothed = MultiLogConcaveDensity(bandwidth="auto").fit(X)
density = fit.distribution_

print(fit.summary())
print(
    f"new points in the 90% region: {density.highest_density_region(0.9).contains(new).mean():.0%}"
)
value, error = density.expect(lambda X: X[:, 0] > X[:, 1], random_state=0)
print(f"P(x0 > x1) = {value:.3f} +- {error:.3f}")

figure = plt.figure(figsize=(10, 8), layout="constrained")
for place, title, estimator, kind in (
    (221, "Highest-density regions", fit, "hdr"),
    (222, "The smoothed estimate", smoothed, "contour"),
    (223, "The MLE's logarithm is a tent", fit, "tent"),
    (224, "", fit, "marginals"),
):
    ax = figure.add_subplot(place, title=title, projection="3d" if kind == "tent" else None)
    DensityDisplay.from_estimator(estimator, X, kind=kind, ax=ax)
figure.savefig("bivariate_regions.png")
