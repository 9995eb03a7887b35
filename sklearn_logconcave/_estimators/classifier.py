"""The plug-in Bayes classifier."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.parallel import Parallel, delayed

from .._core.arrays import Floats
from .._core.checks import as_finite
from .._core.data import Data
from .components import GroupEstimator, log_joint
from .mle_base import MLEEstimator
from .validation import check_rows, check_weights, feature_labels, select_data


class LogConcaveClassifier(ClassifierMixin, GroupEstimator):
    """Bayes' rule with a log-concave density for each class.

    It is `QuadraticDiscriminantAnalysis` without the assumption that classes are Gaussian, and
    costs one density fit a class.

    Parameters
    ----------
    estimator : density estimator, optional
        Cloned for each class; anything with `fit` and `score_samples`. None means
        `MultiLogConcaveDensity` for up to three features, and `LogConcaveCopulaDensity` for more;
        ``estimator__bandwidth`` and the like can be set and searched even then. Where all the
        densities are zero, the priors decide.
    priors : array-like of shape (n_classes,), optional
        The classes' probabilities, in the order of `classes_`. By default, their shares of the
        training weight.
    n_jobs : int, optional
        Classes to fit at once, through joblib.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels that have positive weight.
    priors_ : ndarray of shape (n_classes,)
    means_ : ndarray of shape (n_classes, n_features)
    estimators_ : list of fitted density estimators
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
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "LogConcaveClassifier":
        """Fit a density to each class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            Labels: integers or strings.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            rows = check_rows(self, X, reset=True, allow_vector=False)
            labels, weights = self._checked_labels(y, rows), check_weights(sample_weight, len(rows))
            self.classes_ = np.unique(labels if weights is None else labels[weights > 0])
            if len(self.classes_) < 2:
                raise ValueError(
                    "A classifier needs at least 2 classes with positive weight, but y has only "
                    f"1 class, {self.classes_.tolist()[0]!r}."
                )
            names = feature_labels(self)
            groups = [
                select_data(rows[members], None if weights is None else weights[members], names)
                for members in (labels == label for label in self.classes_)
            ]
            self.priors_ = self._checked_priors(groups)
            self.means_ = np.array([g.shares @ g.X for g in groups])
            template = self._template(rows.shape[1])
            if not hasattr(template, "score_samples"):
                raise ValueError(f"estimator must have score_samples; got {self.estimator!r}.")
            self.estimators_ = Parallel(n_jobs=self.n_jobs)(
                delayed(_fit_class)(template, group, label)
                for group, label in zip(groups, self.classes_.tolist())
            )
            self._warn_unless_converged()
        return self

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

    def _checked_priors(self, groups: list[Data]) -> Floats:
        if self.priors is None:
            largest = max(group.row_weights.max() for group in groups)
            totals = np.array([(group.row_weights / largest).sum() for group in groups])
            return totals / totals.sum()
        priors = as_finite(self.priors, "priors")
        if priors.shape != (len(groups),) or (priors < 0).any() or abs(priors.sum() - 1) > 1e-5:
            raise ValueError(
                f"priors must be {len(groups)} non-negative numbers, one for each class, that "
                f"sum to 1; got {self.priors!r}."
            )
        return priors / priors.sum()

    def _warn_unless_converged(self) -> None:
        for label, estimator in zip(self.classes_.tolist(), self.estimators_):
            if not getattr(estimator, "converged_", True):
                warnings.warn(
                    f"The density of class {label!r} did not converge. Raise estimator__max_iter "
                    "or estimator__tol.",
                    ConvergenceWarning,
                    stacklevel=3,
                )

    def _log_joint(self, X: ArrayLike) -> Floats:
        rows = self._query_rows(X)
        return log_joint([fit.score_samples(rows) for fit in self.estimators_], self.priors_)

    def decision_function(self, X: ArrayLike) -> Floats:
        """Log of prior times density, shape (n_samples, n_classes).

        For two classes, the log-odds of the second, shape (n_samples,).
        """
        joint = self._log_joint(X)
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


def _fit_class(template: Any, group: Data, label: object) -> Any:
    estimator = clone(template)
    try:
        if isinstance(estimator, MLEEstimator):
            return estimator._fitted_copy(group)
        if group.weights is None:
            return estimator.fit(group.X)
        return estimator.fit(group.X, sample_weight=group.weights)
    except ValueError as error:
        raise ValueError(
            f"Cannot fit the density of class {label!r}, which has {len(group.X)} sample(s). "
            f"{error}"
        ) from error
