"""
A smooth ROC curve
==================

A smooth ROC curve from two log-concave fits, with a pointwise bootstrap band.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import roc_curve

from sklearn_logconcave import LogConcaveDensity, bootstrap

X, benign = load_breast_cancer(return_X_y=True)
texture, malignant = X[:, 1], benign == 0
rates = np.linspace(0.001, 0.999, 150)
cuts = np.linspace(texture.min() - 5, texture.max() + 5, 400)

# The groups are independent, so each is resampled alone, and the resamples are paired up.
options = {"estimator": LogConcaveDensity(bandwidth="auto"), "n_resamples": 299}
false, true = (
    bootstrap(
        X=texture[group], statistic=lambda fit: 1 - fit.cdf(cuts), random_state=seed, **options
    )
    for seed, group in enumerate((~malignant, malignant))
)


def curve(false_rates, true_rates):
    return np.interp(rates, false_rates[::-1], true_rates[::-1])


estimate = curve(false.statistic, true.statistic)
curves = list(map(curve, false.bootstrap_distribution.T, true.bootstrap_distribution.T))
low, high = np.quantile(np.mean(curves, axis=1), [0.025, 0.975])
print(f"AUC {estimate.mean():.3f}, 95% interval {low:.3f} to {high:.3f}")

figure, ax = plt.subplots(figsize=(5.5, 5), layout="constrained")
ax.fill_between(rates, *np.quantile(curves, [0.025, 0.975], axis=0), alpha=0.25, label="95% band")
ax.plot(*roc_curve(malignant, texture)[:2], color="0.4", linewidth=1, label="empirical")
ax.plot(rates, estimate, label="log-concave")
ax.set(
    title="Mean texture as a test for malignancy",
    xlabel="false positive rate",
    ylabel="true positive rate",
)
ax.legend()
figure.savefig("smooth_roc.png")
