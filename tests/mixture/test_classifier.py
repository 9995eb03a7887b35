import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_breast_cancer, load_digits, load_iris, load_wine
from sklearn.ensemble import BaggingClassifier, VotingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import cross_val_score
from sklearn.multiclass import OneVsOneClassifier
from sklearn.neighbors import KernelDensity

from sklearn_logconcave import (
    LogConcaveClassifier,
    LogConcaveCopulaDensity,
    LogConcaveICA,
    LogConcaveMixture,
    MultiLogConcaveDensity,
)

IRIS, SPECIES = load_iris(return_X_y=True)
X, NAMES = IRIS[:, :2], load_iris().target_names[SPECIES]


def test_probabilities_follow_bayes_rule(rng):
    weights, priors = rng.random(150), [0.2, 0.7, 0.1]
    fit = LogConcaveClassifier(estimator=MultiLogConcaveDensity(), priors=priors)
    fit.fit(X, NAMES, sample_weight=weights)
    densities = [MultiLogConcaveDensity().fit(X, None, weights * (k == SPECIES)) for k in range(3)]
    joint = np.column_stack([np.exp(density.score_samples(X)) for density in densities]) * priors
    assert_allclose(fit.predict_proba(X), joint / joint.sum(axis=1, keepdims=True))
    assert_allclose(np.exp(fit.decision_function(X)), joint)
    assert (fit.predict(X) == fit.classes_[joint.argmax(axis=1)]).all()
    default = LogConcaveClassifier().fit(X, NAMES, sample_weight=weights)
    assert_allclose(default.priors_, np.bincount(SPECIES, weights) / weights.sum())


def test_two_classes_give_log_odds():
    fit = LogConcaveClassifier().fit(X[50:], NAMES[50:])
    assert_allclose(fit.decision_function(X), np.diff(fit.predict_log_proba(X))[:, 0])


def test_where_no_class_has_density_the_priors_decide():
    fit = LogConcaveClassifier(estimator=MultiLogConcaveDensity(extend_tails=False))
    assert_allclose(fit.fit(X[20:], SPECIES[20:]).predict_proba([[99, 99]])[0], fit.priors_)


@pytest.mark.parametrize("load", [load_iris, load_wine, load_breast_cancer])
def test_real_data_at_full_width(load):
    assert cross_val_score(LogConcaveClassifier(), *load(return_X_y=True)).mean() > 0.93


@pytest.mark.parametrize("estimator", [KernelDensity(bandwidth=0.3), LogConcaveMixture(1)])
def test_other_densities_can_be_plugged_in(estimator):
    assert LogConcaveClassifier(estimator=estimator).fit(X, NAMES).score(X, NAMES) > 0.75


@pytest.mark.parametrize(
    "estimator", [None, MultiLogConcaveDensity(), LogConcaveICA(random_state=0)]
)
def test_tiny_and_flat_classes_get_a_floor(estimator):
    model = LogConcaveClassifier(estimator=estimator)
    for count in (101, 102):
        assert model.fit(IRIS[:count], NAMES[:count]).predict(IRIS[100:101]) == "virginica"
        assert model.score(IRIS[:100], NAMES[:100]) > 0.95
    flat = X.copy()
    flat[:50, 1] = 3
    assert model.fit(flat, NAMES).score(flat[:50], NAMES[:50]) > 0.9
    assert np.isfinite(model.predict_log_proba(X)).all()


@pytest.mark.slow
def test_digits():
    X, y = load_digits(return_X_y=True)
    assert LogConcaveClassifier().fit(X[::5], y[::5]).score(X[1::5], y[1::5]) > 0.9
    copulas = LogConcaveClassifier(estimator=LogConcaveCopulaDensity())
    assert copulas.fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.9


def test_a_class_that_cannot_be_fitted_is_named():
    with pytest.raises(ValueError, match=r"class 'virginica', which has 2 sample"):
        LogConcaveClassifier(estimator=GaussianMixture(3)).fit(X[:102], NAMES[:102])


def test_the_family_follows_strong_correlation(rng):
    y = np.arange(300) % 2
    X = rng.exponential(size=(300, 1)) + 0.01 * (
        rng.normal(size=(300, 4)) + np.outer(y, [5, -5, 0, 0])
    )
    fit = LogConcaveClassifier().fit(X[:200], y[:200])
    assert isinstance(fit.estimators_[0], LogConcaveICA)
    assert fit.score(X[200:], y[200:]) > 0.95


def test_a_class_of_no_weight_stays_with_probability_zero():
    weights, model = (
        (SPECIES != 0).astype(float),
        LogConcaveClassifier(estimator=LogConcaveCopulaDensity()),
    )
    fit = clone(model).fit(IRIS, SPECIES, sample_weight=weights)
    assert fit.classes_.tolist() == [0, 1, 2]
    assert not fit.predict_proba(IRIS)[:, 0].any()
    assert np.isfinite(fit.decision_function(IRIS)).all()
    for wrapper in (
        VotingClassifier([("ours", model)], voting="soft"),
        CalibratedClassifierCV(model),
    ):
        wrapper.fit(IRIS, SPECIES, sample_weight=weights)
        assert wrapper.score(IRIS[50:], SPECIES[50:]) >= 0.96
    for priors in ([0.25, 0.75], [0.2, 0.2, 0.6]):
        fit.set_params(priors=priors).fit(IRIS, SPECIES, sample_weight=weights)
        assert_allclose(fit.priors_, [0, 0.25, 0.75])


@pytest.mark.parametrize("wrapper", [CalibratedClassifierCV, OneVsOneClassifier])
def test_wrappers_get_finite_decisions_from_bounded_densities(wrapper):
    model = LogConcaveClassifier().set_params(estimator__extend_tails=False)
    assert np.isfinite(model.fit(IRIS, SPECIES).decision_function(IRIS)).all()
    assert wrapper(model).fit(IRIS, SPECIES).score(IRIS, SPECIES) > 0.9


def test_a_density_without_weights_gets_repeated_rows(rng):
    model = LogConcaveClassifier(estimator=GaussianMixture())
    assert BaggingClassifier(model, random_state=0).fit(IRIS, SPECIES).score(IRIS, SPECIES) > 0.9
    with pytest.raises(ValueError, match="GaussianMixture takes no sample_weight"):
        model.fit(IRIS, SPECIES, sample_weight=rng.random(150))


def test_an_inner_density_can_decline_the_weights(rng):
    plain = LogConcaveCopulaDensity().fit(X[:50])
    with sklearn.config_context(enable_metadata_routing=True):
        inner = LogConcaveCopulaDensity().set_fit_request(sample_weight=False)
        fit = LogConcaveClassifier(estimator=inner).fit(X, SPECIES, sample_weight=rng.random(150))
    assert (fit.estimators_[0].score_samples(X) == plain.score_samples(X)).all()


def test_a_class_that_did_not_converge_is_named():
    with pytest.warns(ConvergenceWarning, match="class '(setosa|versicolor|virginica)'"):
        LogConcaveClassifier(estimator=MultiLogConcaveDensity(max_iter=1)).fit(X, NAMES)


@pytest.mark.parametrize("priors", [[0.5, 0.5], [0.5, 0.6, -0.1], [1, 1, 1]])
def test_bad_priors(priors):
    with pytest.raises(ValueError, match="priors must be 3 non-negative"):
        LogConcaveClassifier(priors=priors).fit(X, NAMES)
