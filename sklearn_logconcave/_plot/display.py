"""The display of a fitted density."""

from copy import copy
from math import ceil, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._core.checks import check_option
from .._estimators.censored import CensoredLogConcaveDensity
from .._estimators.density_base import DensityEstimator
from .._estimators.discrete import DiscreteLogConcaveDensity
from .._estimators.mixture import LogConcaveMixture
from .._estimators.outliers import LogConcaveOutlierDetector
from .._estimators.table_base import TableEstimator
from . import bivariate, survival, univariate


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

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        *,
        kind: str = "auto",
        ax: Any = None,
        **style: Any,
    ) -> "DensityDisplay":
        """Draw a fitted estimator.

        Parameters
        ----------
        estimator : fitted density estimator, mixture or outlier detector of this package
        X : array-like of shape (n_samples, n_features), optional
            Data to show with the estimate.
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

            Categorical and rounded features of an estimator of whole tables get bars.
        ax : Matplotlib Axes, optional
            For "marginals", one for each feature, or a single one whose place they share.
        **style
            Passed to Matplotlib's main call. For "hdr", `levels` are the regions' probabilities,
            and a mixture's regions take their components' colours unless `cmap` or `colors` is
            given. ``colorbar=False`` leaves out the colour bar or key. For "density",
            `confidence_level` adds the band of `LogConcaveDensity.density_interval`.

        Returns
        -------
        DensityDisplay
        """
        if isinstance(estimator, LogConcaveOutlierDetector):
            check_is_fitted(estimator)
            # Its density may have been fitted to checked rows, without their names.
            density = copy(estimator.estimator_)
            if hasattr(estimator, "feature_names_in_"):
                density.feature_names_in_ = estimator.feature_names_in_
            estimator = density
        if not isinstance(estimator, DensityEstimator | LogConcaveMixture):
            raise ValueError(
                "estimator must be a density estimator or mixture of sklearn_logconcave; got "
                f"{type(estimator).__name__}. For a pipeline, pass its last step."
            )
        check_is_fitted(estimator)
        kinds = tuple(_kinds(estimator)) + ("marginals",) * (estimator.distribution_.n_features > 1)
        check_option(kind, f"With {estimator.n_features_in_} feature(s), kind", ("auto", *kinds))
        rows = None if X is None else estimator._query_rows(X)
        if isinstance(estimator, TableEstimator):
            rows = None if rows is None else estimator._schema.known(rows)[0]
            # Contours say little of categories.
            kinds = (
                kinds[-1:] if any(estimator._schema.categorical) and "marginals" in kinds else kinds
            )
        display = cls(estimator=estimator, rows=rows, kind=kinds[0] if kind == "auto" else kind)
        return display.plot(ax=ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> "DensityDisplay":
        """Draw again, on `ax` or on a new figure."""
        estimator, rows = self.estimator, self.rows
        default_names = [f"x{j}" for j in range(estimator.n_features_in_)]
        names = getattr(estimator, "feature_names_in_", default_names)
        if self.kind == "marginals":
            self.ax_ = _panels(ax, len(names))
            for j, panel in enumerate(self.ax_):
                x = None if rows is None else rows[~np.isnan(rows[:, j]), j]
                univariate.draw_margin(panel, estimator, j, x, **style)
                panel.set_xlabel(names[j])
            self.figure_ = self.ax_[0].figure
            return self
        if ax is None:
            projection = "3d" if self.kind == "tent" else None
            ax = _pyplot().figure(layout="constrained").add_subplot(projection=projection)
        draw = _kinds(estimator)[self.kind]
        rows = None if rows is None else rows[~np.isnan(rows).any(axis=1)]
        draw(ax, estimator, rows[:, 0] if rows is not None and len(names) == 1 else rows, **style)
        if estimator.distribution_.n_features == 2:
            ax.set_ylabel(names[1])
        elif len(names) == 2:  # the two bounds of one quantity
            names = ["value"]
        ax.set_xlabel(names[0])
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _kinds(estimator: Any) -> univariate.Kinds:
    """The pictures in a single panel, by their names; the first is the default."""
    if isinstance(estimator, CensoredLogConcaveDensity):
        return survival.CENSORED_KINDS
    if isinstance(estimator, DiscreteLogConcaveDensity):
        return univariate.DISCRETE_KINDS
    if estimator.n_features_in_ == 1:
        return {**univariate.KINDS, **survival.KINDS}
    return bivariate.KINDS if estimator.n_features_in_ == 2 else {}


def _panels(ax: Any, count: int) -> np.ndarray:
    if isinstance(ax, list | tuple | np.ndarray):
        if np.size(ax) != count:  # type: ignore[arg-type]
            raise ValueError(f"ax must hold one Axes for each of the {count} features.")
        return np.ravel(ax)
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
    return np.array([figure.add_subplot(grid[j]) for j in range(count)])
