"""
Quickstart
==========

Fit one and two features of the breast cancer data, score them beside a tuned KDE, and sample.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.neighbors import KernelDensity
from sklearn.preprocessing import scale

from sklearn_logconcave import DensityDisplay, LogConcaveDensity, MultiLogConcaveDensity

data = load_breast_cancer()
concavity = data.data[:, [list(data.feature_names).index("mean concavity")]]
components = PCA(2).fit_transform(scale(data.data))
folds = KFold(5, shuffle=True, random_state=0)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")

print("Held-out log-likelihood a point (higher is better)")
for name, X, estimator, ax, kind in (
    ("mean concavity", concavity, LogConcaveDensity(), left, "density"),
    ("two principal components", components, MultiLogConcaveDensity(), right, "hdr"),
):
    bandwidths = X.std() * np.geomspace(0.03, 1, 12)
    kde = GridSearchCV(KernelDensity(), {"bandwidth": bandwidths}, cv=folds).fit(X).best_estimator_
    ours, theirs = (cross_val_score(e, X, cv=folds).sum() / len(X) for e in (estimator, kde))
    print(f"  {name:25} log-concave {ours:7.3f}   tuned KernelDensity {theirs:7.3f}")
    DensityDisplay.from_estimator(estimator.fit(X), X, kind=kind, ax=ax)
    if ax is left:
        grid = np.linspace(*ax.get_xlim(), 400)
        ax.plot(grid, np.exp(kde.score_samples(grid[:, None])), "--", label="tuned KernelDensity")
        ax.legend()

print("Three draws from the fit to the components:")
print(estimator.sample(3, random_state=0).round(2))
left.set(xlabel="mean concavity", title="One feature")
right.set(xlabel="first component", ylabel="second component", title="Two principal components")
figure.savefig("quickstart.png", dpi=90)
print("Saved quickstart.png")
