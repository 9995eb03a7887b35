"""
Survival times
==============

A smooth survival curve and hazard from right-censored durations, beside Kaplan and Meier's.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_logconcave import CensoredLogConcaveDensity, DensityDisplay, intervals_from_events

rng = np.random.default_rng(0)
failure, follow_up = 20 * rng.weibull(1.8, 200), rng.uniform(5, 45, 200)
X = intervals_from_events(np.minimum(failure, follow_up), failure < follow_up)
fit = CensoredLogConcaveDensity(support=(0, np.inf)).fit(X)
print(f"median {fit.distribution_.median():.1f} months; beyond 30: {fit.distribution_.sf(30):.0%}")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, kind in zip(axes, ("survival", "hazard")):
    DensityDisplay.from_estimator(fit, X, kind=kind, ax=ax)
    ax.set_xlabel("months")
figure.savefig("survival_times.png")
