"""The display of a fitted density."""

from dataclasses import replace
from math import ceil, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.checks import check_number, check_option
from .._core.random import RandomStateLike
from .._univariate.distributions.discrete import DiscreteLogLinear
from . import bivariate, univariate
from .bands import Band
from .bars import DATA_ALPHA
from .labels import data_label, label_axis, show_legend
from .subject import Subject, drawable, read_rows, subject_of

_RESAMPLES = 399
_BANDED_KINDS = ("density", "cdf", "survival")


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "DensityDisplay needs Matplotlib. Install it, or this package's 'plot' extra."
        ) from error
    return pyplot


class DensityDisplay:
    """A picture of a fitted density or mixture. Create it with `from_estimator`.

    Attributes
    ----------
    ax_ : Matplotlib Axes, or an array of them for ``kind="marginals"``
    figure_ : Matplotlib Figure
    kind : str

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import DensityDisplay, MultiLogConcaveDensity
    >>> X = np.random.default_rng(0).gamma(3.0, size=(200, 2))
    >>> display = DensityDisplay.from_estimator(MultiLogConcaveDensity().fit(X), X, kind="hdr")
    >>> display.ax_.get_xlabel()
    'x0'
    """

    def __init__(self, *, estimator: Any, rows: Floats | None, kind: str) -> None:
        self.estimator = estimator
        self.rows = rows
        self.kind = kind
        self.confidence_level: float | None = None
        self._subject = subject_of(estimator, rows)
        self._band = Band(0.95, rows, _RESAMPLES, 0, None, 0)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        *,
        features: Any = None,
        name: str | None = None,
        confidence_level: float | None = None,
        kind: str = "auto",
        ax: Any = None,
        n_resamples: int = _RESAMPLES,
        random_state: RandomStateLike = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        **style: Any,
    ) -> "DensityDisplay":
        """Draw a fitted estimator.

        Parameters
        ----------
        estimator : fitted density estimator, mixture or outlier detector of this package
            Or a fitted search over one, or a distribution.
        X : array-like of shape (n_samples, n_features), optional
            Data to show with the estimate.
        features : label, position or list of those, optional
            Draw the marginal of these columns. That of two among more is estimated from draws, as
            is that of one in an exact fit of four or more.
        name : str, optional
            For the legend. Displays on one `ax` each take a colour, and all stay visible.
        confidence_level : float, optional
            Add a pointwise band to "density", "cdf" or "survival". It comes from `bootstrap` of the
            rows of X, which must be those that were fitted; but for the density of a
            `LogConcaveDensity`, from its `density_interval`.
        kind : str, default="auto"
            "auto" is the first of those that suit the number of features:

            - one: "density"; "log_density", with the knots; "cdf", with the empirical CDF;
              "optimality", the process H(t); "survival"; "hazard".
            - intervals: "survival", with Kaplan and Meier's or Turnbull's curve of X, each row
              counted once; "hazard"; "density"; "cdf".
            - whole numbers: "density", which shows probabilities; "cdf".
            - two: "contour"; "hdr", highest-density regions; "tent", the MLE's logarithm with its
              triangulation, as a surface unless `ax` is a flat one.
            - two or more: "marginals", one panel a feature; the default if one is categorical.

            Categorical and coarsely rounded features of an estimator of tables get bars.
        ax : Matplotlib Axes, optional
            For "marginals", one for each feature, or a single one whose place they share.
        n_resamples : int, default=399
        random_state : int, Generator, RandomState or None, default=0
        n_jobs : int, optional
        verbose : int, default=0
            These four are for the band's `bootstrap`.
        **style
            Passed to Matplotlib's main call. For "hdr", `levels` are the regions' probabilities,
            and a mixture's regions take their components' colours unless `cmap` or `colors` is
            given. ``colorbar=False`` leaves out the colour bar or key.

        Returns
        -------
        DensityDisplay
        """
        estimator = drawable(estimator)
        rows = None if X is None else read_rows(estimator, X)
        subject = subject_of(estimator, rows, X)
        subject = subject if features is None else subject.of_features(features)
        kinds = list(_kinds(subject)) + ["marginals"] * (len(subject.features) > 1)
        check_option(kind, f"With {len(subject.features)} feature(s), kind", ("auto", *kinds))
        # Contours say little of categories.
        if "marginals" in kinds and any(
            subject.columns[j].is_categorical for j in subject.features
        ):
            kinds = ["marginals"]
        display = cls(estimator=estimator, rows=rows, kind=kinds[0] if kind == "auto" else kind)
        display._subject = replace(subject, name=None if name is None else str(name))
        display._band = Band(0.95, X, n_resamples, random_state, n_jobs, verbose)
        display.confidence_level = confidence_level
        return display.plot(ax=ax, **style)

    def plot(
        self,
        ax: Any = None,
        *,
        name: str | None = None,
        confidence_level: float | None = None,
        **style: Any,
    ) -> "DensityDisplay":
        """Draw again, on `ax` or a new figure. The arguments are as in `from_estimator`."""
        subject = self._subject if name is None else replace(self._subject, name=str(name))
        level = self.confidence_level if confidence_level is None else confidence_level
        if level is not None and self.kind not in _BANDED_KINDS:
            raise ValueError(
                f"confidence_level needs a kind among {_BANDED_KINDS}; got {self.kind!r}. Pick "
                "one feature."
            )
        if self.kind == "marginals":
            self.ax_ = _panels(ax, len(subject.features))
            for j, panel in zip(subject.features, self.ax_):
                univariate.density(panel, replace(subject, features=(j,)), **style)
                label_axis(panel.xaxis, subject.columns[j])
            if subject.name is not None:
                show_legend(self.ax_[0])
            self.figure_ = self.ax_[0].figure
            return self

        band = None
        if level is not None:
            settings = replace(self._band, level=check_number(level, "confidence_level", 0, 1))
            band = settings.around(subject, self.kind, univariate.grid_for(subject))
        if ax is None:
            projection = "3d" if self.kind == "tent" else None
            ax = _pyplot().figure(layout="constrained").add_subplot(projection=projection)
        n_before = len(ax.patches)
        line = _kinds(subject)[self.kind](ax, subject, **style)
        if band is not None:
            for histogram in ax.patches[n_before:]:  # a fill would pass for the band
                histogram.set(fill=False, edgecolor=line.get_color(), linewidth=0.6, alpha=0.8)
            label = data_label(subject.name, f"{100 * settings.level:g}% pointwise band")
            ax.fill_between(
                *band, color=line.get_color(), alpha=DATA_ALPHA, linewidth=0, label=label
            )
        for axis, j in zip((ax.xaxis, ax.yaxis), subject.features):
            label_axis(axis, subject.columns[j])
        if line is not None or subject.name is not None:
            show_legend(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _kinds(subject: Subject) -> univariate.Kinds:
    """The pictures in a single panel, by their names; the first is the default."""
    if subject.is_censored:
        return univariate.CENSORED_KINDS
    if isinstance(subject.joint, DiscreteLogLinear):
        return univariate.DISCRETE_KINDS
    return {1: univariate.KINDS, 2: bivariate.KINDS}.get(len(subject.features), {})


def _panels(ax: Any, count: int) -> np.ndarray:
    if isinstance(ax, list | tuple | np.ndarray):
        if np.size(ax) != count:  # type: ignore[arg-type]
            raise ValueError(f"ax must hold one Axes for each of the {count} features.")
        return np.ravel(ax)
    if len(getattr(ax, "_marginal_panels", ())) == count:  # an earlier display has taken its place
        return ax._marginal_panels
    columns = count if count <= 3 else ceil(sqrt(count))
    shape = ceil(count / columns), columns
    if ax is None:
        figure = _pyplot().figure(figsize=(3.2 * shape[1], 2.6 * shape[0]), layout="constrained")
        grid = figure.add_gridspec(*shape)
    elif ax.get_subplotspec() is None:  # placed by hand
        figure, box = ax.figure, ax.get_position()
        grid = figure.add_gridspec(*shape, left=box.x0, right=box.x1, bottom=box.y0, top=box.y1)
        ax.set_axis_off()
    else:
        figure, grid = ax.figure, ax.get_subplotspec().subgridspec(*shape)
        ax.set_axis_off()
    panels = np.array([figure.add_subplot(grid[j]) for j in range(count)])
    if ax is not None:
        ax._marginal_panels = panels
    return panels
