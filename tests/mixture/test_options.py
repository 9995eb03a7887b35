"""The family, given starts, lists of components, and the summary."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.frozen import FrozenEstimator
from sklearn.neighbors import KernelDensity

import sklearn_logconcave as lc
from sklearn_logconcave import LogConcaveClassifier, LogConcaveMixture

IRIS, SPECIES = load_iris(return_X_y=True)
KINDS = {
    "exact": lc.MultiLogConcaveDensity,
    "copula": lc.LogConcaveCopulaDensity,
    "ica": lc.LogConcaveICA,
}
both = pytest.mark.parametrize(
    "model",
    [LogConcaveMixture(2, random_state=0), LogConcaveClassifier()],
    ids=["mixture", "classifier"],
)


@both
@pytest.mark.parametrize("family", KINDS)
@pytest.mark.parametrize("d", [1, 2])
def test_the_family_can_be_named(model, family, d):
    fit = clone(model).set_params(family=family).fit(IRIS[:, :d], SPECIES)
    assert fit.family_ == family
    assert all(type(own) is KINDS[family] for own in fit.estimators_)


@both
def test_settings_choose_the_family_that_has_them(model):
    X = IRIS[:, :2]
    plain = clone(model).fit(X, SPECIES)
    assert type(plain.estimators_[0]) is KINDS[plain.family_]
    explicit = clone(model).set_params(estimator__extend_tails=True).fit(X, SPECIES)
    assert_array_equal(explicit.predict_proba(X), plain.predict_proba(X))
    shrunk = clone(model).set_params(estimator__shrinkage=0.5).fit(X, SPECIES)
    assert (shrunk.family_, shrunk.estimators_[0].shrinkage_) == ("copula", 0.5)
    assert clone(model).set_params(estimator=KernelDensity()).fit(X, SPECIES).family_ is None
    for bad, message in [
        ({"estimator__shrinkage": 0.5, "family": "ica"}, "no density has all"),
        ({"estimator": KernelDensity(), "family": "ica"}, "no effect"),
    ]:
        with pytest.raises(ValueError, match=message):
            clone(model).set_params(**bad).fit(X, SPECIES)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_means_and_labels_fix_the_order(order):
    y = np.argsort(order)[SPECIES]
    means = [IRIS[y == j].mean(axis=0) + 0.2 for j in range(3)]
    assert np.mean(LogConcaveMixture(3, means_init=means).fit_predict(IRIS) == y) > 0.85
    for step, least in (1, 0.96), (10, 0.85), (50, 0.8):
        known = np.where(np.arange(150) % step, -1, y)
        fit = LogConcaveMixture(3, random_state=0)
        assert np.mean(fit.fit_predict(IRIS, labels_init=known) == y) > least
    first_only = LogConcaveMixture(2, random_state=0).fit(
        IRIS, labels_init=np.where(SPECIES == 0, 1, -1)
    )
    assert_array_equal(first_only.labels_, SPECIES == 0)


@pytest.mark.parametrize("weights", [[0.3, 0.7], [0.7, 0.3]])
def test_weights_alone_order_the_clusters_by_size(weights):
    assert_allclose(
        LogConcaveMixture(2, weights_init=weights, random_state=0).fit(IRIS).weights_,
        weights,
        atol=0.04,
    )


@pytest.mark.parametrize(
    ("options", "params", "message"),
    [
        ({"means_init": [[0, 0]]}, {}, "means_init must have the shape"),
        ({"weights_init": [0.5, 0.6]}, {}, "sum to 1"),
        ({}, {"labels_init": SPECIES}, "number below 2"),
        ({}, {"labels_init": 0 * SPECIES}, "no row for component 1"),
        ({"n_components": "auto"}, {"labels_init": SPECIES}, "need a number"),
        ({"estimator": [None] * 3}, {}, "n_components must be 3"),
        ({"estimator": [None, stats.norm()]}, {}, "of the 4 numeric"),
        ({"estimator": [None, "nose"]}, {}, "must have score_samples"),
    ],
)
def test_bad_starts_and_lists(options, params, message):
    with pytest.raises(ValueError, match=message):
        LogConcaveMixture(2).set_params(**options).fit(IRIS, **params)


@pytest.mark.parametrize("seed", range(3))
def test_the_local_false_discovery_rate(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(3 * (rng.random((10_000, 1)) < 0.1))
    fit = LogConcaveMixture(2, estimator=[stats.norm(), None], random_state=0).fit(z)
    null = 0.9 * stats.norm.pdf(z[:, 0])
    truth = null / (null + 0.1 * stats.norm.pdf(z[:, 0], 3))
    assert np.sqrt(np.mean((fit.predict_proba(z)[:, 0] - truth) ** 2)) < 0.035
    assert_allclose(fit.estimators_[0].score_samples(z), stats.norm.logpdf(z[:, 0]))


def test_without_signal_next_to_nothing_is_discovered(rng):
    z = rng.normal(size=(5000, 1))
    fit = LogConcaveMixture(2, estimator=[stats.norm(), None], random_state=0).fit(z)
    assert np.mean(fit.predict_proba(z)[:, 0] < 0.2) < 0.002


def test_noise_takes_the_background(rng):
    y = np.repeat([0, 1, 2], [250, 100, 250])
    X = np.where(
        y[:, None] == 1, rng.uniform(-12, 20, (600, 2)), rng.normal(4 * y[:, None], 1, (600, 2))
    )
    fit = LogConcaveMixture(3, estimator=[None, "noise", None], random_state=0).fit(X)
    assert np.mean((fit.labels_ == 1) == (y == 1)) > 0.95
    assert_allclose(fit.estimators_[1].score_samples(X), -np.log(np.ptp(X, axis=0)).sum())
    draws, labels = fit.sample(2000)
    assert np.mean(labels == 1) == pytest.approx(1 / 6, abs=0.04)
    assert draws[labels == 1].std() == pytest.approx(32 / 12**0.5, rel=0.15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["frozen", "scipy"])
def test_a_fixed_component_of_several_features_keeps_its_place(rng, kind):
    y = rng.random(500) < 0.3
    X = pd.DataFrame(rng.normal(5 * y[:, None], size=(500, 2)), columns=["a", "b"])
    fixed = stats.multivariate_normal([5, 5])
    if kind == "frozen":
        fixed = FrozenEstimator(lc.LogConcaveCopulaDensity().fit(X[~y] + 5))
    fit = LogConcaveMixture(2, estimator=[lc.LogConcaveICA(), fixed], random_state=0).fit(X)
    assert np.mean(fit.predict(X) == y) > 0.99
    assert fit.weights_[1] == pytest.approx(y.mean(), abs=0.01)
    assert fit.sample(100)[0].shape == (100, 2)


def test_the_summary_describes_each_component():
    table = pd.DataFrame({"petal": IRIS[:, 2], "kind": np.where(SPECIES == 0, "small", "large")})
    text = LogConcaveMixture(2, random_state=0).fit(table).summary()
    for part in (
        "weight 0.333, size 50",
        "'petal': centre 1.462, spread 0.17",
        "small (99%)",
        "overlap",
        "copula",
    ):
        assert part in text
