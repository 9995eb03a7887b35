"""What a user plugs in is cloned, seeded and fitted in public, and the state tells the truth."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedKFold, cross_validate
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.metadata_routing import MetadataRouter

import sklearn_logconcave as lc
from sklearn_logconcave._base.data import Data
from sklearn_logconcave._mixture.components import Fit, Fitter
from sklearn_logconcave._mixture.log_concave_em import LogConcaveFamily

HOLDERS = lc.LogConcaveMixture, lc.LogConcaveClassifier, lc.LogConcaveOutlierDetector


class OfLogarithms(lc.LogConcaveDensity):
    def fit(self, X, y=None, sample_weight=None):
        return super().fit(np.log(X), y, sample_weight)

    def score_samples(self, X):
        return super().score_samples(np.log(X)) - np.log(X)[:, 0]

    def sample(self, n_samples=1, random_state=None):
        return np.exp(super().sample(n_samples, random_state))


class Unchanged(lc.LogConcaveDensity):
    pass


class Tagged(lc.LogConcaveDensity):
    def fit(self, X, y=None, sample_weight=None, tag=None):
        self.tags_match_ = np.array_equal(tag, X[:, 0])
        return super().fit(X, y, sample_weight)


def test_a_subclass_is_fitted_and_scored_by_its_own_methods(rng):
    X, y = rng.lognormal(3, 1, (500, 1)), np.arange(500) % 2
    alone = OfLogarithms().fit(X).score_samples(X)
    assert_allclose(
        lc.LogConcaveOutlierDetector(estimator=OfLogarithms()).fit(X).score_samples(X), alone
    )
    mixture = lc.LogConcaveMixture(estimator=OfLogarithms()).fit(X)
    assert_allclose(mixture.score_samples(X), alone, atol=1e-6)
    assert_allclose(mixture.means_, X.mean())
    assert np.median(mixture.sample(2000, 0)[0]) == pytest.approx(np.median(X), rel=0.1)
    classes = lc.LogConcaveClassifier(estimator=OfLogarithms()).fit(X, y).estimators_
    assert_allclose(classes[0].score_samples(X), OfLogarithms().fit(X[::2]).score_samples(X))
    result = lc.bootstrap(
        OfLogarithms(), X, lambda fit: fit.mle_.mean(), n_resamples=99, random_state=0
    )
    assert result.standard_error == pytest.approx(500**-0.5, rel=0.25)


def test_the_fast_path_gives_what_the_public_one_gives(rng):
    y = np.arange(300) % 2
    X = rng.gamma(2.0, size=(300, 1)) + 25 * y[:, None]
    own, public = (
        lc.LogConcaveMixture(2, estimator=kind(), random_state=0).fit(X)
        for kind in (lc.LogConcaveDensity, Unchanged)
    )
    assert_array_equal(own.labels_, public.labels_)
    assert_allclose(own.score_samples(X), public.score_samples(X), atol=1e-3)
    assert public.distribution_.mean() == pytest.approx(own.distribution_.mean(), rel=1e-4)


def test_any_weighted_density_can_be_a_component(rng):
    y = np.arange(100) % 2
    X = rng.normal(size=(100, 2)) + 9 * y[:, None]
    mixture = lc.LogConcaveMixture(2, estimator=KernelDensity(), random_state=0)
    assert adjusted_rand_score(mixture.fit_predict(X), y) == 1


def test_a_frozen_density_is_kept(rng):
    table = pd.DataFrame(rng.normal(size=(400, 2)), columns=["a", "b"])
    density = lc.LogConcaveCopulaDensity().fit(table[:100] + 1)
    before = density.score_samples(table)
    detector = lc.LogConcaveOutlierDetector(estimator=FrozenEstimator(density)).fit(table)
    assert_array_equal(detector.score_samples(table), before)
    assert np.mean(detector.predict(table) < 0) == pytest.approx(0.05, abs=0.003)


def test_groups_reach_the_splitter(rng):
    X, groups = rng.normal(size=(90, 2)), np.arange(90) // 10
    model = lc.AutoLogConcaveDensity(
        max_components=1, cv=list(GroupKFold(3).split(X, groups=groups))
    )
    expected = model.fit(X).score(X)
    assert model.set_params(cv=GroupKFold(3)).fit(X, groups=groups).score(X) == expected
    with sklearn.config_context(enable_metadata_routing=True):
        assert make_pipeline(model).fit(X, groups=groups).score(X) == expected
    with pytest.raises(ValueError, match="groups needs one value for each of the 90"):
        model.fit(X, groups=groups[1:])


@pytest.mark.parametrize("holder", HOLDERS)
def test_metadata_is_routed_with_its_rows(rng, holder):
    X, y = rng.normal(size=(60, 1)), np.arange(60) % 2
    assert isinstance(holder().get_metadata_routing(), MetadataRouter)
    with pytest.raises(TypeError, match="enable_metadata_routing"):
        holder(estimator=Tagged()).fit(X, y, tag=X[:, 0])
    with sklearn.config_context(enable_metadata_routing=True):
        model = holder(estimator=Tagged().set_fit_request(tag=True))
        make_pipeline(model).fit(X, y, tag=X[:, 0])
    assert all(fit.tags_match_ for fit in getattr(model, "estimators_", None) or [model.estimator_])


def test_rows_keep_their_container_and_nested_estimators_get_seeds(rng):
    table = pd.DataFrame({"a": rng.random(80), "b": rng.random(80), "note": "text"})
    picked = make_column_transformer((StandardScaler(), ["a", "b"]))
    pipeline = make_pipeline(picked, lc.LogConcaveICA(tol=1e-2))
    options = {"resample": "rows", "n_resamples": 6, "random_state": 0}
    first, second = (
        lc.bootstrap(pipeline, table, lambda fit: fit[-1].components_, **options) for _ in range(2)
    )
    assert first.failures == ()
    assert_array_equal(first.bootstrap_distribution, second.bootstrap_distribution)


def test_scoring_works_in_a_thread_that_outlives_the_main_one(tmp_path):
    script = """
