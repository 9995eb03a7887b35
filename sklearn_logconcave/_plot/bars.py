"""The margin of a categorical or rounded feature, as bars."""

from typing import Any

import numpy as np

from .._core.arrays import Floats

_MOST_BARS = 60  # beyond which a bar spans several steps
_MOST_LABELS, _UPRIGHT_LETTERS = 30, 24
_SHOWN = 0.002, 0.99  # quantiles; a long tail would squeeze the rest into one bar


def has_bars(estimator: Any, feature: int) -> bool:
    return (
        hasattr(estimator, "feature_types_") and estimator.feature_types_[feature] != "continuous"
    )


def draw_bars(ax: Any, estimator: Any, feature: int, x: Floats | None, **style: Any) -> None:
    margin, categories = estimator.distribution_._marginal(feature), estimator.categories_[feature]
    if categories is None:
        edges = _edges(estimator._schema.grids[feature], *margin.ppf(_SHOWN))
    else:
        edges = np.arange(len(categories) + 1) - 0.5
        _label(ax, categories)
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    if x is not None:
        seen = np.histogram(x, edges)[0] / (max(len(x), 1) * widths)
        ax.bar(centres, seen, widths, color="0.85", label="data")
    heights = np.diff(margin.cdf(edges)) / widths
    (tops,) = ax.plot(
        centres,
        heights,
        **{"marker": ".", "markersize": 2, "linestyle": "", "label": "estimate", **style},
    )
    ax.bar(centres, heights, 0.6 * widths, color=tops.get_color(), alpha=0.6)
    ax.set_ylabel("density" if categories is None else "probability")


def _edges(grid: Any, low: float, high: float) -> Floats:
    first, last = np.round((np.array([low, high]) - grid.anchor) / grid.step)
    stride = (last - first) // _MOST_BARS + 1
    return grid.anchor + grid.step * (np.arange(first, last + stride + 1, stride) - 0.5)


def _label(ax: Any, categories: np.ndarray) -> None:
    shown = np.arange(0, len(categories), len(categories) // _MOST_LABELS + 1)
    labels = [str(category) for category in categories[shown]]
    ax.set_xticks(shown, labels, rotation=90 * (sum(map(len, labels)) > _UPRIGHT_LETTERS))
