"""The pictures of a fit to two features."""

from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._multivariate.distributions.mle import TentDistribution
from .univariate import Kinds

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


def contour(ax: Any, estimator: Any, X: Floats | None, colorbar: bool = True, **style: Any) -> None:
    first, second, values = _surface(estimator.distribution_, X)
    lines = ax.contour(first, second, np.exp(values), **{"levels": 8, "zorder": 3, **style})
    if colorbar and len(lines.levels) > 1:
        ax.figure.colorbar(lines, ax=ax, label="density")
    _scatter(ax, estimator, X)


def _shades(count: int, cmap: Any, colors: Any) -> Floats:
    """From the outermost region inwards. One colour gives tints of itself."""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba_array

    depths = np.linspace(0.7, 0.15, count)[::-1]
    if colors is None:
        return colormaps.get_cmap(cmap or "Blues")(depths)
    given = to_rgba_array(colors)
    if len(given) == 1 and count > 1:
        return np.column_stack(
            [1 - np.outer(depths, 1 - given[0, :3]), np.full(count, given[0, 3])]
        )
    return np.resize(given, (count, 4))


def hdr(
    ax: Any,
    estimator: Any,
    X: Floats | None,
    levels: Any = (0.25, 0.5, 0.75, 0.95),
    cmap: Any = None,
    colors: Any = None,
    colorbar: bool = True,
    **style: Any,
) -> None:
    from matplotlib.patches import Patch

    distribution = estimator.distribution_
    first, second, values = _surface(distribution, X)
    levels = sorted(np.atleast_1d(levels).tolist(), reverse=True)
    thresholds = [distribution.highest_density_region(level).log_threshold for level in levels]
    shades = _shades(len(levels), cmap, colors)
    layers: list[tuple[Any, Floats]] = [(np.inf, shades)]
    if len(getattr(estimator, "estimators_", ())) > 1 and cmap is None and colors is None:
        # Each component colours the part of a region in which it leads the others.
        joint = estimator._log_joint(np.column_stack([first.ravel(), second.ravel()]))
        joint = joint.T.reshape(-1, *values.shape)
        layers = [
            (own - np.delete(joint, j, axis=0).max(axis=0), _shades(len(levels) + 1, None, f"C{j}"))
            for j, own in enumerate(joint)
        ]
        shades = _shades(len(levels) + 1, None, "0.3")

    for lead, colours in layers:
        for threshold, colour in zip(thresholds, colours):
            heights = np.maximum(np.minimum(values - threshold, lead), -_DEPTH_SHOWN)
            ax.contourf(first, second, heights, [0, np.inf], colors=[colour], **style)
    if colorbar:
        patches = [Patch(color=colour, label=f"{100 * p:g}%") for p, colour in zip(levels, shades)]
        ax.legend(handles=patches[::-1], title="probability")
    _scatter(ax, estimator, X)


def tent(ax: Any, estimator: Any, X: Floats | None, colorbar: bool = True, **style: Any) -> None:
    mle = getattr(estimator, "mle_", None)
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
        triangles = ax.tripcolor(*mesh, **style)
        if colorbar:
            ax.figure.colorbar(triangles, ax=ax, label="log-density")
        _scatter(ax, estimator, X)


KINDS: Kinds = {"contour": contour, "hdr": hdr, "tent": tent}
