"""
Outliers
========

Flag new points that are unlike two clean, skewed groups, with one false alarm in a hundred.
"""

import numpy as np
from sklearn.covariance import EllipticEnvelope
from sklearn.metrics import roc_auc_score

from sklearn_logconcave import DensityDisplay, LogConcaveOutlierDetector

rng = np.random.default_rng(0)
rows = rng.gamma(1.5, size=(1100, 2)) + 7 * rng.integers(2, size=(1100, 1))
clean, new = rows[:800], np.vstack([rows[800:], rng.uniform(-2, 15, size=(60, 2))])
strange = np.arange(len(new)) >= 300

detector = LogConcaveOutlierDetector(contamination=0.01).fit(clean)
for model in (detector, EllipticEnvelope(random_state=0).fit(clean)):
    print(f"{type(model).__name__}: AUC {roc_auc_score(strange, -model.score_samples(new)):.3f}")
flagged = detector.predict(new) == -1
print(
    f"flagged: {flagged[strange].mean():.0%} of strange, {flagged[~strange].mean():.1%} of others"
)

display = DensityDisplay.from_estimator(detector, new, kind="hdr", levels=[0.5, 0.9, 0.99])
display.ax_.scatter(*new[flagged].T, s=40, facecolors="none", edgecolors="C3")
display.ax_.set_title("New points; the flagged ones are ringed")
display.figure_.savefig("outlier_scoring.png")
