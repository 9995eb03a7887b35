"""
Conditional quantile bands
==========================

One joint density gives the distribution of any column given the others, with its skew and its
changing spread. The bands cannot cross.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer

from sklearn_logconcave import AutoLogConcaveDensity

tumours, names = load_breast_cancer(), ["mean radius", "mean concavity"]
X = tumours.data[:, [list(tumours.feature_names).index(name) for name in names]]
joint = AutoLogConcaveDensity(support=(0, np.inf)).fit(X).distribution_

radii, levels = np.linspace(8, 24, 50), [0.05, 0.25, 0.5, 0.75, 0.95]
quantiles = np.array([joint.conditional({0: radius}).ppf(levels) for radius in radii]).T

figure, ax = plt.subplots(layout="constrained")
ax.fill_between(radii, quantiles[0], quantiles[4], color="C0", alpha=0.2, label="90%")
ax.fill_between(radii, quantiles[1], quantiles[3], color="C0", alpha=0.4, label="50%")
ax.plot(radii, quantiles[2], label="median")
ax.scatter(*X.T, s=5, color="0.25")
ax.set(xlabel=names[0], ylabel=names[1])
ax.legend()
figure.savefig("conditional_quantiles.png")
