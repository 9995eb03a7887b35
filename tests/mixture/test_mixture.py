import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import breast_cancer_components
from scipy.special import logsumexp
from sklearn.datasets import load_breast_cancer, load_iris, load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.preprocessing import scale

from sklearn_logconcave import (
    LogConcaveCopulaDensity,
    LogConcaveDensity,
    LogConcaveICA,
    LogConcaveMixture,
    MisfitWarning,
    MultiLogConcaveDensity,
)


def skewed(rng, n, d, gap=4.0):
    labels = np.arange(n) % 2
    return rng.exponential(size=(n, d)) + gap * labels[:, None] / np.sqrt(d), labels


def errors(found, truth):
    return min((found != truth).sum(), (found == truth).sum())


def test_breast_cancer():
    X, y = breast_cancer_components()
    counts = [errors(LogConcaveMixture(2, random_state=s).fit_predict(X), y) for s in range(3)]
    assert max(counts) <= 48


def test_all_thirty_features():
    X, y = load_breast_cancer(return_X_y=True)
    fit = LogConcaveMixture(2, random_state=0).fit(scale(X))
    assert errors(fit.labels_, y) < 57


@pytest.mark.parametrize("d", [1, 2])
def test_skewed_clusters_are_found_better_than_by_gaussians(rng, d):
    X, y = skewed(rng, 500, d, gap=3.5)
    ours, theirs = (
        M(2, random_state=0).fit_predict(X) for M in (LogConcaveMixture, GaussianMixture)
    )
    assert errors(ours, y) < errors(theirs, y)


@pytest.mark.parametrize(
    "init", ["auto", "kmeans", "hierarchical", "gaussian", "random", "k-means++"]
)
@pytest.mark.parametrize("d", [1, 2, 5])
def test_em_is_consistent(rng, init, d):
    X, y = skewed(rng, 120, d, gap=12)
    fit = LogConcaveMixture(2, init_params=init, n_init=3, random_state=0)
    labels = fit.fit_predict(X)
    assert adjusted_rand_score(labels, y) > 0.9
    assert (labels == fit.predict(X)).all()
    assert np.diff(fit.lower_bounds_).min() > -1e-6
    assert fit.lower_bound_ == pytest.approx(fit.mle_.logpdf(X).mean())
    assert (fit.means_.shape, fit.covariances_.shape) == ((2, d), (2, d, d))

    queries = np.vstack([X, np.full((1, d), -1e6)])
    joint = np.column_stack([e.score_samples(queries) for e in fit.estimators_]) + np.log(
        fit.weights_
    )
    assert_allclose(fit.score_samples(queries), logsumexp(joint, axis=1))
    assert_allclose(fit.predict_proba(queries), np.exp(joint - logsumexp(joint, 1, keepdims=True)))
    assert fit.score(X) == pytest.approx(fit.score_samples(X).mean())


def test_em_reaches_a_fixed_point(rng):
    X, _ = skewed(rng, 300, 1)
    fit = LogConcaveMixture(2, tol=1e-9, max_iter=5000, random_state=0).fit(X)
    for weight, component in zip(fit.weights_, fit.estimators_):
        shares = weight * component.mle_.pdf(X[:, 0]) / fit.mle_.pdf(X[:, 0])
        assert shares.mean() == pytest.approx(weight, abs=1e-5)
        refit = LogConcaveDensity().fit(X, sample_weight=shares)
        assert refit.log_likelihood_ == pytest.approx(component.log_likelihood_, abs=1e-4)


@pytest.mark.parametrize("init", ["auto", "kmeans", "hierarchical", "gaussian", "random_from_data"])
def test_tied_rows_count_by_their_multiplicity(rng, init):
    X = skewed(rng, 400, 1, gap=8)[0].round(1)
    rows, counts = np.unique(X, axis=0, return_counts=True)
    tied = LogConcaveMixture(2, init_params=init, random_state=0).fit(X)
    weighted = LogConcaveMixture(2, init_params=init, random_state=0).fit(
        rows, sample_weight=counts
    )
    assert (tied.score_samples(rows) == weighted.score_samples(rows)).all()
    assert sum(e.n_samples_ for e in tied.estimators_) == pytest.approx(400, rel=0.3)


