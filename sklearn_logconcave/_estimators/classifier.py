"""The plug-in Bayes classifier."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._composite.solvers.classes import Recipe, pooled_scale, rank_recipes
from .._core.alerts import warn
from .._core.arrays import Floats
from .._core.checks import UnfittableError, as_finite, check_n_jobs, spike_error
from .._core.data import Data
from .._core.parallel import map_tasks
from .._core.sample_size import kish_size
from .._multivariate.geometry.frame import principal_axes
from .components import (
    OWN_FAMILIES,
    GroupEstimator,
    family_templates,
    log_joint,
    own_family,
    scale_doubts,
)
from .copula import LogConcaveCopulaDensity
from .mle_base import MLEEstimator
from .multi_density import MultiLogConcaveDensity
from .nested import Nested, declines_weights, has_converged
from .validation import (
    check_representable,
    check_rows,
    check_spread,
    check_weights,
    column_precision,
    feature_labels,
    select_data,
)

# Floors on the spread, in pooled deviations, and the shortest tails, in a class's own. Sharp tails
# make a classifier overconfident, unless the edges are real.
_LOW_FLOOR, _HIGH_FLOOR = 0.05, 0.3
_SOFTNESS = 0.45
_LEAST_FLOOR = 1e-3
_IMPOSSIBLE = 50.0  # how far below the other classes `decision_function` puts one of no density


class LogConcaveClassifier(ClassifierMixin, GroupEstimator):
    """Bayes' rule with a log-concave density for each class.

    It is `QuadraticDiscriminantAnalysis` without the assumption that classes are Gaussian.
    Features that are constant within a class, and classes of very few rows, are given a floor on
    their spread, taken from the whole table.

    Parameters
    ----------
    estimator : density estimator, optional
        Cloned for each class; anything with `fit` and `score_samples`. With None, held-out log
        loss chooses among `MultiLogConcaveDensity`, `LogConcaveCopulaDensity` and `LogConcaveICA`,
        and how far to soften their tails. ``estimator__bandwidth`` and the like can be set and
        searched even then; they mean the exact fit up to three features, and else the copula.
        The copula also stands in for an exact fit that a class is too small or flat for. Where
        all the densities are zero, the priors decide.
    priors : array-like of shape (n_classes,), optional
        The classes' probabilities, in the order of `classes_`. By default, their shares of the
        training weight.
    n_jobs : int, optional
        Classes to fit at once, through joblib.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels. One whose rows all have zero weight gets the probability zero.
    priors_ : ndarray of shape (n_classes,)
    means_ : ndarray of shape (n_classes, n_features)
    estimators_ : list of fitted density estimators
        None for a class of no weight.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_logconcave import LogConcaveClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> LogConcaveClassifier().fit(X, y).predict(X[[0, 60, 120]])
    array([0, 1, 2])
    """

    def __init__(
        self,
        *,
        estimator: Any = None,
        priors: ArrayLike | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.priors = priors
        self.n_jobs = n_jobs

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> "LogConcaveClassifier":
        """Fit a density to each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            Labels: integers or strings.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.
        **params
            With metadata routing, for the `fit` of `estimator`.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            rows = check_rows(self, X, reset=True, allow_vector=False)
            labels, weights = self._checked_labels(y, rows), check_weights(sample_weight, len(rows))
            self.classes_ = np.unique(labels)
            present = np.isin(self.classes_, labels if weights is None else labels[weights > 0])
            if present.sum() < 2:
                raise ValueError(
                    "A classifier needs at least 2 classes with positive weight, but y has only "
                    f"1 class, {self.classes_[present].tolist()[0]!r}."
                )
            members = [labels == label for label in self.classes_[present]]
            whole = Data(rows, None, len(rows), feature_labels(self), column_precision(X))
            _check_table(whole, weights)
            groups = [_group(whole, weights, rows_of_class) for rows_of_class in members]
            shares = _class_shares(groups)
            self.priors_ = self._checked_priors(shares, present)
            self.means_ = np.tile(shares @ [g.shares @ g.X for g in groups], (len(present), 1))
            self.means_[present] = [group.shares @ group.X for group in groups]

            if declines_weights(self.estimator):
                groups = [_group(whole, None, rows_of_class) for rows_of_class in members]
            template = self._given_template(rows.shape[1], np.random.default_rng(0))
            nested = self._nested(template, X, rows, params)
            fits = iter(self._fit_classes(nested, groups, shares, self.classes_[present].tolist()))
            self.estimators_ = [next(fits) if has_weight else None for has_weight in present]
            self._warn(template, whole)
        return self

    def _fit_classes(
        self, nested: Nested, groups: list[Data], shares: Floats, labels: list[Any]
    ) -> list[Any]:
        template, d = nested.template, self.n_features_in_
        fit_each = partial(_fit_each, labels=labels, n_jobs=check_n_jobs(self.n_jobs))
        if template is None:
            # The choice must not tell counts from repeated rows, nor one order from another.
            groups = [group.merged() for group in groups]
            scale = pooled_scale(groups, shares)
            recipes = rank_recipes(_default_recipes(d), groups, shares, scale)
        elif type(template) in OWN_FAMILIES and not all(
            _can_stand_alone(template, g) for g in groups
        ):
            template._check_parameters()
            scale = pooled_scale(groups, shares)
            recipes = [Recipe(own_family(_floorable(template), d), _HIGH_FLOOR)]
        else:
            return fit_each(nested.fit, groups)
        for recipe in recipes[:-1]:
            with suppress(UnfittableError):
                return [fit.estimator for fit in fit_each(partial(recipe.fit, scale=scale), groups)]
        return [fit.estimator for fit in fit_each(partial(recipes[-1].fit, scale=scale), groups)]

    def _checked_labels(self, y: ArrayLike, rows: Floats) -> np.ndarray:
        if y is None:
            raise ValueError(
                "LogConcaveClassifier requires y to be passed, but the target y is None."
            )
        labels = column_or_1d(y, warn=True)
        assert_all_finite(labels, input_name="y")
        check_consistent_length(rows, labels)
        check_classification_targets(labels)
        return labels

    def _checked_priors(self, shares: Floats, present: np.ndarray) -> Floats:
        """Given priors may have an entry for every class, or for those with weight."""
        given = shares if self.priors is None else as_finite(self.priors, "priors")
        valid = given.shape in (present.shape, shares.shape) and (given >= 0).all()
        priors = np.zeros(len(present))
        if valid:
            priors[present] = given[present] if given.shape == present.shape else given
        if not priors.any() or abs(given.sum() - 1) > 1e-5:
            raise ValueError(
                f"priors must be {len(present)} non-negative numbers, one for each class, that "
                f"sum to 1; got {self.priors!r}."
            )
        return priors / priors.sum()

    def _warn(self, template: Any, data: Data) -> None:
        for message in scale_doubts(template, data):
            warn(message, stacklevel=3)
        for label, estimator in zip(self.classes_.tolist(), self.estimators_):
            if not has_converged(estimator):
                warn(
                    f"The density of class {label!r} did not converge. Raise estimator__max_iter "
                    "or estimator__tol.",
                    ConvergenceWarning,
                    stacklevel=3,
                )

    def _log_joint(self, X: ArrayLike) -> Floats:
        rows = self._passed_on(X, self._query_rows(X))
        nowhere = np.full(len(rows), -np.inf)
        scores = [nowhere if fit is None else fit.score_samples(rows) for fit in self.estimators_]
        return log_joint(scores, self.priors_)

    def decision_function(self, X: ArrayLike) -> Floats:
        """Log of prior times density, shape (n_samples, n_classes).

        For two classes, the log-odds of the second, shape (n_samples,). Values are finite: a class
        of probability zero is put 50 below the least probable of the others.
        """
        joint = self._log_joint(X)
        possible = np.isfinite(joint)
        lowest = joint.min(axis=1, where=possible, initial=np.inf, keepdims=True)
        joint = np.where(possible, joint, lowest - _IMPOSSIBLE)
        return joint[:, 1] - joint[:, 0] if len(self.classes_) == 2 else joint

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The most probable class of each row, shape (n_samples,)."""
        winners = self._log_joint(X).argmax(axis=1)
        return self.classes_[winners]

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """The log of each class's probability for each row, shape (n_samples, n_classes)."""
        return log_softmax(self._log_joint(X), axis=1)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Each class's probability for each row, shape (n_samples, n_classes)."""
        return np.exp(self.predict_log_proba(X))


