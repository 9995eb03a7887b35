import itertools

import numpy as np
import pytest
from reference import load_case
from scipy import stats

from sklearn_logconcave import LogConcaveDensity, intervals_from_events, two_sample_test

BOTH = pytest.mark.parametrize("smoothed", [False, True])


def naive_statistic(x, y, smoothed):
    """On a fine grid, through the estimator."""
    pooled = np.concatenate([x, y])
    grid = np.linspace(pooled.min() - np.ptp(pooled), pooled.max() + np.ptp(pooled), 20_001)
    grid = np.concatenate([grid, pooled, pooled - 1e-12])
    estimator = LogConcaveDensity(bandwidth="auto" if smoothed else 0, extend_tails=False)
    a, b = (estimator.fit(s).cdf(grid) if np.ptp(s) else 1.0 * (grid >= s[0]) for s in (x, y))
    return np.sqrt(len(x) * len(y) / len(pooled)) * np.abs(a - b).max()


@pytest.mark.parametrize(("smoothed", "published"), [(False, 0.37163), (True, 0.36515)])
def test_the_papers_example(smoothed, published):
    x, y = (load_case(name)[0][:, 0] for name in ("jss_gamma_x_d1_n20", "jss_gamma_y_d1_n25"))
    result = two_sample_test(x, y, smoothed=smoothed, n_resamples=999, random_state=0)
    # logcondens stops before its fits are exact, which moves the fourth decimal.
    assert result.statistic == pytest.approx(published, abs=3e-4)
    assert result.statistic == pytest.approx(naive_statistic(x, y, smoothed), abs=1e-6)
    assert result.pvalue == (1 + (result.null_distribution >= result.statistic).sum()) / 1000


@BOTH
@pytest.mark.parametrize("seed", range(12))
def test_the_maximum_and_its_location_are_exact(smoothed, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.gamma(2, size=rng.integers(3, 300)), rng.normal(2, 1.4, size=rng.integers(3, 300))
    if seed % 2:
        x, y = x.round(), y.round()
    result = two_sample_test(x, y, smoothed=smoothed, n_resamples=1, random_state=0)
    assert -1e-10 < result.statistic - naive_statistic(x, y, smoothed) < 1e-5
    estimator = LogConcaveDensity(bandwidth="auto" if smoothed else 0, extend_tails=False)
    a, b = (estimator.fit(s).cdf(result.statistic_location) for s in (x, y))
    assert result.statistic == pytest.approx(abs(a - b) / np.sqrt(1 / len(x) + 1 / len(y)))


@BOTH
def test_the_null_is_that_of_all_splits_even_degenerate_ones(smoothed):
    pooled = np.array([0.0, 0, 0, 1, 1, 3])
    splits = [list(split) for split in itertools.combinations(range(6), 2)]
    exact = np.array([naive_statistic(pooled[s], np.delete(pooled, s), smoothed) for s in splits])
    result = two_sample_test([0, 1], [0, 0, 1, 3], smoothed=smoothed, random_state=0)
    matches = np.abs(result.null_distribution[:, None] - exact) < 1e-5
    assert matches.any(axis=1).all()
    expected = (np.abs(exact[:, None] - exact) < 1e-5).mean(axis=0)
    assert np.abs(matches.mean(axis=0) - expected).max() < 0.02


@BOTH
def test_disjoint_and_constant_samples(smoothed):
    apart = two_sample_test(np.arange(8), np.arange(8) + 500, smoothed=smoothed, random_state=0)
    assert apart.statistic == pytest.approx(2)
    assert 7 <= apart.statistic_location <= 500
    assert apart.pvalue < 0.002
    assert two_sample_test([2, 2], [2, 2, 2], smoothed=smoothed, n_resamples=9).pvalue == 1


def test_the_level_holds(rng):
    pvalues = [
        two_sample_test(
            rng.standard_cauchy(9), rng.standard_cauchy(14), n_resamples=19, random_state=rng
        ).pvalue
        for _ in range(1000)
    ]
    assert 0.03 < np.mean(np.array(pvalues) <= 0.05) < 0.072


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1.0], {}, "at least 2 values"),
        ([[1.0, 2], [3, 4]], {}, "single column"),
        ([1.0, np.nan], {}, "x contains NaN"),
        (["1", "2"], {}, "x contains text"),
        ([1.0, 2], {"n_resamples": 0}, "n_resamples"),
        ([1.0, 2], {"random_state": "a"}, "random_state"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        two_sample_test(x, [1, 2, 3], **options)


@pytest.mark.parametrize("smoothed", [False, True])
@pytest.mark.parametrize("shift", [0.3, 30])
def test_one_sided_statistics_are_the_signed_extremes(rng, smoothed, shift):
    x, y, t = rng.normal(shift, 2, 30), rng.normal(size=40), np.linspace(-10, 45, 200_001)
    fits = (
        LogConcaveDensity(bandwidth="auto" if smoothed else 0, extend_tails=False).fit(own)
        for own in (x, y)
    )
    differences = np.subtract(*(fit.distribution_.cdf(t) for fit in fits)) * (30 * 40 / 70) ** 0.5
    for alternative, expected in ("greater", differences.max()), ("less", -differences.min()):
        result = two_sample_test(x, y, alternative=alternative, smoothed=smoothed, n_resamples=1)
        assert result.statistic == pytest.approx(expected, abs=1e-3)


def test_the_direction_is_that_of_scipy(rng):
    x, y = rng.normal(1, size=40), rng.normal(size=40)
    for first in (x, np.full(5, 9.0)):
        for alternative in ("less", "greater"):
            ours = two_sample_test(
                first, y, alternative=alternative, n_resamples=199, random_state=0
            )
            assert (ours.pvalue < 0.02) == (stats.ks_2samp(first, y, alternative).pvalue < 0.02)
    location = f"{ours.statistic_location:.4g}"
    assert repr(ours) == f"TwoSampleResult(statistic=0, pvalue=1, statistic_location={location})"


def test_censored_times_are_sent_to_the_log_rank_test():
    time, observed = np.arange(1.0, 9), np.arange(8) % 2
    for x in (
        intervals_from_events(time, observed),
        stats.CensoredData.right_censored(time, observed),
    ):
        with pytest.raises(ValueError, match=r"scipy\.stats\.logrank"):
            two_sample_test(x, time)
