"""
Replacing KernelDensity
=======================

Change the class name, and drop the search for a bandwidth.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.neighbors import KernelDensity

from sklearn_logconcave import LogConcaveDensity

X, held_out = np.random.default_rng(0).exponential(size=(2, 300, 1))
grid = np.linspace(-1, 6, 700)[:, None]

figure, ax = plt.subplots(layout="constrained")
ax.fill_between(grid[:, 0], np.exp(-grid[:, 0]) * (grid[:, 0] > 0), color="0.88", label="truth")
for estimator in (
    KernelDensity(bandwidth=0.2),
    LogConcaveDensity(bandwidth=0.2),
    LogConcaveDensity(),
):
    print(f"{estimator!s:35} held-out score {estimator.fit(X).score(held_out):.1f}")
    ax.plot(grid, np.exp(estimator.score_samples(grid)), label=str(estimator))
ax.set(xlabel="waiting time", ylabel="density")
ax.legend()
figure.savefig("replace_kernel_density.png")
