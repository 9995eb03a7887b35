"""
From a histogram
================

A density from nothing but the counts in uneven bins, the last of them open.
"""

import numpy as np
from scipy import stats

from sklearn_logconcave import CensoredLogConcaveDensity, DensityDisplay

truth, edges = stats.gamma(3, scale=10), np.array([0, 10, 15, 20, 30, 40, 60, 80, np.inf])
counts, _ = np.histogram(truth.rvs(2000, random_state=0), edges)
bins = np.column_stack([edges[:-1], edges[1:]])
fit = CensoredLogConcaveDensity(support=(0, np.inf)).fit(bins, sample_weight=counts)
print(f"mean {fit.distribution_.mean():.1f}, against the true {truth.mean():.1f}")

display, grid = DensityDisplay.from_estimator(fit, kind="density"), np.linspace(0, 100, 300)
heights = (counts / counts.sum() / np.diff(edges))[:-1]
display.ax_.stairs(heights, edges[:-1], fill=True, color="0.85", label="bins")
display.ax_.plot(grid, truth.pdf(grid), "--", label="truth")
display.ax_.legend()
display.figure_.savefig("histogram.png")
