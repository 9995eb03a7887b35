"""Shorten the tails that are too long for a log-concave density in each class.

Such a density can only stretch an exponential over them, and the odds between two exponentials
grow without bound. One warp serves all the classes, so its slope cancels in Bayes' rule.
"""

from collections.abc import Sequence

import numpy as np

from ..._columns.column import Column
from ..._columns.layout import Layout
from ..._columns.warps import Asinh
from ..._core.arrays import Floats
from ..._core.data import Data
from ..._core.sample_size import lightest_rows, negligible_mass
from ..._univariate.sample import merge_ties
from ..._univariate.solvers.active_set import active_set
from .table import robust_frame, standardise
from .warping import REACH

_PRICE, _PRICE_PER_ROW = 3.0, 0.05  # of a warp, in total log-likelihood
_TOL, _MOST_STEPS = 1e-6, 100


def with_short_tails(layout: Layout, classes: Sequence[Data], priors: Floats) -> Layout:
    X = np.vstack([group.X for group in classes])
    shares = np.concatenate([prior * group.shares for prior, group in zip(priors, classes)])
    labels = np.repeat(np.arange(len(classes)), [len(group.X) for group in classes])
    size = sum(group.size for group in classes)
    counted = ~lightest_rows(shares, negligible_mass(size))

    columns = list(layout.columns)
    for j in layout.smooth:
        seen = counted & ~np.isnan(X[:, j])
        if not seen.any():
            continue
        x, weights = X[seen, j], shares[seen]
        (origin,), (scale,) = robust_frame(x[:, None], weights)
        t = standardise(x, origin, scale)
        warp = Asinh(0.0, 1.0, float(REACH * np.abs(t).max()))
        members = (labels[seen] == label for label in range(len(classes)))
        gain = sum(_gain(warp, t[own], weights[own]) for own in members)
        if gain > _PRICE / size + _PRICE_PER_ROW:
            columns[j] = Column(float(origin), float(scale), warps=(warp,))
    return Layout(tuple(columns))


def _gain(warp: Asinh, t: Floats, shares: Floats) -> float:
    """In the log-likelihood of one class's log-concave MLE."""
    z, log_slopes = warp.forward(t)
    if len(np.unique(z)) < 2:
        return 0.0
    warped, plain = (
        active_set(merge_ties(values, shares), None, _TOL, _MOST_STEPS).log_likelihood
        for values in (z, t)
    )
    return float(shares.sum() * (warped - plain) + shares @ log_slopes)
