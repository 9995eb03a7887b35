"""scikit-learn's own checks, and its meta-estimators."""

import copy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_logconcave import (
    AutoLogConcaveDensity,
    CensoredLogConcaveDensity,
    DiscreteLogConcaveDensity,
    LogConcaveClassifier,
    LogConcaveCopulaDensity,
    LogConcaveDensity,
    LogConcaveICA,
    LogConcaveImputer,
    LogConcaveMixture,
    LogConcaveOutlierDetector,
    LogConcaveRegressor,
    MultiLogConcaveDensity,
)
from sklearn_logconcave._base.estimator import Estimator


class FirstColumn(LogConcaveDensity):
    """Lets the checks, which use several columns, reach the one-feature estimator."""

    _takes_vectors = False

    def _estimate(self, data, start):
        return super()._estimate(data._replace(X=data.X[:, :1]), start)


class WholeFirstColumn(DiscreteLogConcaveDensity):
    _takes_vectors = False

    def _rows(self, X, reset):
        return np.round(10 * Estimator._rows(self, X, reset))

    def _estimate(self, data, start):
        return super()._estimate(data._replace(X=data.X[:, :1]), start)


class FirstColumnAsBins(CensoredLogConcaveDensity):
    def _rows(self, X, reset):
        return Estimator._rows(self, X, reset)[:, :1] + [0, 1e-3]

    def fit(self, X, y=None, sample_weight=None):
        super().fit(X, y, sample_weight)
        self._rows(X, reset=True)
        return self


def expected_failures(estimator):
    """test_input.py makes the check of weights in two dimensions."""
    if isinstance(estimator, MultiLogConcaveDensity):
        reason = "the exact MLE of 15 x 30 data does not exist"
        return {"check_sample_weight_equivalence_on_dense_data": reason}
    if isinstance(estimator, AutoLogConcaveDensity):
        return {"check_fit1d": "it takes a vector as one feature"}
    if isinstance(estimator, LogConcaveOutlierDetector):
        reason = "the share flagged is by held-out scores, which `predict` does not have"
        return dict.fromkeys(["check_outliers_train", "check_outliers_fit_predict"], reason)
    return {}


CHECKED = [
    FirstColumn(),
    MultiLogConcaveDensity(),
    LogConcaveCopulaDensity(),
    LogConcaveMixture(),
    LogConcaveICA(random_state=0, tol=1e-2),
    AutoLogConcaveDensity(max_components=2, cv=2),
    LogConcaveClassifier(),
]
ALSO_CHECKED = [
    LogConcaveRegressor(),
    WholeFirstColumn(),
    FirstColumnAsBins(),
    LogConcaveOutlierDetector(estimator=LogConcaveCopulaDensity()),
    LogConcaveOutlierDetector().set_params(estimator__max_components=1, estimator__cv=2),
    LogConcaveImputer().set_params(estimator__max_components=1, estimator__cv=2),
]


@parametrize_with_checks(CHECKED + ALSO_CHECKED, expected_failed_checks=expected_failures)
@pytest.mark.filterwarnings("ignore:The data are flat")
def test_scikit_learns_checks(estimator, check):
    if isinstance(estimator, MultiLogConcaveDensity) and "check_dtype_object" in repr(check):
        pytest.xfail("its ten features take many minutes; test_input.py has object arrays in two")
    check(estimator)