import threading, numpy as np, sklearn_logconcave as lc
from sklearn_logconcave._core import threads
threads.allowed_threads = lambda: 2
X = np.random.default_rng(0).normal(size=(300, 2))
fit = lc.MultiLogConcaveDensity(bandwidth="auto").fit(X)
expected = fit.score(X)
def late():
    threading.main_thread().join()
    print(fit.score(X) == expected)
threading.Thread(target=late).start()
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout == "True\n", done.stderr


def test_components_honour_their_settings(rng):
    X = rng.exponential(size=(200, 2)) @ [[2, 1], [1, 2]] + 12 * (np.arange(200)[:, None] % 2)
    mixture = lc.LogConcaveMixture(2, estimator=lc.LogConcaveICA(tol=1e-12), random_state=0)
    assert mixture.fit(X).converged_
    assert all(fit.converged_ and fit.n_iter_ > 2 for fit in mixture.estimators_)
    with pytest.warns(ConvergenceWarning, match="estimator__max_iter"):
        assert not mixture.set_params(estimator__max_iter=1).fit(X).converged_


def test_a_loss_of_likelihood_is_recorded_and_is_no_convergence(rng):
    data = Data(rng.normal(size=(20, 1)), np.full(20, 0.05), 20.0, ["x"])
    fits = iter(range(1000))

    def fit(own, options):
        """Ever better on its own rows, and ever worse on the other component's."""
        count = next(fits)
        values = np.where(np.isin(np.arange(20), own.places), 1e-6 * count, -50.0)
        return Fit(None, lambda X: values, lambda X: values)

    class Losing(LogConcaveFamily):
        def _mean(self, log_densities):
            return -super()._mean(log_densities)

    start = np.repeat(np.eye(2), 10, axis=1)
    run = Losing([Fitter(fit)] * 2, data).run(start, 1e-3, 10)
    assert (np.diff(run.lower_bounds) < 0).all()
    assert not run.converged


def test_a_bug_in_a_component_is_not_taken_for_a_collapse(rng):
    class Faulty(lc.LogConcaveDensity):
        def fit(self, X, y=None, sample_weight=None):
            if len(X) < 100:
                raise ValueError("a bug")
            return super().fit(X, y, sample_weight)

    X = rng.normal(size=(100, 1)) + 50 * (np.arange(100)[:, None] % 2)
    with pytest.raises(ValueError, match="a bug"):
        lc.LogConcaveMixture(2, estimator=Faulty(), random_state=0).fit(X)


def test_the_detector_reports_its_densitys_troubles(rng):
    X = rng.normal(size=(200, 3))
    with pytest.warns(ConvergenceWarning):
        lc.LogConcaveOutlierDetector(estimator=lc.MultiLogConcaveDensity(max_iter=1)).fit(X)
    bounded = lc.MultiLogConcaveDensity(extend_tails=False, tol=1e-2)
    with pytest.warns(UserWarning, match="cannot be had.*extend_tails=True"):
        lc.LogConcaveOutlierDetector(estimator=bounded).fit(X)


