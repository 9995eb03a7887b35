"""
Clustering tumours
==================

Cluster the breast cancer data without their labels, beside Gaussian EM.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale

from sklearn_logconcave import LogConcaveMixture

features, benign = load_breast_cancer(return_X_y=True)
X = PCA(2).fit_transform(scale(features))
grid = np.stack(np.meshgrid(np.linspace(-7, 17, 200), np.linspace(-9, 13, 200)), axis=-1)

figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
for ax, kind in zip(axes, (GaussianMixture, LogConcaveMixture)):
    mixture = kind(2, random_state=0)
    wrong = mixture.fit_predict(X) != benign
    wrong ^= wrong.mean() > 0.5  # the clusters have no order
    print(f"{kind.__name__}: {wrong.sum()} of {len(X)} misclassified")
    scores = mixture.score_samples(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    ax.contour(*grid.T, scores.T, np.arange(-9, -2), colors="0.6", linestyles="-", linewidths=0.8)
    ax.scatter(*X.T, s=6, c=np.where(benign, "C0", "C1"))
    ax.scatter(*X[wrong].T, s=35, facecolors="none", edgecolors="k", linewidths=0.7)
    ax.set(title=f"{kind.__name__}: {wrong.sum()} errors, ringed", xlabel="first component")
axes[0].set_ylabel("second component")
figure.savefig("breast_cancer_clustering.png")
