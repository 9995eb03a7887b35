"""
Counts
======

Probabilities of whole numbers that are smoother than the frequencies, without choosing a law.
"""

import numpy as np

from sklearn_logconcave import DensityDisplay, DiscreteLogConcaveDensity

visits = np.random.default_rng(0).negative_binomial(3, 0.4, size=150)
fit = DiscreteLogConcaveDensity(support=(0, np.inf)).fit(visits)
print(f"P(0) = {fit.distribution_.pmf(0):.3f}, P(more than 20) = {fit.distribution_.sf(20):.4f}")

display = DensityDisplay.from_estimator(fit, visits)
display.ax_.set_xlabel("visits")
display.figure_.savefig("counts.png")
