"""The ROC curve of two fitted densities."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d

from .._base.density import DensityEstimator
from .._base.misfit import plain_misfit
from .._base.validation import check_weights
from .._core.alerts import MisfitWarning, quietly, warn
from .._core.arrays import Floats
from .._core.checks import as_finite
from .._core.sample_size import are_counts
from .._univariate.density import LogConcaveDensity

# A tie is kept as it is from this share of the rows, and this many roots of their number.
_TIE_SHARE, _TIE_ERRORS = 0.02, 0.5
_LEVELS = np.unique(
    np.append(np.linspace(0, 1, 401)[1:-1], [1e-6, 1e-4, 1e-3, 1 - 1e-3, 1 - 1e-4, 1 - 1e-6])
)


def smooth_roc_curve(
    y_true: ArrayLike,
    y_score: ArrayLike,
    *,
    pos_label: Any = None,
    sample_weight: ArrayLike | None = None,
    estimator: Any = None,
) -> tuple[Floats, Floats, Floats]:
    """`sklearn.metrics.roc_curve`, with a density fitted to each class's scores.

    The result suits `auc` and `RocCurveDisplay`. Scores that pile up at both ends, as
    probabilities do, are not log-concave, and raise a `MisfitWarning`: pass their logits.
    Where many scores tie, the curve has `roc_curve`'s straight piece: a tie is half a win.

    Parameters
    ----------
    y_true : array-like of shape (n_samples,)
        Two labels.
    y_score : array-like of shape (n_samples,)
        Higher means more likely positive.
    pos_label : label, optional
        May be left out where the labels are 0 and 1, or -1 and 1.
    sample_weight : array-like of shape (n_samples,), optional
    estimator : density estimator of this package, optional
        None means the MLE, ``LogConcaveDensity(extend_tails=False)``. Smoothing it with a Gaussian
        lowers the AUC of skewed scores.

    Returns
    -------
    fpr, tpr : ndarray
        The false and the true positive rates, rising from 0 to 1.
    thresholds : ndarray
        The falling scores at which they hold. The first is infinite.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.metrics import auc
    >>> from sklearn_logconcave import smooth_roc_curve
    >>> y = np.arange(2000) % 2
    >>> fpr, tpr, _ = smooth_roc_curve(y, np.random.default_rng(0).normal(y))
    >>> round(float(auc(fpr, tpr)), 1)
    0.8
    """
    labels, scores = column_or_1d(y_true), column_or_1d(as_finite(y_score, "y_score"))
    assert_all_finite(labels, input_name="y_true")
    check_consistent_length(labels, scores)
    weights, positive = check_weights(sample_weight, len(scores)), positives(labels, pos_label)
    template = LogConcaveDensity(extend_tails=False) if estimator is None else estimator
    if not isinstance(template, DensityEstimator):
        raise ValueError(
            f"estimator must be a density estimator of this package; got {estimator!r}."
        )

    weights = np.ones(len(scores)) if weights is None else weights
    ties = _frequent_values(scores[weights > 0], weights[weights > 0])
    classes = [
        _ClassScores(
            scores[rows],
            weights[rows],
            ties,
            _fit_class(template, scores[rows], weights[rows], ties, name),
        )
        for rows, name in ((~positive, "negative"), (positive, "positive"))
    ]
    cuts = np.concatenate([ties, np.nextafter(ties, np.inf), *(c.cuts() for c in classes)])
    cuts = np.unique(np.append(cuts[np.isfinite(cuts)], np.inf))[::-1]
    fpr, tpr = (np.maximum.accumulate(c.share_from(cuts)) for c in classes)
    fpr[0] = tpr[0] = 0
    fpr[-1] = tpr[-1] = 1
    return fpr, tpr, cuts


def _frequent_values(scores: Floats, weights: Floats) -> Floats:
    values, places, rows = np.unique(scores, return_inverse=True, return_counts=True)
    counts = np.bincount(places, weights) if are_counts(weights) else rows
    least = max(_TIE_SHARE * counts.sum(), _TIE_ERRORS * counts.sum() ** 0.5, 2)
    return values[counts >= least]


class _ClassScores(NamedTuple):
    """The scores keep their own shares at and between the ties; the density shapes the rest."""

    scores: Floats
    weights: Floats
    ties: Floats
    density: Any  # None if next to nothing lies off the ties

    def cuts(self) -> Floats:
        if self.density is None:
            return np.append(self.scores, np.nextafter(self.scores, np.inf))
        return np.append(self.density.ppf(_LEVELS), self.density.support())

    def share_from(self, cuts: Floats) -> Floats:
        """Of the scores that are at least each cut."""
        if self.density is None:
            return self._observed_from(cuts)
        stretch = np.searchsorted(self.ties, cuts)
        starts = np.append(-np.inf, np.nextafter(self.ties, np.inf))[stretch]
        ends = np.append(self.ties, np.inf)[stretch]
        at_start, at_cut, at_end = (
            self.density.sf(np.nextafter(x, -np.inf)) for x in (starts, cuts, ends)
        )
        fraction = np.divide(
            at_cut - at_end, at_start - at_end, out=np.zeros(len(cuts)), where=at_start > at_end
        )
        above = self._observed_from(ends)
        return above + fraction * (self._observed_from(starts) - above)

    def _observed_from(self, cuts: Floats) -> Floats:
        order = np.argsort(self.scores)
        tails = np.append(np.cumsum(self.weights[order][::-1])[::-1], 0)
        return tails[np.searchsorted(self.scores[order], cuts)] / tails[0]


def positives(labels: np.ndarray, pos_label: Any) -> np.ndarray:
    classes = np.unique(labels).tolist()
    if len(classes) != 2:
        raise ValueError(
            f"y_true must have two classes, but has {len(classes)}. Compare one with the rest."
        )
    if pos_label is None and classes in ([0, 1], [-1, 1]):
        pos_label = 1
    if pos_label not in classes:
        raise ValueError(f"pos_label must be one of the labels {classes}; got {pos_label!r}.")
    return labels == pos_label


def _fit_class(
    template: DensityEstimator, scores: Floats, weights: Floats, ties: Floats, name: str
) -> Any:
    if len(ties) and weights.any():
        # A tie at either end, as at a detection limit, would only distort the rest.
        ends = np.intersect1d(ties, np.quantile(scores[weights > 0], [0, 1]))
        weights = weights * ~np.isin(scores, ends)
        if len(np.setdiff1d(scores[weights > 0], ties)) < 2:
            return None
    try:
        with quietly(MisfitWarning):
            fit = clone(template).fit(scores[:, None], sample_weight=weights)
    except ValueError as error:
        raise ValueError(f"Cannot fit the scores of the {name} class. {error}") from error
    if plain_misfit(fit):
        warn(
            f"The scores of the {name} class do not look log-concave, so the curve misleads. Pass "
            "their logits or logarithms, or estimator=AutoLogConcaveDensity().",
            MisfitWarning,
            stacklevel=4,
        )
    return fit.distribution_
