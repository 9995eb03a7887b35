import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from sklearn_logconcave import (
    LogConcaveDensity,
    LogConcaveMixture,
    MultiLogConcaveDensity,
    bootstrap,
)


def mean(fit):
    return fit.mle_.mean()


def test_the_mean_gets_its_textbook_error(rng):
    x, estimator = rng.gamma(2.0, size=200), LogConcaveDensity(bandwidth="auto")
    result = bootstrap(estimator, x, mean, confidence_level=0.9, random_state=0)
    error = x.std(ddof=1) / np.sqrt(200)
    assert result.statistic == pytest.approx(x.mean())
    assert result.standard_error == pytest.approx(error, rel=0.07)
    assert_allclose(
        result.confidence_interval, x.mean() + error * np.array([-1.645, 1.645]), atol=0.02
    )
    assert not hasattr(estimator, "mle_")


@pytest.mark.parametrize("estimator", [MultiLogConcaveDensity(), LogConcaveMixture(2)])
def test_pointwise_bands(rng, estimator):
    X = pd.DataFrame(
        rng.normal(size=(80, 2)) + 9 * (np.arange(80)[:, None] % 2), columns=["a", "b"]
    )
    result = bootstrap(
        estimator, X, lambda f: f.score_samples(X[:3]), n_resamples=8, random_state=0
    )
    assert result.bootstrap_distribution.shape == (3, 8)
    assert (result.confidence_interval.low < result.confidence_interval.high).all()
    assert_allclose(result.standard_error, result.bootstrap_distribution.std(axis=1, ddof=1))


def test_infinite_values_give_no_nan():
    estimator = LogConcaveDensity(extend_tails=False)
    result = bootstrap(
        estimator, np.arange(10), lambda f: f.score([0.8]), n_resamples=99, random_state=0
    )
    assert (result.confidence_interval.low, result.standard_error) == (-np.inf, np.inf)
    assert np.isfinite(result.confidence_interval.high)


def test_failed_refits_are_reported():
    # Draws from the tails sometimes fall outside this grid.
    estimator = LogConcaveDensity(grid=np.linspace(-2, 11, 27))
    with pytest.warns(FitFailedWarning, match=r"\d+ of 60 refits failed.*must cover"):
        result = bootstrap(estimator, np.arange(10), mean, n_resamples=60, random_state=0)
    assert 0 < len(result.failures) == 60 - len(result.bootstrap_distribution)


def test_unfinished_refits_are_reported_once(rng):
    with pytest.warns(ConvergenceWarning) as caught:
        bootstrap(LogConcaveDensity(max_iter=2), rng.normal(size=500), mean, n_resamples=20)
    assert len(caught) == 2
    assert "of 20 refits did not converge" in str(caught[1].message)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [(lambda fit: fit.knots_, "same shape"), (lambda fit: np.nan, "contains NaN"), (3, "function")],
)
def test_bad_statistics(rng, statistic, message):
    with pytest.raises(ValueError, match=message):
        bootstrap(LogConcaveDensity(), rng.normal(size=100), statistic, random_state=0)
