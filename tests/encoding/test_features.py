"""Bounds, few-valued features and point masses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import sklearn_logconcave as lc
from sklearn_logconcave import AutoLogConcaveDensity


@pytest.mark.parametrize("d", [1, 2])
def test_a_bounded_density_has_the_moments_of_its_draws_and_is_flat_at_the_bound(rng, d):
    law = (
        AutoLogConcaveDensity(support=(0, np.inf)).fit(rng.exponential(size=(400, d))).distribution_
    )
    law = law if d == 1 else law.marginal(1)
    assert [law.mean(), law.std(), law.entropy()] == pytest.approx([1, 1, 1], abs=0.2)
    assert law.logpdf([0, 1e-300, 1e-20]) == pytest.approx([0, 0, 0], abs=0.7)


@pytest.mark.parametrize("shapes", [(0.05, 1), (0.3, 0.3)])
def test_draws_follow_the_cdf_beside_a_pole(rng, shapes):
    fit = AutoLogConcaveDensity(support=(0, 1)).fit(rng.beta(*shapes, 1000))
    assert (
        stats.kstest(fit.sample(5000, random_state=0)[:, 0], fit.distribution_.cdf).statistic < 0.03
    )


def test_a_count_beyond_those_seen_counts_as_the_nearest(rng):
    y = np.arange(2000) % 2
    fit = lc.LogConcaveClassifier().fit(rng.binomial(6, 0.3 + 0.4 * y)[:, None], y)
    at_six, *beyond = fit.predict_proba([[6], [7], [9]])[:, 1]
    assert at_six > 0.95
    assert beyond == pytest.approx([at_six] * 2)


def test_a_dose_between_those_seen_counts_as_the_nearest(rng):
    dose = rng.choice([0, 1, 2, 5, 10, 50], 1000)
    imputer = lc.LogConcaveImputer().fit(np.column_stack([dose, rng.normal(dose)]))
    assert imputer.transform([[49, np.nan], [9, np.nan]])[:, 1] == pytest.approx([50, 10], abs=1)


def test_rare_categories_raise_no_false_alarms(rng):
    train, new = (
        pd.DataFrame(
            {"code": rng.integers(1000, size=2000).astype(str), "x": rng.normal(size=2000)}
        )
        for _ in range(2)
    )
    detector = lc.LogConcaveOutlierDetector(contamination=0.05).fit(train)
    assert np.mean(detector.predict(new) < 0) == pytest.approx(0.05, abs=0.02)
    assert (detector.predict(train[:20].assign(x=6.0)) < 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_tie_at_a_limit_joins_the_cluster_beside_it(seed):
    rng = np.random.default_rng(seed)
    y = rng.random(2000) < 0.5
    x = np.minimum(rng.normal(3.5 * y, 0.7), 4)
    labels = lc.LogConcaveMixture(2, random_state=seed).fit_predict(x[:, None])
    assert adjusted_rand_score(y, labels) > adjusted_rand_score(y, x > 1.75) - 0.015  # Bayes's rule


@pytest.mark.parametrize("value", [500, -1])
@pytest.mark.parametrize("decimals", [0, 2, 12])
@pytest.mark.parametrize("d", [1, 2])
def test_a_light_point_mass_is_drawn_at_its_share(rng, value, decimals, d):
    x = rng.choice([0, value, np.nan], 2000, p=[0.4, 0.05, 0.55])
    x = np.where(np.isnan(x), rng.lognormal(6, 1, 2000).round(decimals), x)
    fit = AutoLogConcaveDensity(max_components=4).fit(
        np.column_stack([x, rng.normal(size=2000)])[:, :d]
    )
    draws = fit.sample(20_000, random_state=0)[:, 0]
    for own in (0, value):
        assert np.mean(draws == own) == pytest.approx(np.mean(x == own), rel=0.12)
