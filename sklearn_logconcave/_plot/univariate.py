"""The pictures of a fit to one feature."""

from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._univariate.distributions.base import UnivariateDistribution
from .._univariate.sample import merge_ties


def plot_range(distribution: UnivariateDistribution, x: Floats | None) -> tuple[float, float]:
    """The data, or else the bulk of the distribution, with a margin."""
    low, high = distribution.ppf([0.002, 0.998]) if x is None else (x.min(), x.max())
    margin = 0.08 * (high - low or distribution.std())
    return low - margin, high + margin


def _components(estimator: Any) -> list[Any]:
    return getattr(estimator, "estimators_", [estimator])


def _knots(estimator: Any) -> Floats:
    return np.concatenate([component.mle_.knots for component in _components(estimator)])


def _grid(estimator: Any, x: Floats | None) -> Floats:
    knots = _knots(estimator)
    low, high = plot_range(estimator.distribution_, knots if x is None else x)
    return np.union1d(np.linspace(low, high, 600), knots[(knots > low) & (knots < high)])


def draw_pdf(ax: Any, distribution: Any, grid: Floats, x: Floats | None, **style: Any) -> None:
    if x is not None:
        bins = int(np.clip(np.sqrt(len(x)), 5, 60))
        ax.hist(x, bins=bins, density=True, color="0.85", label="data")
    ax.plot(grid, distribution.pdf(grid), **{"label": "estimate", **style})
    ax.set_ylabel("density")


def density(ax: Any, estimator: Any, x: Floats | None, **style: Any) -> None:
    grid = _grid(estimator, x)
    draw_pdf(ax, estimator.distribution_, grid, x, **style)
    if len(components := _components(estimator)) > 1:
        for j, (weight, component) in enumerate(zip(estimator.weights_, components)):
            curve = weight * component.distribution_.pdf(grid)
            ax.plot(grid, curve, "--", linewidth=1, label=f"component {j}")
    ax.legend()


def log_density(ax: Any, estimator: Any, x: Floats | None, **style: Any) -> None:
    grid, knots = _grid(estimator, x), _knots(estimator)
    ax.plot(grid, estimator.distribution_.logpdf(grid), **{"label": "estimate", **style})
    ax.plot(knots, estimator.mle_.logpdf(knots), "o", markersize=4, color="C3", label="MLE's knots")
    # A smoothed or steep tail would squeeze the rest into a line.
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, estimator.mle_.logpdf(knots).max() - 25), None)
    ax.set_ylim(None, min(top, estimator.mle_.logpdf(knots).max() + 1))
    if x is not None:
        ax.plot(x, np.full(len(x), 0.02), "|", color="0.4", transform=ax.get_xaxis_transform())
    ax.set_ylabel("log-density")
    ax.legend()


def cdf(ax: Any, estimator: Any, x: Floats | None, **style: Any) -> None:
    grid = _grid(estimator, x)
    if x is not None or hasattr(estimator, "_sample"):
        sample = estimator._sample if x is None else merge_ties(x, None)
        steps = np.concatenate([[0], np.cumsum(sample.weights), [1]])
        points = np.concatenate([grid[:1], sample.points, grid[-1:]])
        ax.step(points, steps, where="post", color="0.5", linewidth=1, label="empirical")
    ax.plot(grid, estimator.distribution_.cdf(grid), **{"label": "estimate", **style})
    ax.set_ylabel("cumulative probability")
    ax.legend()


def optimality(ax: Any, estimator: Any, x: Floats | None, **style: Any) -> None:
    if not hasattr(estimator, "_sample"):
        raise ValueError("kind='optimality' needs a LogConcaveDensity or a MultiLogConcaveDensity.")
    knots, sample = estimator.mle_.knots, estimator._sample
    grid = np.union1d(np.linspace(knots[0], knots[-1], 2000), knots)
    process = estimator.mle_.integrated_cdf(grid) - sample.integrated_cdf(grid)
    ax.axhline(0, color="0.5", linewidth=1)
    ax.plot(grid, process, **{"label": "H(t)", **style})
    ax.plot(knots, 0 * knots, "o", markersize=4, color="C3", label="knots")
    ax.set_ylabel("H(t)")
    ax.legend()


KINDS = {"density": density, "log_density": log_density, "cdf": cdf, "optimality": optimality}
