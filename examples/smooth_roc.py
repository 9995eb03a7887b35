"""
A smooth ROC curve
==================

The ROC curve of two log-concave fits, with a pointwise bootstrap band.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import RocCurveDisplay, auc
from sklearn.utils import resample

from sklearn_logconcave import smooth_roc_curve

X, benign = load_breast_cancer(return_X_y=True)
texture, malignant = X[:, 1], benign == 0
fpr, tpr, _ = smooth_roc_curve(malignant, texture)

rates, curves = np.linspace(0, 1, 200), []
for seed in range(199):
    rows = resample(malignant, texture, stratify=malignant, random_state=seed)
    curves.append(np.interp(rates, *smooth_roc_curve(*rows)[:2]))

display = RocCurveDisplay.from_predictions(malignant, texture, name="empirical")
display.ax_.plot(fpr, tpr, label=f"log-concave (AUC = {auc(fpr, tpr):.2f})")
band = np.quantile(curves, [0.025, 0.975], axis=0)
display.ax_.fill_between(rates, *band, color="C1", alpha=0.2, label="95% band")
display.ax_.set_title("Mean texture as a test for malignancy")
display.ax_.legend()
display.figure_.savefig("smooth_roc.png")