def test_a_censored_score_with_entries_is_the_likelihood_that_fit_maximises(rng):
    x, entry = rng.gamma(3, size=3000), rng.uniform(0, 5, 3000)
    X, entry = np.column_stack([x, x])[x > entry], entry[x > entry]
    right = lc.CensoredLogConcaveDensity(extend_tails=False).fit(X, entry=entry)
    biased = lc.CensoredLogConcaveDensity(extend_tails=False).fit(X)
    assert right.score(X, entry=entry) / len(X) == pytest.approx(right.log_likelihood_, abs=1e-6)
    assert right.score(X, entry=entry) > biased.score(X, entry=entry)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = sklearn.clone(right).set_fit_request(entry=True).set_score_request(entry=True)
        rows = np.arange(len(X))
        found = cross_validate(routed, X, cv=[(rows, rows)], params={"entry": entry})
    assert found["test_score"][0] == right.score(X, entry=entry)


def routing():
    return sklearn.config_context(enable_metadata_routing=True)


@pytest.mark.parametrize("holder", HOLDERS[1:])
def test_a_pipeline_can_decline_weights_or_take_them_by_an_alias(rng, holder):
    X, y, weights = rng.gamma(2, size=(200, 2)), np.arange(200) % 2, rng.random(200)

    def inner(fit):
        return (getattr(fit, "estimators_", None) or [fit.estimator_])[0][-1].log_likelihood_

    with routing():
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        declining, renaming, taking = (
            holder(
                estimator=make_pipeline(
                    scaler, lc.LogConcaveCopulaDensity().set_fit_request(sample_weight=request)
                )
            )
            for request in (False, "density_weight", True)
        )
        assert inner(declining.fit(X, y, sample_weight=weights)) == inner(declining.fit(X, y))
        weighted = inner(taking.fit(X, y, sample_weight=weights))
        assert weighted != inner(declining)
        assert inner(renaming.fit(X, y, density_weight=weights)) == pytest.approx(weighted)
        assert inner(renaming.fit(X, y, sample_weight=weights)) == inner(declining)


@pytest.mark.parametrize("holder", [lc.LogConcaveOutlierDetector, lc.LogConcaveImputer])
def test_groups_reach_the_default_density(rng, holder):
    X, groups = rng.normal(size=(90, 2)), np.arange(90) // 10
    settings = {"max_components": 1, "cv": GroupKFold(3)}
    expected = lc.AutoLogConcaveDensity(**settings).fit(X, groups=groups).score(X)
    model = holder().set_params(**{f"estimator__{name}": value for name, value in settings.items()})
    with routing():
        make_pipeline(model).fit(X, groups=groups)
    assert model.estimator_.score(X) == expected


@pytest.mark.parametrize("holder", HOLDERS)
def test_ragged_metadata_follows_its_rows(rng, holder):
    class Ragged(lc.LogConcaveDensity):
        def fit(self, X, y=None, sample_weight=None, tags=None):
            assert [own[0] for own in tags] == X[:, 0].tolist()
            self.saw_tags_ = True
            return super().fit(X, y, sample_weight)

    X, y = rng.normal(size=(60, 1)), np.arange(60) % 2
    with routing():
        model = holder(estimator=Ragged().set_fit_request(tags=True))
        model.fit(X, y, tags=[[x] * (1 + j % 3) for j, x in enumerate(X[:, 0])])
    assert (getattr(model, "estimators_", None) or [model.estimator_])[0].saw_tags_


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_function_that_picks_columns_by_name_gets_the_table(rng, holder):
    table = pd.DataFrame({"note": ["x", "y"] * 50, "a": rng.normal(size=100)})
    with routing():
        density = lc.LogConcaveDensity().set_fit_request(sample_weight=True)
        model = holder(estimator=make_pipeline(FunctionTransformer(lambda X: X[["a"]]), density))
        model.fit(table, np.arange(100) // 50)
        fit = (getattr(model, "estimators_", None) or [model.estimator_])[0]
        assert fit[-1].feature_names_in_.tolist() == ["a"]
        assert model.predict(table).shape == (100,)


def test_a_search_for_a_bandwidth_and_a_splitter_that_needs_labels_are_explained(rng):
    X = rng.normal(size=(60, 1))
    with pytest.raises(ValueError, match=r"no bandwidth to tune.*LogConcaveDensity"):
        GridSearchCV(lc.AutoLogConcaveDensity(), {"bandwidth": [0.1, 1]}).fit(X)
    stratified = lc.AutoLogConcaveDensity(cv=StratifiedKFold(2), max_components=1)
    with pytest.raises(ValueError, match=r"cv cannot split.*y or groups"):
        stratified.fit(X)
    y = np.arange(60) % 2
    given = sklearn.clone(stratified).set_params(cv=list(StratifiedKFold(2).split(X, y)))
    assert stratified.fit(X, y).score(X) == given.fit(X).score(X)
