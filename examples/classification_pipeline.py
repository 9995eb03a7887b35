"""
A classifier in a pipeline
==========================

Classify wines in a pipeline, and search over the densities' smoothing.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import to_rgba_array
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_logconcave import LogConcaveClassifier, MultiLogConcaveDensity

X, y = load_wine(return_X_y=True)
accuracy = cross_val_score(LogConcaveClassifier(), X, y).mean()
print(f"All 13 features: accuracy {accuracy:.3f}")

classifier = LogConcaveClassifier(estimator=MultiLogConcaveDensity())
search = GridSearchCV(
    make_pipeline(StandardScaler(), PCA(2), classifier),
    {"logconcaveclassifier__estimator__bandwidth": [0.0, "auto"]},
).fit(X, y)
print(f"Two components: accuracy {search.best_score_:.3f} with {search.best_params_}")

components, fitted = search.best_estimator_[:-1].transform(X), search.best_estimator_[-1]
figure, ax = plt.subplots(layout="constrained")
grid = np.stack(np.meshgrid(*np.linspace([-5, -4.5], [5, 4.5], 90).T), axis=-1)
probabilities = fitted.predict_proba(grid.reshape(-1, 2)).reshape(90, 90, 3)
colours = to_rgba_array(["C0", "C1", "C2"])[:, :3]
ax.imshow(
    probabilities @ colours, extent=(-5, 5, -4.5, 4.5), origin="lower", alpha=0.3, aspect="auto"
)
for cultivar, marker in enumerate("osv"):
    ax.scatter(*components[y == cultivar].T, s=16, marker=marker, label=f"cultivar {cultivar}")
ax.set(xlabel="first component", ylabel="second component")
ax.legend()
figure.savefig("classification_pipeline.png")