def test_one_component_is_the_plain_estimate(rng):
    X = rng.gamma(2.0, size=(80, 2))
    assert_allclose(
        LogConcaveMixture(estimator=MultiLogConcaveDensity()).fit(X).score_samples(2 * X),
        MultiLogConcaveDensity().fit(X).score_samples(2 * X),
        atol=1e-6,
    )


@pytest.mark.parametrize("d", [1, 2, 5])
def test_a_collapsing_component_is_reported_and_the_fit_goes_on(rng, d):
    X = np.vstack([rng.normal(size=(80, d)), np.full((1, d), 60.0)])
    with pytest.warns(ConvergenceWarning, match="collapsed"):
        fit = LogConcaveMixture(2, init_params="kmeans", random_state=0).fit(X)
    assert np.isfinite(fit.score_samples(X)).all()
    assert fit.weights_.sum() == pytest.approx(1)
    assert fit.labels_[-1] != np.median(fit.labels_[:80])


def test_components_always_get_full_support(rng):
    X, _ = skewed(rng, 100, 2, gap=12)
    template = MultiLogConcaveDensity(extend_tails=False)
    fit = LogConcaveMixture(2, estimator=template, random_state=0).fit(X)
    assert np.isfinite(fit.score([[-50, 90]]))
    assert not template.extend_tails


def test_samples_carry_their_labels(rng):
    fit = LogConcaveMixture(2, random_state=0).fit(
        skewed(rng, 200, 2, gap=20)[0][np.r_[:200:2, 1:60:2]]
    )
    X, labels = fit.sample(5000, random_state=1)
    assert_allclose(np.bincount(labels) / 5000, fit.weights_, atol=0.025)
    assert (fit.predict(X) == labels).mean() > 0.99
    assert (fit.sample(3)[0] == fit.sample(3)[0]).all()


def test_warm_start_continues_and_progress_is_shown(rng, capsys):
    X, _ = skewed(rng, 300, 1)
    fit = LogConcaveMixture(2, max_iter=2, warm_start=True, random_state=0, verbose=1)
    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        reached = fit.set_params(n_init=3).fit(X).lower_bound_
    assert len(caught) == 1
    assert "EM iteration" in capsys.readouterr().out
    assert fit.set_params(max_iter=200).fit(X).lower_bounds_[0] >= reached
    assert np.isfinite(fit.fit(X * 1.5).lower_bound_)


def test_a_warm_start_can_change_the_kind_of_component(rng):
    X, y = skewed(rng, 100, 2, gap=12)
    fit = LogConcaveMixture(2, estimator=LogConcaveCopulaDensity(), warm_start=True, random_state=0)
    assert errors(fit.fit(X).set_params(estimator=None).fit_predict(X), y) == 0


@pytest.mark.filterwarnings("ignore:Component")
def test_cross_validation_chooses_the_number_of_components(rng):
    X = rng.gamma(2.0, size=(600, 1)) + 14 * (np.arange(600)[:, None] % 3)
    folds = KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(
        LogConcaveMixture(random_state=0), {"n_components": [1, 2, 3, 6]}, cv=folds
    )
    assert search.fit(X).best_params_ == {"n_components": 3}


@pytest.mark.parametrize(("load", "least"), [(load_iris, 0.85), (load_wine, 0.85)])
def test_real_clusters_are_found_in_any_units(load, least):
    X, y = load(return_X_y=True)
    labels = LogConcaveMixture(3, random_state=0).fit_predict(X)
    assert adjusted_rand_score(labels, y) > least
    rescaled = X * 10.0 ** np.arange(X.shape[1])
    assert (
        adjusted_rand_score(LogConcaveMixture(3, random_state=0).fit_predict(rescaled), labels) == 1
    )


def test_thin_parallel_clusters_get_independent_components(rng):
    y = np.arange(240) % 2
    X = rng.exponential(size=(240, 1)) + 0.01 * (
        rng.normal(size=(240, 4)) + np.outer(y, [6, -6, 0, 0])
    )
    fit = LogConcaveMixture(2, random_state=0).fit(X)
    assert isinstance(fit.estimators_[0], LogConcaveICA)
    assert errors(fit.labels_, y) < 5


