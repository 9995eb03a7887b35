import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer, load_iris, load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KernelDensity

from sklearn_logconcave import LogConcaveClassifier, LogConcaveMixture, MultiLogConcaveDensity

IRIS, SPECIES = load_iris(return_X_y=True)
X, NAMES = IRIS[:, :2], load_iris().target_names[SPECIES]


def test_probabilities_follow_bayes_rule(rng):
    weights, priors = rng.random(150), [0.2, 0.7, 0.1]
    fit = LogConcaveClassifier(priors=priors).fit(X, NAMES, sample_weight=weights)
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


def test_a_class_that_cannot_be_fitted_is_named():
    with pytest.raises(ValueError, match=r"class 'virginica', which has 2 sample.*Too few"):
        LogConcaveClassifier().fit(X[:102], NAMES[:102])
    flat = X.copy()
    flat[:50, 1] = 3
    with pytest.raises(ValueError, match=r"class 'setosa'.*column 1 are constant"):
        LogConcaveClassifier().fit(flat, NAMES)


def test_a_class_that_did_not_converge_is_named():
    with pytest.warns(ConvergenceWarning, match="class '(setosa|versicolor|virginica)'"):
        LogConcaveClassifier(estimator=MultiLogConcaveDensity(max_iter=1)).fit(X, NAMES)


@pytest.mark.parametrize("priors", [[0.5, 0.5], [0.5, 0.6, -0.1], [1, 1, 1]])
def test_bad_priors(priors):
    with pytest.raises(ValueError, match="priors must be 3 non-negative"):
        LogConcaveClassifier(priors=priors).fit(X, NAMES)
