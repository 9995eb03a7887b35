"""
Two groups compared
===================

The densities of a measurement in benign and malignant tumours, with bands and a one-sided test.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer

from sklearn_logconcave import DensityDisplay, LogConcaveDensity, two_sample_test

X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
groups = {"benign": X["mean texture"][benign == 1], "malignant": X["mean texture"][benign == 0]}
figure, ax = plt.subplots()
for name, x in groups.items():
    fit = LogConcaveDensity(bandwidth="auto").fit(x)
    DensityDisplay.from_estimator(fit, x, name=name, confidence_level=0.95, ax=ax)
test = two_sample_test(*groups.values(), alternative="greater", random_state=0)
ax.set(xlabel="mean texture", title=f"Benign tumours have lower values: p = {test.pvalue:.1g}")
figure.savefig("two_groups.png")
