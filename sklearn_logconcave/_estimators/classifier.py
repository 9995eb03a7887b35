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

from .._columns.layout import Layout
from .._columns.reading import Wish
from .._composite.solvers.classes import Choice, Recipe, Trial, class_chances, pooled_scale
from .._composite.solvers.families import Factors
from .._composite.solvers.laying_out import encoded, without_gaps
from .._composite.solvers.long_tails import with_short_tails
from .._composite.solvers.protocol import NO_FEATURES, Fit
from .._core.alerts import warn
from .._core.arrays import Floats, observed_mean
from .._core.checks import (
    UnfittableError,
    as_finite,
    check_n_jobs,
    check_number,
    check_option,
)
from .._core.data import Data
from .._core.parallel import map_tasks
from .._core.sample_size import effective_size
from .._multivariate.geometry.frame import principal_axes
from .components import (
    GroupEstimator,
    family_templates,
    log_joint,
    own_family,
    scale_doubts,
)
from .copula import LogConcaveCopulaDensity
from .levelled import LevelledDensity
from .mle_base import MLEEstimator
from .multi_density import MultiLogConcaveDensity
from .nested import OWN_FAMILIES, Nested, declines_weights, has_converged, with_rows
from .validation import check_divisible

# Floors on the spread, in pooled deviations, and the shortest tails, in a class's own. Sharp tails
# make a classifier overconfident, unless the edges are real.
_LOW_FLOOR, _HIGH_FLOOR = 0.05, 0.3
_SOFTNESS = 0.45
_LEAST_FLOOR = 1e-3
_IMPOSSIBLE = 50.0  # how far below the other classes `decision_function` puts one of no density


