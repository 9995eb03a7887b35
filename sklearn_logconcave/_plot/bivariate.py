"""The pictures of a fit to two features."""

from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._multivariate.distributions.mle import TentDistribution

_RESOLUTION = 150
_DEPTH_SHOWN = 12


def _surface(distribution: Any, X: Floats | None) -> tuple[Floats, Floats, Floats]:
    points = distribution.rvs(1000, random_state=0) if X is None else X
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.08 * np.where(high > low, high - low, np.sqrt(np.diag(distribution.cov())))
    first, second = np.meshgrid(*np.linspace(low - margin, high + margin, _RESOLUTION).T)
    return first, second, distribution.logpdf(np.stack([first, second], axis=-1))


def _scatter(ax: Any, estimator: Any, X: Floats | None) -> None:
    if X is None:
        return
    colours: Any = "0.25"
    if len(getattr(estimator, "estimators_", ())) > 1:
        colours = [f"C{label}" for label in estimator._log_joint(X).argmax(axis=1)]
    ax.scatter(
        *X.T, s=np.clip(2500 / len(X), 0.7, 12), c=colours, alpha=0.6, linewidths=0, zorder=2
    )


def contour(ax: Any, estimator: Any, X: Floats | None, **style: Any) -> None:
    first, second, values = _surface(estimator.distribution_, X)
    lines = ax.contour(first, second, np.exp(values), **{"levels": 8, "zorder": 3, **style})
    ax.figure.colorbar(lines, ax=ax, label="density")
    _scatter(ax, estimator, X)


def hdr(
    ax: Any, estimator: Any, X: Floats | None, levels: Any = (0.25, 0.5, 0.75, 0.95), **style: Any
) -> None:
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    distribution = estimator.distribution_
    first, second, values = _surface(distribution, X)
    levels = sorted(np.atleast_1d(levels).tolist(), reverse=True)
    colours = colormaps[style.pop("cmap", "Blues")](np.linspace(0.15, 0.7, len(levels)))
    for level, colour in zip(levels, colours):
        threshold = distribution.highest_density_region(level).log_threshold
        heights = np.maximum(values - threshold, -_DEPTH_SHOWN)
        ax.contourf(first, second, heights, [0, np.inf], colors=[colour], **style)
    patches = [Patch(color=colour, label=f"{100 * p:g}%") for p, colour in zip(levels, colours)]
    ax.legend(handles=patches[::-1], title="probability")
    _scatter(ax, estimator, X)


def tent(ax: Any, estimator: Any, X: Floats | None, **style: Any) -> None:
    mle = estimator.mle_
    if not isinstance(mle, TentDistribution):
        raise ValueError(
            "kind='tent' needs a MultiLogConcaveDensity. For a mixture, pass one component."
        )
    heights = np.maximum(mle.log_density, mle.log_density.max() - 2 * _DEPTH_SHOWN)
    mesh = (*mle.vertices.T, mle.simplices, heights)
    style = {"cmap": "viridis", "edgecolor": "#00000059", "linewidth": 0.2, **style}
    if ax.name == "3d":
        ax.plot_trisurf(*mesh, **style)
        ax.set_zlabel("log-density")
        ax.set_box_aspect(None, zoom=0.85)  # room for that label
    else:
        ax.figure.colorbar(ax.tripcolor(*mesh, **style), ax=ax, label="log-density")
        _scatter(ax, estimator, X)


KINDS = {"contour": contour, "hdr": hdr, "tent": tent}
