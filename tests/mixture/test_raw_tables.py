"""The mixture and the classifier on raw tables, and on shapes that Gaussians miss."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import trapezoid
from scipy.special import logsumexp, softmax
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, log_loss
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.neighbors import KernelDensity
from tables import REGIONS, customers, with_gaps

import sklearn_logconcave as lc
from sklearn_logconcave import LogConcaveClassifier, LogConcaveMixture

TABLE, NEW = customers(900), customers(2000, 1)
IRIS, SPECIES = load_iris(return_X_y=True)


def two_clusters(rng, n=600):
    y = np.arange(n) % 2
    return rng.normal(size=(n, 2)) + 3.5 * y[:, None], y


def index(X, y, k=2, **options):
    return adjusted_rand_score(y, LogConcaveMixture(k, random_state=0, **options).fit_predict(X))


@pytest.mark.parametrize("share", [0, 0.1])
def test_a_raw_table_is_clustered(share):
    table = with_gaps(TABLE.drop(columns="spent"), share)
    fit = LogConcaveMixture(3, random_state=0).fit(table)
    assert adjusted_rand_score(TABLE.region, fit.labels_) > 0.9
    assert (fit.predict(table) == fit.labels_).all()
    assert np.isfinite(fit.score_samples(table[:5].assign(region="west"))).all()
    draws, labels = fit.sample(500, random_state=0)
    assert set(draws[:, 0]) == set(REGIONS)
    assert set(draws[:, 3]) == {0, 1, 2, 3}
    assert adjusted_rand_score(draws[:, 0], labels) > 0.95


def test_the_mixture_of_a_raw_table_is_a_density():
    table = TABLE[["region", "height"]].assign(height=TABLE.height + 30 * (TABLE.region == "east"))
    fit, x = LogConcaveMixture(2, random_state=0).fit(table), np.linspace(100, 280, 1801)
    grid = pd.DataFrame({"region": np.repeat(REGIONS, len(x)), "height": np.tile(x, 3)})
    masses = 0.1 * np.exp(fit.score_samples(grid))
    assert masses.sum() == pytest.approx(1, abs=1e-3)
    numbers = np.column_stack([np.repeat([0, 1, 2], len(x)), grid.height])
    assert_allclose(fit.distribution_.logpdf(numbers), fit.score_samples(grid))
    assert_allclose(fit.weights_ @ fit.means_, masses @ numbers, atol=0.2)
    assert fit.lower_bound_ == pytest.approx(fit.score(table))
    joint = np.column_stack([own.score_samples(table.to_numpy()) for own in fit.estimators_])
    assert_allclose(logsumexp(joint + np.log(fit.weights_), axis=1), fit.score_samples(table))
    east = fit.distribution_.conditional({0: 0})
    assert east.mean() == pytest.approx(table.height[table.region == "east"].mean(), abs=1)
    assert fit.set_params(warm_start=True).fit(table).n_iter_ <= 4


def test_a_component_of_a_raw_table_is_an_estimator_of_its_own():
    rows = TABLE[["region", "height"]].to_numpy()
    own = LogConcaveMixture(random_state=0).fit(rows).estimators_[0]
    assert_allclose(clone(own).fit(rows).score_samples(rows), own.score_samples(rows), atol=1e-3)
    assert "categorical, 3 levels" in own.summary()


def test_latent_classes_of_categories_alone(rng):
    y = np.arange(600) % 2
    answers = np.where(rng.random((600, 7)) < 0.15 + 0.7 * y[:, None], "yes", "no")
    assert index(answers, y) > 0.9
    assert LogConcaveMixture("auto", random_state=0).fit(answers).n_components_ == 2


def test_one_feature_of_few_values_is_still_split_at_its_valley(rng):
    y = np.arange(1000) % 2
    assert index(rng.binomial(9, 0.12 + 0.76 * y)[:, None], y) > 0.95


@pytest.mark.parametrize(
    "extra",
    [
        lambda rng, X: np.full(len(X), 7.0),
        lambda rng, X: rng.random(len(X)) < 0.3,
        lambda rng, X: X[:, 0] - 2 * X[:, 1],
        *(
            lambda rng, X, share=share: (rng.random(len(X)) > share) * rng.gamma(3, size=len(X))
            for share in (0.15, 0.3, 0.45, 0.8)
        ),
    ],
)
def test_a_constant_tied_or_dependent_column_does_no_harm(rng, extra):
    X, y = two_clusters(rng)
    assert index(np.column_stack([X, extra(rng, X)]), y) > index(X, y) - 0.03


def test_flat_clusters_get_a_floor(rng):
    t, y = rng.random(300), np.arange(300) % 3
    lines = np.column_stack([t + y, np.where(y == 1, -t, t) + 3 * (y == 2)])
    assert index(lines, y, 3) == 1
    X = np.vstack([rng.normal(size=(80, 2)), np.full((30, 2), 60.0)])
    fit = LogConcaveMixture(2, random_state=0).fit(X)
    assert sorted(np.bincount(fit.labels_)) == [30, 80]
    assert np.isfinite(fit.score_samples(X + 1)).all()


def test_a_ball_within_a_shell_is_found_by_its_connections(rng):
    y = np.arange(600) % 2
    X = rng.normal(size=(600, 3))
    X *= np.where(y, rng.uniform(9, 10, 600) / np.linalg.norm(X, axis=1), 1)[:, None]
    assert index(X, y) > 0.95


@pytest.mark.slow
def test_many_small_clusters_are_counted(rng):
    centres = 7.0 * np.array([(row, column) for row in range(4) for column in range(4)])[:15]
    X = np.repeat(centres, 40, axis=0) + rng.normal(size=(600, 2))
    assert LogConcaveMixture("auto", random_state=0).fit(X).n_components_ == 15


def test_an_empty_cluster_is_reported(rng):
    X = two_clusters(rng)[0][::5]
    blurred = lc.LogConcaveCopulaDensity(bandwidth=100.0)
    with pytest.warns(ConvergenceWarning, match="clusters are empty"):
        fit = LogConcaveMixture(3, estimator=blurred, random_state=0).fit(X)
    assert len(set(fit.labels_)) < 3


def test_a_telling_column_of_zeros_and_ones_gives_true_probabilities(rng):
    y = np.arange(4000) % 2
    X = np.column_stack([rng.random(4000) < 0.1 + 0.8 * y, rng.normal(size=4000)])
    chances = LogConcaveClassifier().fit(X[:1000], y[:1000]).predict_proba(X[1000:])
    assert log_loss(y[1000:], chances) < stats.entropy([0.1, 0.9]) + 0.02


@pytest.mark.parametrize("share", [0, 0.15])
def test_a_raw_table_is_classified_as_well_as_by_logistic_regression(share):
    # Age only repeats the region, and tables of chances are independent of the rest.
    train, new = (with_gaps(t, share).drop(columns=["member", "age"]) for t in (TABLE, NEW))
    fit = LogConcaveClassifier().fit(train, TABLE.member)
    numbers = (
        pd.get_dummies(table.drop(columns=["member", "age", "spent"])) for table in (TABLE, NEW)
    )
    rival = LogisticRegression(max_iter=2000).fit(next(numbers), TABLE.member)
    bar = log_loss(NEW.member, rival.predict_proba(next(numbers)))
    assert log_loss(NEW.member, fit.predict_proba(new)) < (1.05 + share / 2) * bar
    assert fit.feature_types_[0] == "categorical"


@pytest.mark.parametrize(
    "estimator",
    [
        KernelDensity(bandwidth=3.0),
        lc.LogConcaveCopulaDensity(),
        lc.AutoLogConcaveDensity(max_components=2),
    ],
)
def test_a_given_density_gets_the_columns_that_it_can_read(estimator):
    columns = ["region", "height"]
    fit = LogConcaveClassifier(estimator=estimator).fit(TABLE[columns], TABLE.member)
    assert fit.temperature_ == 1
    assert fit.score(NEW[columns], NEW.member) > 0.77


def test_the_temperature_divides_the_log_densities():
    fit = LogConcaveClassifier(temperature=2.5, priors=[0.2, 0.3, 0.5]).fit(IRIS, SPECIES)
    scores = np.column_stack([own.score_samples(IRIS) for own in fit.estimators_])
    assert_allclose(fit.predict_proba(IRIS), softmax(scores / 2.5 + np.log(fit.priors), axis=1))
    for bad in (0, "cold"):
        with pytest.raises(ValueError, match="temperature"):
            fit.set_params(temperature=bad).fit(IRIS, SPECIES)


def test_the_chosen_temperature_mends_overconfidence():
    X, y = load_breast_cancer(return_X_y=True)
    halves = ShuffleSplit(4, test_size=0.5, random_state=0)
    chosen, plain = (
        -cross_val_score(
            LogConcaveClassifier(temperature=t), X, y, cv=halves, scoring="neg_log_loss"
        )
        for t in ("auto", 1)
    )
    assert chosen.mean() < 0.7 * plain.mean()


def test_a_long_tail_is_warped_and_each_class_keeps_a_density(rng):
    y = np.arange(5000) % 2
    logs = rng.normal(y, 1.5)
    X = np.exp(logs)[:, None]
    fit = LogConcaveClassifier().fit(X[:1000], y[:1000])
    truth = softmax(stats.norm.logpdf(logs[:, None], [0, 1], 1.5), axis=1)
    loss = log_loss(y[1000:], fit.predict_proba(X[1000:]))
    assert loss < log_loss(y[1000:], truth[1000:]) + 0.015

    own, x = fit.estimators_[0], np.sinh(np.linspace(-8, 16, 200_001))
    density = np.exp(own.score_samples(x[:, None]))
    assert trapezoid(density, x) == pytest.approx(1, abs=1e-3)
    assert_allclose(own.distribution_.pdf(x[::5000]), density[::5000], atol=1e-9)
    draws = own.sample(2000, random_state=0)[:, 0]
    assert stats.kstest(draws, own.distribution_.cdf).pvalue > 0.01

    in_other_units = LogConcaveClassifier().fit(1e6 * X[:1000] - 3, y[:1000])
    assert_allclose(in_other_units.predict_proba(1e6 * X - 3), fit.predict_proba(X), atol=1e-4)


def test_log_concave_classes_of_unlike_scale_get_no_warp(rng):
    y = np.arange(1000) % 2
    X = rng.exponential(1 + 30 * y[:, None], (1000, 2))
    assert not hasattr(LogConcaveClassifier().fit(X, y).estimators_[0], "estimator_")


def test_spare_components_lose_on_held_out_rows(rng):
    """They would win if the start, which has seen every row, were scored as it is."""
    fits = [LogConcaveMixture("auto", random_state=0).fit(X) for X in rng.normal(size=(5, 200, 2))]
    assert np.mean([fit.count_scores_[3][0] - fit.count_scores_[1][0] for fit in fits]) < 0
