"""
From a raw table to synthetic rows
==================================

442 patients, with text, counts, rounded and missing values. One call fits them all, and another
draws new patients. The draws carry no guarantee of privacy.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

from sklearn_logconcave import AutoLogConcaveDensity, DensityDisplay

patients = load_diabetes(as_frame=True, scaled=False).frame
names = {"s4": "cholesterol ratio", "target": "progression"}
table = patients[["age", "sex", "bmi", "bp", *names]].rename(columns=names)
table = table.assign(age=table.age.astype(int), sex=table.sex.map({1: "first", 2: "second"}))
table.loc[::9, "bp"] = np.nan

fit = AutoLogConcaveDensity().fit(table)
print(fit.summary())
draws = fit.sample(len(table), random_state=0, as_frame=True)
print(draws.head())
print(fit.sample(3, random_state=0, given={"age": 70, "sex": "second"}, as_frame=True))

figure, axes = plt.subplots(2, 4, figsize=(12, 5.5), layout="constrained")
DensityDisplay.from_estimator(fit, table, ax=axes[:, :3])
axes[0, 0].legend()
axes[1, 3].sharex(axes[0, 3])
axes[1, 3].sharey(axes[0, 3])
for ax, rows, title in zip(axes[:, 3], (table, draws), ("real", "synthetic")):
    ax.scatter(rows.bmi, rows["cholesterol ratio"], s=6)
    ax.set(title=title, xlabel="bmi", ylabel="cholesterol ratio")
figure.savefig("synthetic_rows.png", dpi=90)