class LogConcaveClassifier(ClassifierMixin, GroupEstimator):
    """Bayes' rule with a log-concave density for each class.

    It is `QuadraticDiscriminantAnalysis` without the assumption that classes are Gaussian.
    A categorical or few-valued feature has a table of chances in each class, and gaps are taken
    as missing at random. Features that are constant within a class, and classes of very few rows,
    are given a floor on their spread, taken from the whole table. By default, a feature whose
    tails are too long for a log-concave density gets a warp, the same in every class.

    Parameters
    ----------
    estimator : density estimator, optional
        Cloned for each class; anything with `fit` and `score_samples`. With None, held-out log
        loss chooses among `MultiLogConcaveDensity`, `LogConcaveCopulaDensity` and `LogConcaveICA`,
        and how far to soften their tails. ``estimator__bandwidth`` and the like can be set and
        searched even then; they mean the exact fit up to three features, and else the copula.
        The copula also stands in for an exact fit that a class is too small or flat for. Where
        all the densities are zero, the priors decide. A density that is given gets all the
        numeric features; and the categorical ones too, if it reads tables itself.
    priors : array-like of shape (n_classes,), optional
        The classes' probabilities, in the order of `classes_`. By default, their shares of the
        training weight.
    n_jobs : int, optional
        Classes to fit at once, through joblib.
    feature_types : str, list or dict, default="auto"
        As in `AutoLogConcaveDensity`. A "continuous" feature gets no table, unless it is constant.
    temperature : "auto" or float, default="auto"
        Divides the log-densities, which calibrates the probabilities. "auto" is chosen by held-out
        log loss where `estimator` is None, and is 1 with a density or settings that are given.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels. One whose rows all have zero weight gets the probability zero.
    priors_ : ndarray of shape (n_classes,)
    means_ : ndarray of shape (n_classes, n_features)
    estimators_ : list of fitted density estimators
        None for a class of no weight. Each takes whole rows. Where some features have tables or
        warps, it holds the log-concave factor as `estimator_`.
    temperature_ : float
    feature_types_ : list of str
    categories_ : list
        An array for each categorical feature, and None for the others.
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
        feature_types: Any = "auto",
        temperature: float | str = "auto",
    ) -> None:
        self.estimator = estimator
        self.priors = priors
        self.n_jobs = n_jobs
        self.feature_types = feature_types
        self.temperature = temperature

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
            rows, data, wishes = self._read_table(X, sample_weight, self.feature_types)
            labels = self._checked_labels(y, rows)
            self.classes_, labels = np.unique(labels), labels[data.row_places]
            present = np.isin(self.classes_, labels)
            if present.sum() < 2:
                raise ValueError(
                    "A classifier needs at least 2 classes with positive weight, but y has only "
                    f"1 class, {self.classes_[present].tolist()[0]!r}."
                )
            check_divisible(data)
            groups = {
                label: _group(data, labels == label) for label in self.classes_[present].tolist()
            }
            shares = _class_shares(list(groups.values()))
            self.priors_ = self._checked_priors(shares, present)
            self.means_ = np.tile(observed_mean(data.shares, data.X, 0.0), (len(present), 1))
            self.means_[present] = [
                observed_mean(g.shares, g.X, self.means_[0]) for g in groups.values()
            ]

            if declines_weights(self.estimator):
                groups = {k: g._replace(weights=None, size=len(g.X)) for k, g in groups.items()}
            layout = self._layout(data, wishes)
            if not self._has_a_density:
                layout = with_short_tails(layout, list(groups.values()), shares)
            template = self._given_template(len(layout.smooth), np.random.default_rng(0))
            nested = self._nested(template, X, rows, params)
            if not self._passes_tables_on():
                nested = nested._replace(table=rows[:, layout.smooth])
            fits = iter(self._fit_classes(nested, layout, groups, shares))
            self.estimators_ = [next(fits) if has_weight else None for has_weight in present]
            self._warn(template, data.of_features(layout.smooth))
        return self

    def _layout(self, data: Data, wishes: list[Wish]) -> Layout:
        if self._passes_tables_on():
            return Layout.of_numbers(len(wishes))
        return self._lay_out(data, wishes, "none" if self._has_a_density else "few-valued").layout

    def _given_temperature(self) -> float | None:
        if isinstance(self.temperature, str):
            check_option(self.temperature, "temperature, if not a number,", ("auto",))
            return None
        return check_number(self.temperature, "temperature", 0)

    def _fit_classes(
        self, nested: Nested, layout: Layout, classes: dict[Any, Data], shares: Floats
    ) -> list[Any]:
        coded = [encoded(group, layout) for group in classes.values()]
        template, d = nested.template, len(layout.smooth)
        # The default must not tell counts from repeated rows, nor one order from another.
        groups = [group.merged() for group in coded] if template is None else coded
        if template is None or type(template) in OWN_FAMILIES:
            groups = without_gaps(groups, layout.sizes)
        groups = [group.of_features(np.arange(d)) for group in groups]
        if type(template) in OWN_FAMILIES:
            nested = nested._replace(table=with_rows(nested.table, groups))
        fit_each = partial(
            _fit_each, groups=groups, labels=list(classes), n_jobs=check_n_jobs(self.n_jobs)
        )

        temperature, recipes = self._given_temperature(), _recipes(template, groups)
        choice = Choice(np.inf, Recipe(NO_FEATURES), temperature=temperature or 1.0)
        if not recipes:
            fits = fit_each(nested.fit)
        else:
            scale = pooled_scale(groups, shares)
            choices = [choice._replace(recipe=recipe) for recipe in recipes]
            if template is None:
                choices = Trial(coded, shares, layout.sizes).rank(recipes, scale, temperature)
            choice, fits = _first_that_fits(choices, scale, fit_each)
        self.temperature_ = choice.temperature
        if layout.is_plain:
            return fits
        chances = class_chances(coded, shares, layout.sizes, choice.prior_rows)[1]
        return [
            LevelledDensity.of_parts(self._schema, layout, Factors(fit, own, group.size), group.X)
            for fit, own, group in zip(fits, chances, groups)
        ]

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
        rows = self._query_rows(X)
        table = self._passed_on(X, rows) if self._passes_tables_on() else rows
        nowhere = np.full(len(rows), -np.inf)
        scores = [nowhere if fit is None else self._scores(fit, table) for fit in self.estimators_]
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


def _recipes(template: Any, groups: list[Data]) -> list[Recipe]:
    """In the order of preference; none for a template that is to be fitted as it is."""
    d = groups[0].X.shape[1]
    if not d:
        return [Recipe(NO_FEATURES)]
    if template is None:
        return _default_recipes(d)
    if type(template) not in OWN_FAMILIES or all(_can_stand_alone(template, g) for g in groups):
        return []
    template._check_parameters()
    return [Recipe(own_family(_floorable(template), d), _HIGH_FLOOR)]


def _default_recipes(n_features: int) -> list[Recipe]:
    families = {name: own_family(t, n_features) for name, t in family_templates(n_features).items()}
    independent = families["independent"]
    by_feature = families.get("copula", independent)
    recipes = [Recipe(by_feature, _LOW_FLOOR, _SOFTNESS), Recipe(by_feature, _LEAST_FLOOR)]
    if n_features == 1:
        return recipes
    recipes += [Recipe(independent, floor, _SOFTNESS) for floor in (_LOW_FLOOR, _HIGH_FLOOR)]
    return recipes + [Recipe(families["exact"])] if "exact" in families else recipes


def _first_that_fits(
    choices: list[Choice], scale: Floats, fit_each: Callable[..., list[Fit]]
) -> tuple[Choice, list[Any]]:
    def fitted(choice: Choice) -> tuple[Choice, list[Any]]:
        return choice, [fit.estimator for fit in fit_each(partial(choice.recipe.fit, scale=scale))]

    for choice in choices[:-1]:
        with suppress(UnfittableError):
            return fitted(choice)
    return fitted(choices[-1])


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
