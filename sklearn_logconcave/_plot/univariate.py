"""The pictures of a fit to one feature."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._univariate.distributions.base import UnivariateDistribution
from .._univariate.sample import merge_ties
from .._univariate.solvers.active_set import optimality_process
from .bars import draw_bars, has_bars

Kinds = dict[str, Callable[..., None]]

_MARGIN = 0.08  # of the range, on each side
_DEPTH_SHOWN = 25
_MOST_VALUES = 300


def plot_range(distribution: UnivariateDistribution, x: Floats | None) -> tuple[float, float]:
    """The data, or else the bulk of the distribution, with a margin."""
    low, high = distribution.ppf([0.002, 0.998]) if x is None else (x.min(), x.max())
    margin = _MARGIN * (high - low or distribution.std())
    return low - margin, high + margin


def _components(estimator: Any) -> list[Any]:
    return getattr(estimator, "estimators_", [estimator])


def _knots(estimator: Any) -> Floats:
    """Of the MLEs; a stack has none to speak of."""
    fits = [fit for fit in _components(estimator) if hasattr(getattr(fit, "mle_", None), "knots")]
    return np.concatenate([np.empty(0), *(fit.mle_.knots for fit in fits)])


def grid_for(estimator: Any, x: Floats | None) -> Floats:
    knots = _knots(estimator)
    bounded = len(knots) and np.isfinite(estimator.mle_.support()).all()
    low, high = plot_range(estimator.distribution_, knots if x is None and bounded else x)
    return np.union1d(np.linspace(low, high, 600), knots[(knots > low) & (knots < high)])


def draw_curve(ax: Any, grid: Floats, values: Floats, quantity: str, **style: Any) -> Any:
    (line,) = ax.plot(grid, values, **{"label": "estimate", **style})
    ax.set_ylabel(quantity)
    return line


def draw_margin(ax: Any, estimator: Any, feature: int, x: Floats | None, **style: Any) -> None:
    if has_bars(estimator, feature):
        draw_bars(ax, estimator, feature, x, **style)
    else:
        margin = estimator.distribution_.marginal(feature)
        _draw_pdf(ax, margin, np.linspace(*plot_range(margin, x), num=400), x, **style)


def _draw_pdf(ax: Any, distribution: Any, grid: Floats, x: Floats | None, **style: Any) -> Any:
    if x is not None:
        bins = int(np.clip(np.sqrt(len(x)), 5, 60))
        ax.hist(x, bins=bins, density=True, color="0.85", label="data")
    return draw_curve(ax, grid, distribution.pdf(grid), "density", **style)


def density(
    ax: Any, estimator: Any, x: Floats | None, confidence_level: float | None = None, **style: Any
) -> None:
    if confidence_level is not None and not hasattr(estimator, "density_interval"):
        raise ValueError("confidence_level needs a LogConcaveDensity.")
    grid = grid_for(estimator, x)
    if has_bars(estimator, 0):
        draw_bars(ax, estimator, 0, x, **style)
    else:
        line = _draw_pdf(ax, estimator.distribution_, grid, x, **style)
    if confidence_level is not None:
        label = f"{100 * confidence_level:g}% pointwise band"
        band = estimator.density_interval(grid, confidence_level)
        ax.fill_between(grid, *band, color=line.get_color(), alpha=0.25, linewidth=0, label=label)
    if len(components := _components(estimator)) > 1:
        for j, (weight, component) in enumerate(zip(estimator.weights_, components)):
            curve = weight * component.distribution_.pdf(grid)
            ax.plot(grid, curve, "--", linewidth=1, color=f"C{j + 1}", label=f"component {j}")
    ax.legend()


def log_density(ax: Any, estimator: Any, x: Floats | None, **style: Any) -> None:
    grid, knots = grid_for(estimator, x), _knots(estimator)
    heights = estimator.distribution_.logpdf(grid)
    draw_curve(ax, grid, heights, "log-density", **style)
    if len(knots):
        heights = estimator.mle_.logpdf(knots)
        ax.plot(knots, heights, "o", markersize=4, color="C3", label="MLE's knots")
    # A smoothed or steep tail would squeeze the rest into a line.
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, heights.max() - _DEPTH_SHOWN), min(top, heights.max() + 1))
    if x is not None:
        ax.plot(x, np.full(len(x), 0.02), "|", color="0.4", transform=ax.get_xaxis_transform())
    ax.legend()


def cdf(ax: Any, estimator: Any, x: Floats | None, **style: Any) -> None:
    grid = grid_for(estimator, x)
    if x is not None or hasattr(estimator, "_sample"):
        sample = estimator._sample if x is None else merge_ties(x, None)
        steps = np.concatenate([[0], np.cumsum(sample.weights), [1]])
        points = np.concatenate([grid[:1], sample.points, grid[-1:]])
        ax.step(points, steps, where="post", color="0.5", linewidth=1, label="empirical")
    draw_curve(ax, grid, estimator.distribution_.cdf(grid), "cumulative probability", **style)
    ax.legend()


def optimality(ax: Any, estimator: Any, x: Floats | None, **style: Any) -> None:
    if not hasattr(estimator, "_sample"):
        raise ValueError("kind='optimality' needs a LogConcaveDensity or a MultiLogConcaveDensity.")
    knots = estimator.mle_.knots
    grid = np.union1d(np.linspace(knots[0], knots[-1], 2000), knots)
    ax.axhline(0, color="0.5", linewidth=1)
    process = optimality_process(estimator.mle_, estimator._sample, grid)
    draw_curve(ax, grid, process, "H(t)", **{"label": "H(t)", **style})
    ax.plot(knots, 0 * knots, "o", markersize=4, color="C3", label="knots")
    ax.legend()


def probabilities(ax: Any, estimator: Any, x: Floats | None, **style: Any) -> None:
    """Of a fit to whole numbers. Where they are too many to show, some stand for the rest."""
    sample = estimator._sample if x is None else merge_ties(x, None)
    low, high = sample.points[0] - 1, sample.points[-1] + 1
    values = np.unique(np.linspace(low, high, int(min(high - low + 1, _MOST_VALUES))).round())
    if high - low < _MOST_VALUES:
        ax.bar(sample.points, sample.weights, color="0.85", label="data")
    style = {"marker": "o", "markersize": 3, "linewidth": 0.7, **style}
    draw_curve(ax, values, estimator.distribution_.pmf(values), "probability", **style)
    ax.legend()


KINDS: Kinds = {
    "density": density,
    "log_density": log_density,
    "cdf": cdf,
    "optimality": optimality,
}
DISCRETE_KINDS: Kinds = {"density": probabilities, "cdf": cdf}