def _check_table(whole: Data, weights: Floats | None) -> None:
    """The floors come from the whole table, so that must vary."""
    if not np.ptp(whole.X, axis=0).any():
        check_spread(whole)
    if weights is not None and kish_size(weights) == 1:
        raise spike_error()
    check_representable(whole)


def _group(whole: Data, weights: Floats | None, members: np.ndarray) -> Data:
    own = select_data(
        whole.X, members * (1.0 if weights is None else weights), whole.names, whole.precision
    )
    return own._replace(weights=None) if weights is None else own


def _class_shares(groups: list[Data]) -> Floats:
    largest = max(group.row_weights.max() for group in groups)
    totals = np.array(
        [(group.row_weights / 2.0 ** (np.frexp(largest)[1] - 1)).sum() for group in groups]
    )
    return np.maximum(totals / totals.sum(), 1e-300)


def _default_recipes(n_features: int) -> list[Recipe]:
    """In the order of preference."""
    templates = {
        name: own_family(t, n_features) for name, t in family_templates(n_features).items()
    }
    independent = templates["independent"]
    by_feature = templates.get("copula", independent)
    recipes = [Recipe(by_feature, _LOW_FLOOR, _SOFTNESS), Recipe(by_feature, _LEAST_FLOOR)]
    if n_features == 1:
        return recipes
    recipes += [Recipe(independent, floor, _SOFTNESS) for floor in (_LOW_FLOOR, _HIGH_FLOOR)]
    return recipes + [Recipe(templates["exact"])] if "exact" in templates else recipes


def _can_stand_alone(template: MLEEstimator, group: Data) -> bool:
    """Whether a class has a density without a floor on its spread."""
    if not np.ptp(group.X, axis=0).all():
        return False
    if template._rows_needed(group.X.shape[1]) == 2:
        return True
    return not principal_axes(group.X, group.precision).flat.any()


def _floorable(template: MLEEstimator) -> MLEEstimator:
    if isinstance(template, MultiLogConcaveDensity):
        return LogConcaveCopulaDensity(
            bandwidth=template.bandwidth, extend_tails=template.extend_tails
        )
    return template


def _fit_each(
    fit: Callable[[Data], Any], groups: list[Data], labels: list[Any], n_jobs: int | None
) -> list[Any]:
    return map_tasks(partial(_fit_class, fit), zip(groups, labels), n_jobs)


def _fit_class(fit: Callable[[Data], Any], labelled: tuple[Data, Any]) -> Any:
    group, label = labelled
    try:
        return fit(group)
    except ValueError as error:
        kind = UnfittableError if isinstance(error, UnfittableError) else ValueError
        raise kind(
            f"Cannot fit the density of class {label!r}, which has {len(group.X)} sample(s). "
            f"{error}"
        ) from error
