"""The pictures of one feature, whose rows are exact values or pairs of bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._univariate.sample import merge_ties
from .._univariate.solvers.active_set import optimality_process
from .._univariate.solvers.turnbull import is_right_censored, survival_steps
from .bands import curve
from .bars import DATA_ALPHA, draw_on_grid, is_on_a_grid
from .labels import data_label, line_style
from .subject import Subject

Kinds = dict[str, Callable[..., Any]]

_MARGIN = 0.08  # of the range, on each side
_POINTS = 400
_DEPTH_SHOWN = 25
_MAX_VALUES = 300


def _knots(subject: Subject) -> Floats:
    """Of the MLEs; a stack has none to speak of."""
    fits = getattr(subject.estimator, "estimators_", [subject.estimator])
    knots = (getattr(getattr(fit, "mle_", None), "knots", []) for fit in fits)
    return np.concatenate([np.empty(0), *knots])


def grid_for(subject: Subject) -> Floats:
    """Over the data, or else the bulk of the distribution, with a margin."""
    knots, x, distribution = _knots(subject), subject.values, subject.distribution
    if x is None:
        is_bounded = len(knots) and np.isfinite(subject.estimator.mle_.support()).all()
        x = knots if is_bounded else distribution.ppf([0.002, 0.998])
    x = x[np.isfinite(x)]
    margin = _MARGIN * (np.ptp(x) or distribution.std())
    low, high = x.min() - margin, x.max() + margin
    if subject.is_censored:
        low = max(low, distribution.support()[0])
    return np.union1d(np.linspace(low, high, _POINTS), knots[(knots > low) & (knots < high)])


def _draw_curve(
    ax: Any, subject: Subject, x: Floats, y: Floats, quantity: str, **style: Any
) -> Any:
    (line,) = ax.plot(x, y, **line_style(subject.name, style))
    ax.set_ylabel(quantity)
    return line


def _draw_steps(ax: Any, subject: Subject, line: Any, x: Floats, y: Floats, label: str) -> None:
    colour, label = line.get_color(), data_label(subject.name, label)
    ax.step(x, y, where="post", color=colour, alpha=2 * DATA_ALPHA, linewidth=1, label=label)


def density(ax: Any, subject: Subject, **style: Any) -> Any:
    if is_on_a_grid(subject):
        return draw_on_grid(ax, subject, **style)
    grid, x = grid_for(subject), subject.values
    style = {"color": "0.2", **style} if subject.components and subject.name is None else style
    line = _draw_curve(ax, subject, grid, curve(subject, "density", grid), "density", **style)
    if x is not None and not subject.is_censored:
        bins, label = int(np.clip(np.sqrt(len(x)), 5, 60)), data_label(subject.name, "data")
        heights, edges = np.histogram(x, bins, density=True)
        ax.stairs(heights, edges, fill=True, color=line.get_color(), alpha=DATA_ALPHA, label=label)
    for j, (weight, component) in enumerate(subject.components):
        label = data_label(subject.name, f"component {j}")
        colour = f"C{j}" if subject.name is None else line.get_color()
        ax.plot(grid, weight * component.pdf(grid), "--", linewidth=1.2, color=colour, label=label)
    return line


def log_density(ax: Any, subject: Subject, **style: Any) -> Any:
    grid, knots, x = grid_for(subject), _knots(subject), subject.values
    heights = subject.distribution.logpdf(grid)
    line = _draw_curve(ax, subject, grid, heights, "log-density", **style)
    colour = line.get_color()
    if len(knots):
        heights = subject.estimator.mle_.logpdf(knots)
        label = data_label(subject.name, "MLE's knots")
        ax.plot(knots, heights, "o", markersize=4, color=colour, label=label)
    # A smoothed or steep tail would squeeze the rest into a line.
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, heights.max() - _DEPTH_SHOWN), top)
    if x is not None:
        ax.plot(x, np.full(len(x), 0.02), "|", color=colour, transform=ax.get_xaxis_transform())
    return line


def cdf(ax: Any, subject: Subject, **style: Any) -> Any:
    grid, x = grid_for(subject), subject.values
    line = _draw_curve(
        ax, subject, grid, curve(subject, "cdf", grid), "cumulative probability", **style
    )
    sample = getattr(subject.estimator, "_sample", None)
    sample = sample if x is None or subject.is_censored else merge_ties(x, None)
    if sample is not None and not subject.is_censored:
        points = np.concatenate([grid[:1], sample.points, grid[-1:]])
        _draw_steps(
            ax,
            subject,
            line,
            points,
            np.concatenate([[0], np.cumsum(sample.weights), [1]]),
            "empirical",
        )
    return line


def survival(ax: Any, subject: Subject, **style: Any) -> Any:
    grid, x = grid_for(subject), subject.values
    line = _draw_curve(
        ax, subject, grid, curve(subject, "survival", grid), "probability of survival", **style
    )
    if x is not None:
        bounds = x if x.ndim == 2 else np.column_stack([x, x])
        times, probabilities = survival_steps(bounds)
        label = "Kaplan-Meier" if is_right_censored(bounds) else "Turnbull"
        _draw_steps(
            ax, subject, line, np.append(grid[0], times), np.append(1, probabilities), label
        )
    ax.set_ylim(-0.02, 1.02)
    return line


def hazard(ax: Any, subject: Subject, **style: Any) -> Any:
    # Towards the end of a bounded MLE the hazard grows without limit.
    grid = grid_for(subject)
    grid = grid[curve(subject, "survival", grid) >= 0.01]
    return _draw_curve(ax, subject, grid, curve(subject, "hazard", grid), "hazard", **style)


def optimality(ax: Any, subject: Subject, **style: Any) -> Any:
    estimator = subject.estimator
    if not hasattr(estimator, "_sample"):
        raise ValueError("kind='optimality' needs a LogConcaveDensity or a MultiLogConcaveDensity.")
    knots = estimator.mle_.knots
    grid = np.union1d(np.linspace(knots[0], knots[-1], 5 * _POINTS), knots)
    ax.axhline(0, color="0.5", linewidth=1)
    process = optimality_process(estimator.mle_, estimator._sample, grid)
    line = _draw_curve(
        ax, subject, grid, process, "H(t)", **{"label": subject.name or "H(t)", **style}
    )
    ax.plot(knots, 0 * knots, "o", markersize=4, color="C3", label="knots")
    return line


def probabilities(ax: Any, subject: Subject, **style: Any) -> Any:
    """Of whole numbers. Where they are too many to show, some stand for the rest."""
    x, distribution = subject.values, subject.distribution
    sample = getattr(subject.estimator, "_sample", None) if x is None else merge_ties(x, None)
    low, high = (distribution.knots if sample is None else sample.points)[[0, -1]] + [-1, 1]
    values = np.unique(np.linspace(low, high, int(min(high - low + 1, _MAX_VALUES))).round())
    style = {"marker": "o", "markersize": 3, "linewidth": 0.7, **style}
    line = _draw_curve(ax, subject, values, distribution.pmf(values), "probability", **style)
    if sample is not None and high - low < _MAX_VALUES:
        label = data_label(subject.name, "data")
        ax.bar(sample.points, sample.weights, color=line.get_color(), alpha=DATA_ALPHA, label=label)
    return line


KINDS: Kinds = {
    "density": density,
    "log_density": log_density,
    "cdf": cdf,
    "optimality": optimality,
    "survival": survival,
    "hazard": hazard,
}
CENSORED_KINDS: Kinds = {"survival": survival, "hazard": hazard, "density": density, "cdf": cdf}
DISCRETE_KINDS: Kinds = {"density": probabilities, "cdf": cdf}
