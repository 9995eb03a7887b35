"""Ranks, resampled rows, intervals and the smooth ROC curve."""

import warnings

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import auc, roc_auc_score
from sklearn.mixture import GaussianMixture

import sklearn_logconcave as lc
from sklearn_logconcave import LogConcaveDensity, MisfitWarning, bootstrap, two_sample_test
from sklearn_logconcave._univariate.solvers.intervals import LEVELS, MODE_CRITICAL


def mean(fit):
    return fit.mle_.mean()


def test_ranks_survive_an_outlier(rng):
    x, y = rng.normal(size=50), np.append(rng.normal(1.5, size=49), 999)
    with pytest.warns(MisfitWarning, match="ranks=True"):
        two_sample_test(x, y, n_resamples=9)
    result = two_sample_test(x, y, ranks=True, n_resamples=199, random_state=0)
    assert result.pvalue == 0.005
    assert -1 < result.statistic_location < 2.5
    assert two_sample_test(x**3, y**3, ranks=True, n_resamples=1).statistic == result.statistic


def test_rows_give_the_error_of_a_lognormal_mean(rng):
    x = rng.lognormal(0, 1.5, size=500)
    result = bootstrap(
        LogConcaveDensity(), x, mean, resample="rows", n_resamples=400, random_state=0
    )
    assert result.standard_error == pytest.approx(stats.sem(x), rel=0.15)
    with pytest.warns(MisfitWarning, match="resample='rows'") as caught:
        bootstrap(LogConcaveDensity(), x, mean, n_resamples=5)
    assert len(caught) == 1


def test_a_gaussian_mixture_can_be_bootstrapped(rng):
    X = rng.normal(size=(100, 1))
    result = bootstrap(
        GaussianMixture(), X, lambda fit: fit.means_[0, 0], n_resamples=60, random_state=0
    )
    assert result.standard_error == pytest.approx(0.1, rel=0.35)


def test_threads_leave_the_warning_filters_alone(rng):
    X, before = rng.normal(size=(60, 1)) + 9 * (np.arange(60)[:, None] % 2), list(warnings.filters)
    with joblib.parallel_config(backend="threading"):
        bootstrap(LogConcaveDensity(), X[::2], mean, n_resamples=200, random_state=0, n_jobs=4)
        lc.LogConcaveMixture(2, n_init=4, init_params="kmeans", random_state=0, n_jobs=4).fit(X)
    assert warnings.filters == before


@pytest.mark.slow
def test_intervals_cover(rng):
    law, covered = stats.gamma(3), []
    for _ in range(1000):
        fit = LogConcaveDensity().fit(law.rvs(1000, random_state=rng))
        low, high = np.column_stack([fit.density_interval([1.5, 3.0]), fit.mode_interval()])
        truth = np.append(law.pdf([1.5, 3.0]), 2)
        covered.append((low <= truth) & (truth <= high))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=3 * np.sqrt(0.95 * 0.05 / 1000))


def test_the_ends_of_a_modes_interval_have_the_critical_likelihood_ratio(rng):
    x = rng.gamma(3.0, size=200)
    fit = LogConcaveDensity().fit(x)
    for end in fit.mode_interval(0.9):
        lost = fit.log_likelihood_ - LogConcaveDensity(mode=end).fit(x).log_likelihood_
        assert 400 * lost == pytest.approx(MODE_CRITICAL[LEVELS.index(0.9)], abs=1e-4)
    with pytest.raises(ValueError, match="confidence_level must be between"):
        fit.mode_interval(0.2)


def test_the_roc_curve_keeps_the_area_of_skewed_scores(rng):
    y = np.arange(2000) % 2
    scores = rng.exponential(1 + 3 * y)
    fpr, tpr, thresholds = lc.smooth_roc_curve(y, scores)
    assert auc(fpr, tpr) == pytest.approx(roc_auc_score(y, scores), abs=0.01)
    # Each rate is within Kolmogorov's 99% band for its 1,000 scores.
    assert_allclose(fpr, stats.expon.sf(thresholds), atol=1.63 / 1000**0.5)
    assert_allclose(tpr, stats.expon.sf(thresholds, scale=4), atol=1.63 / 1000**0.5)
    assert (fpr[0], tpr[0], fpr[-1], tpr[-1], thresholds[0]) == (0, 0, 1, 1, np.inf)
    assert (np.diff(thresholds) < 0).all()
    flipped = lc.smooth_roc_curve(np.where(y, "ill", "well"), scores, pos_label="well")
    assert_allclose(flipped[0], tpr)
    with pytest.raises(ValueError, match="pos_label must be one of"):
        lc.smooth_roc_curve(y + 1, scores)
