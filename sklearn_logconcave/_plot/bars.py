"""The marginal of a categorical or rounded feature: bars, or a curve where those would be many."""

from typing import Any

import numpy as np

from .labels import data_label, line_style
from .subject import Subject

DATA_ALPHA = 0.25  # so that one group's data hide no other's
_MAX_BARS, _MAX_POINTS = 30, 60
_SHOWN = 0.002, 0.99  # quantiles; a long tail would squeeze the rest into one bar


def is_on_a_grid(subject: Subject) -> bool:
    """A mixture's components are smooth anyway, unless the feature is discrete in them."""
    column, feature_map = subject.column, getattr(subject.estimator, "_feature_map", None)
    if feature_map is not None and subject.features[0] not in feature_map.discrete:
        return False
    return column.is_categorical or bool(column.grid.step)


def draw_on_grid(ax: Any, subject: Subject, **style: Any) -> Any:
    """Each height is the mean density over whole steps, so heaping makes no comb."""
    marginal, column, x = subject.distribution, subject.column, subject.values
    if column.is_categorical:
        edges, is_curve = np.arange(len(column.positions) + 1) - 0.5, False
    else:
        first, last = np.round((marginal.ppf(_SHOWN) - column.grid.anchor) / column.grid.step)
        stride, is_curve = (last - first) // _MAX_POINTS + 1, last - first >= _MAX_BARS
        steps = np.arange(first, last + stride + 1, stride) - 0.5
        edges = column.grid.anchor + column.grid.step * steps
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    heights = np.diff(marginal.cdf(edges)) / widths
    dots = {} if is_curve else {"marker": ".", "markersize": 2, "linestyle": ""}
    (line,) = ax.plot(centres, heights, **line_style(subject.name, dots | style))
    colour, label = line.get_color(), data_label(subject.name, "data")
    if x is not None:
        seen = np.histogram(x, edges)[0] / (len(x) * widths)
        if is_curve:
            ax.stairs(seen, edges, fill=True, color=colour, alpha=DATA_ALPHA, label=label)
        else:
            ax.bar(centres, seen, widths, color=colour, alpha=DATA_ALPHA, label=label)
    if not is_curve:
        ax.bar(centres, heights, 0.5 * widths, color=colour, alpha=2 * DATA_ALPHA)
    ax.set_ylabel("probability" if column.is_categorical else "density")
    return line