@pytest.mark.filterwarnings("error", "ignore::sklearn_logconcave.MisfitWarning")
@pytest.mark.parametrize(
    ("width", "estimator", "grid"),
    [
        (1, LogConcaveDensity(), {"bandwidth": [0.0, "auto", 0.5]}),
        (2, MultiLogConcaveDensity(), {"bandwidth": [0.0, "auto"]}),
        (30, LogConcaveCopulaDensity(), {"shrinkage": ["auto", 0.5]}),
        (2, LogConcaveMixture(random_state=0), {"n_components": [1, 2]}),
        (30, LogConcaveMixture(2, random_state=0), {"init_params": ["auto", "hierarchical"]}),
        (
            2,
            LogConcaveClassifier(estimator=MultiLogConcaveDensity()),
            {"estimator__bandwidth": [0, 1]},
        ),
        (2, AutoLogConcaveDensity(cv=2), {"max_components": [None, 1]}),
        (4, LogConcaveICA(random_state=0), {"n_init": [3, 1]}),
        (30, LogConcaveClassifier(), {"priors": [None, [0.5, 0.5]]}),
    ],
)
@pytest.mark.slow
def test_pipelines_and_searches(width, estimator, grid):
    X, y = load_breast_cancer(return_X_y=True)
    pipeline = make_pipeline(StandardScaler(), *([PCA(width)] if width < 30 else []), estimator)
    grid = {f"{pipeline.steps[-1][0]}__{name}": values for name, values in grid.items()}
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, grid, cv=folds, refit=False).fit(X, y)
    scores = search.cv_results_["mean_test_score"]
    assert np.isfinite(scores).all()
    assert cross_val_score(pipeline, X, y, cv=folds).mean() == pytest.approx(scores[0])


@pytest.mark.parametrize("estimator", [LogConcaveDensity(), *CHECKED[1:]], ids=repr)
def test_sample_weight_is_routed(rng, estimator):
    X, y, weights = rng.normal(size=(60, 1)), np.arange(60) % 2, rng.random(60)
    train, test = np.arange(40), np.arange(40, 60)
    expected = clone(estimator).fit(X[train], y[train], sample_weight=weights[train])
    with sklearn.config_context(enable_metadata_routing=True):
        routed = clone(estimator).set_fit_request(sample_weight=True)
        routed.set_score_request(sample_weight=True)
        scores = cross_validate(routed, X, y, cv=[(train, test)], params={"sample_weight": weights})
        pipeline = make_pipeline(routed).fit(X[train], y[train], sample_weight=weights[train])
        piped = pipeline.score(X[test], y[test], sample_weight=weights[test])
    direct = expected.score(X[test], y[test], sample_weight=weights[test])
    assert scores["test_score"][0] == piped == direct


@pytest.mark.parametrize(
    "estimator", [*CHECKED[:6], MultiLogConcaveDensity(bandwidth="auto")], ids=repr
)
def test_scoring_from_threads(rng, estimator):
    X, batches = rng.normal(size=(100, 2)), 2 * rng.normal(size=(16, 30, 2))
    fit = clone(estimator).fit(X)
    expected = list(map(copy.deepcopy(fit).score_samples, batches))
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(fit.score_samples, batches))
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("model", [LogConcaveMixture(2, random_state=0), LogConcaveClassifier()])
@pytest.mark.parametrize(("d", "kind"), [(1, MultiLogConcaveDensity), (4, LogConcaveCopulaDensity)])
@pytest.mark.filterwarnings("ignore:Component.*empty")  # at the absurd bandwidth
def test_the_default_component_can_be_searched(rng, model, d, kind):
    y = np.arange(90) % 2
    X = rng.gamma(2.0, size=(90, d)) + 3 * y[:, None]
    grid = {"estimator__bandwidth": [0.5, 30.0]}
    implicit = GridSearchCV(model, grid, cv=2).fit(X, y)
    explicit = GridSearchCV(clone(model).set_params(estimator=kind()), grid, cv=2).fit(X, y)
    scores = [search.cv_results_["mean_test_score"].tolist() for search in (implicit, explicit)]
    assert scores[0] == scores[1]
    assert repr(implicit.best_estimator_.estimators_[0]) == repr(kind(bandwidth=0.5))
    assert model.estimator is None

    copy = clone(implicit.best_estimator_).set_params(estimator__bandwidth=2.0)
    assert implicit.best_estimator_.get_params()["estimator__bandwidth"] == 0.5
    with pytest.raises(ValueError, match="Invalid parameter 'width'"):
        copy.set_params(estimator__width=1)
    with pytest.raises(ValueError, match="Invalid parameter 'bandwith'"):
        model.set_params(estimator__bandwith=1)
    assert model.estimator is None
