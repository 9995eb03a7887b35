"""
A biomarker's ROC curve
=======================

The ROC curve of two log-concave fits, with a pointwise band and an interval for its area.
"""

from sklearn.datasets import load_breast_cancer
from sklearn.metrics import RocCurveDisplay

from sklearn_logconcave import smooth_roc_interval

X, benign = load_breast_cancer(return_X_y=True)
texture, malignant = X[:, 1], benign == 0
roc = smooth_roc_interval(malignant, texture, random_state=0)

ax = RocCurveDisplay.from_predictions(malignant, texture, name="empirical").ax_
area = "AUC = {:.2f}, {:.2f} to {:.2f}".format(roc.auc, *roc.auc_interval)
ax.plot(roc.fpr, roc.tpr, label=f"log-concave ({area})")
ax.fill_between(roc.fpr, roc.low, roc.high, color="C1", alpha=0.2, label="95% band")
ax.set_title("Mean texture as a test for malignancy")
ax.set(xlabel="1 - specificity", ylabel="sensitivity")
ax.legend()
ax.figure.savefig("smooth_roc.png")
