"""Misfits are announced, log-concave samples are not, and fading weights leave the tails whole."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sklearn_logconcave as lc
from sklearn_logconcave import MisfitWarning

pytestmark = pytest.mark.filterwarnings("error")
KINDS = [lc.MultiLogConcaveDensity, lc.LogConcaveCopulaDensity, lc.LogConcaveICA]


def two_modes(rng, n=500):
    return rng.normal(size=n) + 6 * (np.arange(n) % 2)


@pytest.mark.parametrize("kind", KINDS)
def test_the_warning_names_the_feature_and_the_remedy(rng, kind):
    table = pd.DataFrame({"plain": rng.normal(size=500), "split": two_modes(rng)})
    with pytest.warns(MisfitWarning, match="'split'.*AutoLogConcaveDensity"):
        fit = kind().fit(table)
    assert "a misfit" in fit.summary()


def test_the_distance_is_that_to_the_empirical_cdf(rng):
    x = np.sort(two_modes(rng))
    with pytest.warns(MisfitWarning):
        fit = lc.LogConcaveDensity().fit(x)
    cdf, steps = fit.mle_.cdf(x), np.arange(501) / 500
    distance = max((cdf - steps[1:]).max(), (steps[:-1] - cdf).max())
    assert distance - 0.01 < fit._misfit.distance <= distance + 1e-12
    assert f"{fit._misfit.distance:.3f}" in fit.summary()


def test_modes_that_no_feature_shows(rng):
    along, across = 9 * rng.normal(size=600), two_modes(rng, 600)
    with pytest.warns(MisfitWarning, match="a combination of column 0 and column 1"):
        lc.MultiLogConcaveDensity().fit(np.column_stack([along + across, along - across]))


def test_other_misfits_get_their_own_remedies(rng):
    with pytest.warns(MisfitWarning, match="logarithm"):
        lc.LogConcaveDensity().fit(rng.lognormal(0, 2, 500))
    counts = rng.poisson(3 + 20 * (np.arange(500) % 2))
    values, frequencies = np.unique(counts, return_counts=True)
    with pytest.warns(MisfitWarning, match="DiscreteLogConcaveDensity"):
        lc.LogConcaveDensity().fit(values, sample_weight=frequencies)
    with pytest.warns(MisfitWarning):
        lc.DiscreteLogConcaveDensity().fit(counts)
    with pytest.warns(MisfitWarning):
        lc.CensoredLogConcaveDensity().fit(np.column_stack([counts, counts + 1]))


@pytest.mark.parametrize("law", ["normal", "uniform", "exponential", "laplace"])
def test_log_concave_samples_pass_quietly(rng, law):
    for n in (20, 200, 2000) * 10:
        x = getattr(rng, law)(size=n)
        for values in (x, (3 * x).round()):
            for weights in (None, rng.exponential(size=n), rng.integers(1, 50, n)):
                assert (
                    "no plain misfit" in lc.LogConcaveDensity().fit(values, None, weights).summary()
                )


def test_inner_fits_stay_quiet(rng):
    X = two_modes(rng)[:, None]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lc.LogConcaveMixture(2, random_state=0).fit(X)
        lc.LogConcaveClassifier(estimator=lc.LogConcaveDensity()).fit(X, np.arange(500) < 250)
        lc.LogConcaveOutlierDetector(estimator=lc.LogConcaveDensity()).fit(X)
        lc.log_concavity_test(X, n_resamples=3, random_state=0)
        lc.bootstrap(
            lc.LogConcaveDensity(), X, lambda f: f.ppf(0.5), resample="rows", n_resamples=3
        )
    assert not caught


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("fading", ["posterior", "importance"])
def test_negligible_rows_do_not_spoil_the_tails(rng, kind, d, fading):
    if fading == "posterior":
        X = rng.normal(size=(300, d)) + 12 * (np.arange(300)[:, None] % 2) * np.eye(d)[0]
        weights = expit(72 - 12 * X[:, 0])
    else:
        X = rng.normal(0, 3, size=(200 * d, d))
        weights = np.exp(-(X**2).sum(axis=1) * 4 / 9)
    kept, new = weights > 1e-4, rng.normal(size=(4000, d))
    options = {"random_state": 0} if kind is lc.LogConcaveICA else {}
    whole = kind(**options).fit(X, sample_weight=weights)
    trimmed = kind(**options).fit(X[kept], sample_weight=weights[kept])
    assert whole.score(new) / 4000 == pytest.approx(trimmed.score(new) / 4000, abs=0.05)
    assert whole.score(new) / 4000 > -1.7 * d
    assert np.isfinite(whole.mle_.logpdf(X)).all()
