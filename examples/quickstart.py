"""
Quickstart
==========

One log-concave density where the shape is known, and the automatic one where it is not.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.neighbors import KernelDensity

from sklearn_logconcave import AutoLogConcaveDensity, DensityDisplay, LogConcaveDensity

tumours = load_breast_cancer()
concavity = tumours.data[:, [list(tumours.feature_names).index("mean concavity")]]
# The petals were measured to 0.1 cm. Undo the rounding, or a kernel would win by spikes.
petals = load_iris().data[:, 2:] + np.random.default_rng(0).uniform(-0.05, 0.05, (150, 2))
folds = KFold(5, shuffle=True, random_state=0)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")

print("Held-out log-likelihood a row (higher is better)")
for name, X, estimator, ax, kind in (
    ("tumours' concavity", concavity, LogConcaveDensity(support=(0, np.inf)), left, "density"),
    ("iris petals", petals, AutoLogConcaveDensity(), right, "hdr"),
):
    bandwidths = X.std() * np.geomspace(0.03, 1, 12)
    kde = GridSearchCV(KernelDensity(), {"bandwidth": bandwidths}, cv=folds).fit(X).best_estimator_
    ours, theirs = (cross_val_score(e, X, cv=folds).sum() / len(X) for e in (estimator, kde))
    print(f"  {name:20} log-concave {ours:7.3f}   tuned KernelDensity {theirs:7.3f}")
    DensityDisplay.from_estimator(estimator.fit(X), X, kind=kind, ax=ax)
    if ax is left:
        grid = np.linspace(*ax.get_xlim(), 400)
        ax.plot(grid, np.exp(kde.score_samples(grid[:, None])), "--", label="tuned KernelDensity")
        ax.legend()

print("Three new flowers:")
print(estimator.sample(3, random_state=0).round(1))
left.set(xlabel="mean concavity", title="One mode and an edge: LogConcaveDensity")
right.set(xlabel="petal length", ylabel="petal width", title="Any shape: AutoLogConcaveDensity")
figure.savefig("quickstart.png", dpi=90)
print("Saved quickstart.png")
