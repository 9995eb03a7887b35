"""
A table with several modes
==========================

Three cultivars of wine, in thirteen columns of unlike units, with nothing scaled or tuned.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

from sklearn_logconcave import AutoLogConcaveDensity, DensityDisplay

wine = load_wine()
print(AutoLogConcaveDensity().fit(wine.data).summary())

names = ["flavanoids", "color_intensity"]
X = wine.data[:, [wine.feature_names.index(name) for name in names]]
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
DensityDisplay.from_estimator(AutoLogConcaveDensity().fit(X[:, 0]), X[:, 0], ax=left)
DensityDisplay.from_estimator(AutoLogConcaveDensity().fit(X), X, kind="hdr", ax=right)
left.set(xlabel=names[0])
right.set(xlabel=names[0], ylabel=names[1])
figure.savefig("multimodal_table.png")