def test_two_components_score_about_as_well_as_one():
    X, folds = scale(load_wine().data), KFold(3, shuffle=True, random_state=0)
    one, two = (cross_val_score(LogConcaveMixture(k, random_state=0), X, cv=folds) for k in (1, 2))
    assert two.mean() > one.mean() - 0.15 * 13


@pytest.mark.parametrize(
    ("draw", "count"),
    [
        (lambda rng: rng.gamma(2.0, size=400), 1),
        (lambda rng: rng.random(400), 1),
        (lambda rng: rng.poisson(3, size=1000), 1),
        (lambda rng: rng.gamma(2.0, size=600) + 12 * (np.arange(600) % 3), 3),
    ],
)
def test_the_number_of_components_is_chosen(rng, draw, count):
    fit = LogConcaveMixture("auto", random_state=0).fit(draw(rng)[:, None])
    assert fit.n_components_ == len(fit.weights_) == count


@pytest.mark.parametrize("init", ["auto", "kmeans", "hierarchical"])
def test_restarts_differ(rng, capsys, init):
    options = {"init_params": init, "n_init": 4, "max_iter": 2, "verbose": 1, "random_state": 0}
    with pytest.warns(ConvergenceWarning):
        LogConcaveMixture(5, estimator=LogConcaveCopulaDensity(), **options).fit(
            rng.random((200, 2))
        )
    assert len(set(capsys.readouterr().out.splitlines())) >= 3


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_single_warm_steps_converge(rng, d):
    X, fit = (
        skewed(rng, 150, d)[0],
        LogConcaveMixture(2, warm_start=True, max_iter=1, random_state=0),
    )
    assert not fit.fit(X).converged_
    assert any(fit.fit(X).converged_ for _ in range(60))


def test_only_full_covariances_are_taken(rng):
    with pytest.raises(ValueError, match=r"covariance_type must be 'full'.*'diag'"):
        LogConcaveMixture(covariance_type="diag").fit(rng.random((20, 2)))


def test_clusters_along_one_feature_among_noise():
    ours, theirs = [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        y = rng.random(300) < 0.4
        X = rng.normal(size=(300, 10)) + 3 * y[:, None] * np.eye(10)[0]
        ours.append(adjusted_rand_score(y, LogConcaveMixture(2, random_state=0).fit_predict(X)))
        theirs.append(adjusted_rand_score(y, GaussianMixture(2, random_state=0).fit_predict(X)))
    assert np.mean(ours) > np.mean(theirs) - 0.02


@pytest.mark.parametrize(
    ("n", "share", "distance"), [(1000, 0.5, 3), (5000, 0.1, 3), (20_000, 0.02, 4)]
)
def test_overlapping_and_small_normal_clusters_are_counted(rng, capsys, n, share, distance):
    X = rng.normal(distance * (rng.random((n, 1)) < share))
    fit = LogConcaveMixture("auto", random_state=0, verbose=1).fit(X)
    assert fit.n_components_ == 2
    assert capsys.readouterr().out.count("held-out") == len(fit.count_scores_) >= 3
    mean, error = fit.count_scores_[2]
    assert mean == pytest.approx(fit.score(X), abs=error)
    assert error == pytest.approx(fit.score_samples(X).std() / n**0.5, rel=0.2)
    assert not hasattr(fit.set_params(n_components=2).fit(X), "count_scores_")


def test_probabilities_are_about_as_sure_as_they_are_right(rng):
    y, claimed, made = np.arange(1000) % 2, [], []
    for X in rng.normal(3 * y[:, None] * [1, 0, 0, 0], size=(6, 1000, 4)):
        probabilities = LogConcaveMixture(2, random_state=0).fit(X).predict_proba(X)
        claimed.append(1 - probabilities.max(axis=1).mean())
        made.append(errors(probabilities.argmax(axis=1), y) / 1000)
    assert np.mean(made) < 1.5 * np.mean(claimed)


def test_a_component_that_is_not_log_concave_is_named(rng):
    X = rng.normal(10 * (np.arange(900)[:, None] % 3) ** 2)
    with pytest.warns(
        MisfitWarning, match="component [01] do not look log-concave.*more components"
    ):
        LogConcaveMixture(2, random_state=0).fit(X)
