"""
Outliers
========

Flag new points outside the 99% highest-density region of clean, skewed data.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.covariance import EllipticEnvelope
from sklearn.metrics import roc_auc_score

from sklearn_logconcave import DensityDisplay, MultiLogConcaveDensity

rng = np.random.default_rng(0)
clean = rng.gamma(1.5, size=(1500, 2))
new = np.vstack([rng.gamma(1.5, size=(300, 2)), rng.uniform(-2, 9, size=(60, 2))])
strange = np.arange(len(new)) >= 300

density = MultiLogConcaveDensity().fit(clean)
for model in (density, EllipticEnvelope(random_state=0).fit(clean)):
    print(f"{type(model).__name__}: AUC {roc_auc_score(strange, -model.score_samples(new)):.3f}")
flagged = ~density.distribution_.highest_density_region(0.99).contains(new)
print(
    f"flagged: {flagged[strange].mean():.0%} of strange, {flagged[~strange].mean():.1%} of others"
)

ax = DensityDisplay.from_estimator(density, new, kind="hdr", levels=[0.5, 0.9, 0.99]).ax_
ax.scatter(*new[flagged].T, s=40, facecolors="none", edgecolors="C3")
ax.set_title("New points; those outside the 99% region are ringed")
plt.savefig("outlier_scoring.png")
