"""
The local false discovery rate
==============================

Beside a fixed standard normal component, the other one holds the real effects. The first column of
``predict_proba`` is then each z-score's probability of being null.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

from sklearn_logconcave import DensityDisplay, LogConcaveDensity, LogConcaveMixture

rng = np.random.default_rng(0)
z = rng.normal(3.0 * (rng.random((10_000, 1)) < 0.1))
components = [norm(), LogConcaveDensity(bandwidth="auto")]
mixture = LogConcaveMixture(2, estimator=components, random_state=0).fit(z)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
DensityDisplay.from_estimator(mixture, z, ax=left)
grid = np.linspace(-3, 6, 200)
null, effect = 0.9 * norm.pdf(grid), 0.1 * norm.pdf(grid, 3)
right.plot(grid, mixture.predict_proba(grid[:, None])[:, 0], label="estimate")
right.plot(grid, null / (null + effect), "k--", label="truth")
left.set_xlabel("z")
right.set(xlabel="z", ylabel="local false discovery rate")
right.legend()
figure.savefig("false_discovery_rate.png")
