"""The plug-in Bayes classifier."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from .._base.data import Data
from .._base.mle import MLEEstimator
from .._base.validation import check_divisible
from .._copula.density import LogConcaveCopulaDensity
from .._core.alerts import warn
from .._core.arrays import Floats, observed_mean
from .._core.checks import (
    UnfittableError,
    as_finite,
    check_n_jobs,
    check_number,
    check_option,
    missing_mask,
)
from .._core.parallel import map_tasks
from .._core.sample_size import effective_size
from .._encoding.feature import FeatureMap
from .._encoding.fitting import encode_data, imputed_groups, read_features, unfolded
from .._encoding.levels import FeatureSpec
from .._encoding.long_tails import with_short_tails
from .._multivariate.density import MultiLogConcaveDensity
from .._multivariate.geometry.frame import principal_axes
from .._nesting.nested import OWN_FAMILIES, Nested, declines_weights, has_converged, reads_tables
from .base import GroupEstimator, log_joint, scale_doubts
from .components import continuous_features
from .product import ProductDensity
from .tuning import (
    HIGH_SCALE,
    CrossValidation,
    Regularised,
    Setting,
    candidate_densities,
    class_probabilities,
    pooled_scale,
)

_IMPOSSIBLE = 50.0  # how far below the other classes `decision_function` puts one of no density


class LogConcaveClassifier(ClassifierMixin, GroupEstimator):
    """Bayes' rule with a log-concave density for each class.

    It is `QuadraticDiscriminantAnalysis` without the assumption that classes are Gaussian.
    A categorical or few-valued feature has probabilities of its own in each class, and values may
    be missing at random. Features that are constant within a class, and classes of very few rows,
    are given a minimum scale, taken from the whole table. By default, a feature whose tails are
    too long for a log-concave density gets a transform, the same in every class.

    Parameters
    ----------
    estimator : density estimator, optional
        Cloned for each class; anything with `fit` and `score_samples`. It gets all the numeric
        features; and the whole table, if it reads tables itself. With None, `family` decides, and
        held-out log loss chooses how far to soften the tails. ``estimator__bandwidth`` and the like
        can be set and searched even then. With ``family="auto"`` they mean the exact fit up to
        three features and else the copula, or the family that has them. The copula also stands in
        for such an exact fit where a class is too small or flat for it. Where all the densities are
        zero, the priors decide.
    priors : array-like of shape (n_classes,), optional
        The classes' probabilities, in the order of `classes_`. By default, their shares of the
        training weight.
    n_jobs : int, optional
        Classes to fit at once, through joblib.
    feature_types : str, list or dict, default="auto"
        As in `AutoLogConcaveDensity`. A "continuous" feature is never discrete, unless it is
        constant.
    temperature : "auto" or float, default="auto"
        Divides the log-densities, which calibrates the probabilities. "auto" is chosen by held-out
        log loss where `estimator` is None, and is 1 with a density or settings that are given.
    family : "auto", "exact", "copula" or "ica", default="auto"
        Where `estimator` is None: `MultiLogConcaveDensity`, `LogConcaveCopulaDensity` or
        `LogConcaveICA`. "auto" chooses by held-out log loss; the exact fit up to three features.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels. One whose rows all have zero weight gets the probability zero.
    priors_ : ndarray of shape (n_classes,)
    means_ : ndarray of shape (n_classes, n_features)
    estimators_ : list of fitted density estimators
        None for a class of no weight. Each takes whole rows. Where some features are discrete or
        transformed, it holds the log-concave factor as `estimator_`.
    family_ : "exact", "copula", "ica" or None
        None where `estimator` was given.
    temperature_ : float
    feature_types_ : list of str
    categories_ : list
        An array for each categorical feature, and None for the others.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    M. Cule, R. Samworth and M. Stewart (2010). Maximum likelihood estimation of a
    multi-dimensional log-concave density. JRSS B 72, 545-607, section 1.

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
        feature_types: Any = "auto",
        temperature: float | str = "auto",
        family: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.priors = priors
        self.n_jobs = n_jobs
        self.feature_types = feature_types
        self.temperature = temperature
        self.family = family

    def _upgrade_format_2(self) -> None:
        super()._upgrade_format_2()
        self.feature_types, self.temperature = "auto", "auto"
        if hasattr(self, "estimators_"):
            self.temperature_ = 1.0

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
            self._check_family()
            rows, data, specs = self._read_table(X, sample_weight, self.feature_types)
            classes = self._split(data, self._checked_labels(y, rows))
            groups, present = list(classes.values()), np.isin(self.classes_, list(classes))
            shares = _class_shares(groups)
            self.priors_ = self._checked_priors(shares, present)
            self.means_ = np.tile(observed_mean(data.shares, data.X, 0.0), (len(present), 1))
            self.means_[present] = [observed_mean(g.shares, g.X, self.means_[0]) for g in groups]
            if declines_weights(self.estimator):
                classes = {k: g._replace(weights=None, size=len(g.X)) for k, g in classes.items()}

            feature_map = self._read_features(data, specs, groups, shares)
            if self._is_default:
                template = self._template_of_settings(len(feature_map.continuous))
            else:
                template = self._given_template(self.estimator, np.random.default_rng(0))
            nested = self._nested(template, X, rows[:, feature_map.continuous], params)
            fits = self._fit_classes(nested, feature_map, classes, shares)
            self.family_ = self._fitted_family(fits[0])
            self.estimators_ = [fits.pop(0) if has_weight else None for has_weight in present]
            self._warn(template, data.of_features(feature_map.continuous))
        return self

    def _split(self, data: Data, labels: np.ndarray) -> dict[Any, Data]:
        """The rows of each class that has any weight."""
        self.classes_, labels = np.unique(labels), labels[data.row_places]
        present = self.classes_[np.isin(self.classes_, labels)].tolist()
        if len(present) < 2:
            raise ValueError(
                "A classifier needs at least 2 classes with positive weight, but y has only "
                f"1 class, {present[0]!r}."
            )
        check_divisible(data)
        return {label: _group(data, labels == label) for label in present}

    def _read_features(
        self, data: Data, specs: list[FeatureSpec], groups: list[Data], shares: Floats
    ) -> FeatureMap:
        if reads_tables(self.estimator):
            return FeatureMap.identity(len(specs))
        is_chosen = self._is_default and not self._changed_settings()
        levels: Any = "few values" if is_chosen else "none"
        feature_map, grids, _ = read_features(self._prepared(data), specs, levels, one_density=True)
        self._encoder = self._encoder.with_grids(grids)
        if not is_chosen:
            return feature_map
        return with_short_tails(feature_map, [group.merged() for group in groups], shares)

    def _given_temperature(self) -> float | None:
        if isinstance(self.temperature, str):
            check_option(self.temperature, "temperature, if not a number,", ("auto",))
            return None
        return check_number(self.temperature, "temperature", 0)

    def _fit_classes(
        self, nested: Nested, feature_map: FeatureMap, classes: dict[Any, Data], shares: Floats
    ) -> list[Any]:
        template, n_levels, d = nested.template, feature_map.n_levels, len(feature_map.continuous)
        is_own = template is None or type(template) in OWN_FAMILIES
        groups = encoded = [encode_data(group, feature_map) for group in classes.values()]
        is_complete = not any(np.isnan(group.X[:, :d]).any() for group in groups)
        # Neither counts and repeated rows, nor one order and another, may give different fits.
        is_imputed = is_own and not is_complete
        if template is None or (is_imputed and not nested.metadata):
            groups = [unfolded(group.merged(), d) for group in groups]
        if is_imputed:
            groups = imputed_groups(groups, n_levels)
            nested = nested._replace(table=_with_rows(nested.table, groups))
        continuous = [continuous_features(group, n_levels) for group in groups]
        fit_each = partial(
            _fit_each, groups=continuous, labels=list(classes), n_jobs=check_n_jobs(self.n_jobs)
        )

        temperature = self._given_temperature()
        setting = Setting(Regularised(None), temperature=temperature or 1.0)
        if template is None:
            scale = pooled_scale(continuous, shares)
            densities = candidate_densities(self.family, d, is_complete)
            settings = CrossValidation(encoded, shares, n_levels).settings(
                densities, scale, temperature
            )
            setting, fits = _first_that_fits(settings, scale, fit_each)
        elif not d:
            fits = [None] * len(groups)
        elif not is_own or all(_can_stand_alone(template, group) for group in continuous):
            fits = fit_each(
                template._fitted_copy if is_imputed and not nested.metadata else nested.fit
            )
        else:
            template._check_parameters()
            density = Regularised(_taking_min_scales(template), HIGH_SCALE)
            fits = fit_each(partial(density.fit, scale=pooled_scale(continuous, shares)))
        self.temperature_ = setting.temperature
        if feature_map.is_identity:
            return fits
        probabilities = class_probabilities(groups, shares, n_levels, setting.prior_rows)[1]
        return [
            ProductDensity.of_factors(self._encoder, feature_map, fit, own, group.size, group.X)
            for fit, own, group in zip(fits, probabilities, groups)
        ]

    def _checked_labels(self, y: ArrayLike, rows: Floats) -> np.ndarray:
        if y is None:
            raise ValueError(
                "LogConcaveClassifier requires y to be passed, but the target y is None."
            )
        if missing_mask(np.asarray(y)).any():
            raise ValueError("y contains NaN or missing labels. Drop those rows.")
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
        rows = self._query_rows(X)
        nowhere = np.full(len(rows), -np.inf)
        scores = [
            nowhere if fit is None else self._scores(fit, X, rows) for fit in self.estimators_
        ]
        return log_joint([own / self.temperature_ for own in scores], self.priors_)

    def decision_function(self, X: ArrayLike) -> Floats:
        """Log of prior times tempered density, shape (n_samples, n_classes).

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


def _group(data: Data, members: np.ndarray) -> Data:
    group = data.take(np.flatnonzero(members))
    size = len(group.X) if group.weights is None else effective_size(group.weights)
    return group._replace(size=float(size))


def _class_shares(groups: list[Data]) -> Floats:
    largest = max(group.row_weights.max() for group in groups)
    totals = np.array(
        [(group.row_weights / 2.0 ** (np.frexp(largest)[1] - 1)).sum() for group in groups]
    )
    return np.maximum(totals / totals.sum(), 1e-300)


def _with_rows(table: Floats, groups: list[Data]) -> Floats:
    """A copy in which the groups' imputed rows stand at their places."""
    table = np.array(table)
    for group in groups:
        table[group.row_places] = group.X[:, : table.shape[1]]
    return table


def _first_that_fits(
    settings: Iterable[Setting], scale: Floats, fit_each: Callable[..., list[Any]]
) -> tuple[Setting, list[Any]]:
    for setting in settings:
        try:
            return setting, fit_each(partial(setting.density.fit, scale=scale))
        except UnfittableError as error:
            failure = error
    raise failure


def _can_stand_alone(template: MLEEstimator, group: Data) -> bool:
    """Whether a class has a density without a minimum scale."""
    if not np.ptp(group.X, axis=0).all():
        return False
    if template._rows_needed(group.X.shape[1]) == 2:
        return True
    return not principal_axes(group.X, group.precision).flat.any()


def _taking_min_scales(template: MLEEstimator) -> MLEEstimator:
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
