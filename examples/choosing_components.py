"""
How many clusters
=================

Skewed clusters need one log-concave component each, where Gaussians keep asking for more.
"""

import numpy as np
from sklearn.mixture import GaussianMixture

from sklearn_logconcave import DensityDisplay, LogConcaveMixture

corners = np.array([[0, 0], [9, 0], [0, 9]])[np.arange(600) % 3]
X = np.random.default_rng(0).gamma(1.5, size=(600, 2)) + corners
mixture = LogConcaveMixture("auto", random_state=0).fit(X)
gaussians = min(range(1, 10), key=lambda k: GaussianMixture(k, random_state=0).fit(X).bic(X))
print(f"LogConcaveMixture finds {mixture.n_components_}; GaussianMixture's BIC wants {gaussians}")

display = DensityDisplay.from_estimator(mixture, X, kind="hdr")
display.figure_.savefig("choosing_components.png")
