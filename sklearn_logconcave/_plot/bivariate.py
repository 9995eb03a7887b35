"""The pictures of two features."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from .._core.arrays import Floats, log_sum
from .._core.checks import check_number
from .._multivariate.distributions.mle import TentDistribution
from .labels import line_style
from .subject import Subject
from .univariate import Kinds

_RESOLUTION = 150
_DEPTH_SHOWN = 12
_DRAWS, _BLUR = 200_000, 0.08  # for a marginal's surface; the latter in its standard deviations


class Surface(NamedTuple):
    first: Floats
    second: Floats
    layers: Floats  # the log of weight times density, for each component

    @property
    def values(self) -> Floats:
        return log_sum(self.layers)


def _surface(subject: Subject) -> Surface:
    distribution, X = subject.distribution, subject.values
    points = distribution.rvs(1000, random_state=0) if X is None else X
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.08 * np.where(
        high > low, high - low, distribution.rvs(100, random_state=0).std(axis=0)
    )
    axes = np.linspace(low - margin, high + margin, _RESOLUTION).T
    first, second = np.meshgrid(*axes)
    layers = [
        np.log(weight)
        + (
            own.logpdf(np.stack([first, second], axis=-1))
            if subject.joint.n_features == 2
            else _binned(own, axes)
        )
        for weight, own in subject.components or [(1.0, distribution)]
    ]
    return Surface(first, second, np.array(layers))


def _binned(marginal: Any, axes: Floats) -> Floats:
    """The log-density by smoothed draws: an integral at each point would take minutes."""
    draws, steps = marginal.rvs(_DRAWS, random_state=0), axes[:, 1] - axes[:, 0]
    edges = [np.append(axis - step / 2, axis[-1] + step / 2) for axis, step in zip(axes, steps)]
    counts = np.histogramdd(draws, edges)[0]
    widths = _BLUR * np.subtract(*np.quantile(draws, [0.84, 0.16], axis=0)) / 2 / steps
    smoothed = gaussian_filter(counts, widths.clip(1, _RESOLUTION / 10), mode="nearest")
    return np.log(smoothed.T / (_DRAWS * steps.prod()) + 1e-300)


def _scatter(ax: Any, subject: Subject, colour: Any = None) -> None:
    if (X := subject.values) is None:
        return
    if colour is None and (clusters := subject.value_clusters) is not None:
        colour = [f"C{label}" for label in clusters]
    size = np.clip(2500 / len(X), 0.7, 12)
    ax.scatter(*X.T, s=size, color=colour or "0.25", alpha=0.6, linewidths=0, zorder=2)


def _group_colour(ax: Any, subject: Subject, style: dict[str, Any]) -> Any:
    """A named display has one colour, and a line in the legend; any other has None."""
    colour = style.pop("color", None)
    if subject.name is None:
        return colour
    (line,) = ax.plot([], [], **line_style(subject.name, {"color": colour}))
    return line.get_color()


def contour(ax: Any, subject: Subject, colorbar: bool = True, **style: Any) -> None:
    surface, colour = _surface(subject), _group_colour(ax, subject, style)
    style = {"levels": 8, "zorder": 3, **style}
    is_coloured = "cmap" in style or "colors" in style
    if is_coloured or not (colour or subject.components):
        lines = ax.contour(*surface[:2], np.exp(surface.values), **style)
        if colorbar and len(lines.levels) > 1:
            ax.figure.colorbar(lines, ax=ax, label="density")
    elif colour:
        ax.contour(*surface[:2], np.exp(surface.values), colors=[colour], **style)
    else:
        for j, layer in enumerate(surface.layers):
            ax.contour(
                *surface[:2], np.exp(layer), **{"colors": [f"C{j}"], "linewidths": 0.8, **style}
            )
    _scatter(ax, subject, colour)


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


def _thresholds(subject: Subject, surface: Surface, levels: list[float]) -> list[float]:
    if subject.joint.n_features == 2:
        return [
            subject.distribution.highest_density_region(level).log_threshold for level in levels
        ]
    heights = -np.sort(-surface.values, axis=None)
    area = np.ptp(surface.first) * np.ptp(surface.second) / (_RESOLUTION - 1) ** 2
    levels = [check_number(level, "level", 0, 1) for level in levels]
    return np.interp(levels, np.exp(heights).cumsum() * area, heights).tolist()


def hdr(
    ax: Any,
    subject: Subject,
    levels: Any = (0.25, 0.5, 0.75, 0.95),
    cmap: Any = None,
    colors: Any = None,
    colorbar: bool = True,
    **style: Any,
) -> None:
    from matplotlib.patches import Patch

    surface, colour = _surface(subject), _group_colour(ax, subject, style)
    levels = sorted(np.atleast_1d(levels).tolist(), reverse=True)
    shades = _shades(len(levels), cmap, colors)
    layers: list[tuple[Any, Any]] = [(np.inf, shades)]
    if cmap is None and colors is None and colour:
        # Transparent, so that another group's regions show through.
        layers = [(np.inf, [colour] * len(levels))]
        style = {"alpha": 0.6 / (len(levels) + 1), **style}
    elif cmap is None and colors is None and subject.components:
        # Each component colours the part of a region in which it leads the others.
        joint = np.maximum(surface.layers, -1e300)
        layers = [
            (own - np.delete(joint, j, axis=0).max(axis=0), _shades(len(levels) + 1, None, f"C{j}"))
            for j, own in enumerate(joint)
        ]
        shades = _shades(len(levels) + 1, None, "0.3")

    thresholds, values = _thresholds(subject, surface, levels), surface.values
    for lead, colours in layers:
        for threshold, shade in zip(thresholds, colours):
            heights = np.maximum(np.minimum(values - threshold, lead), -_DEPTH_SHOWN)
            ax.contourf(*surface[:2], heights, [0, np.inf], colors=[shade], **style)
    if colorbar and not colour:
        patches = [Patch(color=shade, label=f"{100 * p:g}%") for p, shade in zip(levels, shades)]
        ax.legend(handles=patches[::-1], title="probability")
    _scatter(ax, subject, colour)


def tent(ax: Any, subject: Subject, colorbar: bool = True, **style: Any) -> None:
    mle = getattr(subject.estimator, "mle_", getattr(subject.joint, "mle", subject.joint))
    if not (isinstance(mle, TentDistribution) and subject.is_whole):
        raise ValueError(
            "kind='tent' needs a MultiLogConcaveDensity of just these features. For a mixture, "
            "pass one component."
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
        _scatter(ax, subject)


KINDS: Kinds = {"contour": contour, "hdr": hdr, "tent": tent}
