"""
Unmixing signals
================

Sharp edges and skew tell the likelihood where the sources are; `FastICA` makes less of them.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.decomposition import FastICA

from sklearn_logconcave import LogConcaveICA

rng, t = np.random.default_rng(0), np.arange(600)
sources = np.column_stack([t % 47 / 47, np.abs(t % 82 / 41 - 1), rng.exponential(0.3, len(t))])
mixed = sources @ rng.normal(size=(3, 3))

signals = {"Sources": sources, "Mixed": mixed}
for kind in (FastICA, LogConcaveICA):
    found = kind(random_state=0).fit_transform(mixed)
    matches = np.corrcoef(sources.T, found.T)[:3, 3:]
    best = np.abs(matches).argmax(axis=1)
    signals[kind.__name__] = found[:, best] * np.sign(matches[range(3), best])
    print(
        f"{kind.__name__}: least correlation with a source {np.abs(matches).max(axis=1).min():.4f}"
    )

figure, axes = plt.subplots(4, figsize=(9, 7), sharex=True, layout="constrained")
for ax, (title, columns) in zip(axes, signals.items()):
    ax.plot((columns - columns.mean(axis=0))[:250] / columns.std(axis=0) + [0, 5, 10], linewidth=1)
    ax.set(title=title, yticks=[])
figure.savefig("unmixing_signals.png")
