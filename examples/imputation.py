"""
Imputation in a pipeline
========================

A quarter of the wine measurements are hidden, and filled in before a classifier sees them.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from sklearn_logconcave import LogConcaveImputer

X, y = load_wine(return_X_y=True)
X, hidden = scale(X), np.random.default_rng(0).random(X.shape) < 0.25
gapped = np.where(hidden, np.nan, X)

figure, axes = plt.subplots(1, 3, figsize=(11, 3.8), sharey=True, layout="constrained")
for ax, imputer in zip(axes, (SimpleImputer(), KNNImputer(), LogConcaveImputer())):
    accuracy = cross_val_score(make_pipeline(imputer, LogisticRegression()), gapped, y, cv=3).mean()
    filled = imputer.fit_transform(gapped)
    error = np.abs(filled - X)[hidden].mean()
    ax.scatter(X[hidden], filled[hidden], s=5)
    ax.axline((0, 0), slope=1, color="0.5", linewidth=1)
    title = f"{type(imputer).__name__}\nerror {error:.2f}, accuracy {accuracy:.1%}"
    ax.set(title=title, xlabel="hidden value")
axes[0].set_ylabel("imputed value")
figure.savefig("imputation.png")
