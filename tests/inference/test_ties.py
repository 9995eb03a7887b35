"""Rounded and tied data, and declared bounds, against the laws that made them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import auc, roc_auc_score

import sklearn_logconcave as lc

ROUNDINGS = {
    "a tenth": lambda rng, y: rng.normal(y).round(1),
    "a half": lambda rng, y: (2 * rng.normal(y)).round(),
    "whole": lambda rng, y: rng.normal(y).round(),
    "counts": lambda rng, y: rng.poisson(1 + y),
    "zeros": lambda rng, y: rng.poisson(2 + 2 * y) * (rng.random(len(y)) > 0.6),
    "0/1": lambda rng, y: rng.random(len(y)) < np.where(y, 0.75, 0.2),
    "limit": lambda rng, y: np.maximum(rng.normal(y), 0.5),
    "a constant class": lambda rng, y: y * rng.poisson(1, len(y)),
}


@pytest.mark.parametrize("name", ROUNDINGS)
@pytest.mark.filterwarnings("error")
def test_a_tie_is_half_a_win(rng, name):
    y = np.arange(2000) % 2
    scores = ROUNDINGS[name](rng, y)
    fpr, tpr, cuts = lc.smooth_roc_curve(y, scores)
    assert auc(fpr, tpr) == pytest.approx(roc_auc_score(y, scores), abs=0.005)
    assert_allclose(tpr, (scores[y == 1] >= cuts[:, None]).mean(axis=1), atol=0.04)


@pytest.mark.parametrize("method", ["auto", "projections", "universal"])
@pytest.mark.parametrize("name", ["whole", "counts", "0/1"])
@pytest.mark.filterwarnings("error")
def test_rounding_is_no_cause_for_rejection(rng, name, method):
    samples = [ROUNDINGS[name](rng, np.zeros(3000)) for _ in range(8)]
    tests = [
        lc.log_concavity_test(x, method=method, n_resamples=19, random_state=rng) for x in samples
    ]
    # At the 5% level, three of eight has a chance of 0.6%.
    assert sum(test.pvalue <= 0.05 for test in tests) < 3


def test_a_mixture_of_counts_is_still_found(rng):
    x = rng.poisson(np.repeat([2, 11], 250))
    assert lc.log_concavity_test(x, n_resamples=99, random_state=0).pvalue == 0.01


@pytest.mark.parametrize("step", [0.5, 1])
def test_intervals_cover_on_rounded_data(rng, step):
    law, points, covered = stats.norm(0.15), np.array([-1.0, 0, 0.25, 0.5, 1.3]), []
    for _ in range(100):
        fit = lc.LogConcaveDensity().fit((law.rvs(3000, rng) / step).round() * step)
        low, high = np.column_stack([fit.density_interval(points), fit.mode_interval()])
        truth = np.append(law.pdf(points), 0.15)
        covered.append((low <= truth) & (truth <= high))
    assert np.mean(covered, axis=0).min() >= 0.92
    # A step can hide an eighth of its square on each side, and sampling adds a tenth.
    assert (high - low)[1] < 2 * (step**2 / 8 + 0.1) * truth[1]


@pytest.mark.parametrize(
    "call",
    [
        lambda x: lc.LogConcaveDensity().fit(x),
        lambda x: lc.log_concavity_test(x, n_resamples=1),
        lambda x: lc.two_sample_test(x[::2], x[1::2], n_resamples=1),
        lambda x: lc.bootstrap(lc.LogConcaveDensity(), x, lambda fit: 0, n_resamples=2),
    ],
)
def test_a_heavy_tie_is_named(rng, call):
    with pytest.warns(lc.MisfitWarning, match="tied at 0.25"):
        call(np.maximum(rng.normal(size=1000), 0.25))


def test_intervals_name_a_heavy_tie(rng):
    fit = lc.LogConcaveDensity().fit(np.maximum(rng.normal(size=500), -1))
    for call in (fit.mode_interval, lambda: fit.density_interval(0)):
        with pytest.warns(lc.MisfitWarning, match="tied at -1.*CensoredLogConcaveDensity"):
            call()


@pytest.mark.parametrize("name", ["whole", "0/1"])
def test_the_bootstrap_of_rounded_data_has_their_error(rng, name):
    x = ROUNDINGS[name](rng, np.zeros(400))
    result = lc.bootstrap(lc.LogConcaveDensity(), x, lambda fit: fit.mle_.mean(), random_state=0)
    assert result.standard_error == pytest.approx(stats.sem(x), rel=0.08)


@pytest.mark.parametrize("bandwidth", [0.0, "auto", "scott", 0.1])
@pytest.mark.parametrize("law", [stats.halfnorm(), stats.expon()], ids=["half-normal", "expon"])
@pytest.mark.parametrize("side", [1, -1])
def test_the_density_keeps_its_height_at_a_bound(rng, law, bandwidth, side):
    model = lc.LogConcaveDensity(support=sorted([0, side * np.inf]), bandwidth=bandwidth)
    samples = side * law.rvs((40, 1000), rng)
    heights = np.array([model.fit(x).distribution_.pdf(0) for x in samples])
    assert np.median(np.abs(heights / law.pdf(0) - 1)) < 0.1
    assert model.distribution_.expect(lambda x: 1) == pytest.approx(1)
    assert_array_equal(
        model.mle_.log_density, lc.LogConcaveDensity().fit(samples[-1]).mle_.log_density
    )


def test_a_bound_far_from_the_data_changes_nothing(rng):
    x = rng.uniform(5, 6, 500)
    bounded, free = (lc.LogConcaveDensity(support=s).fit(x) for s in [(0, 20), None])
    assert_allclose(bounded.score_samples([4.9, 5.5]), free.score_samples([4.9, 5.5]))


def test_scipys_censored_data_are_intervals():
    data = stats.CensoredData([1, 2, 2.5, 4], left=[1.5], right=[3, 5], interval=[[2, 3]])
    rows = [[1, 1], [2, 2], [2.5, 2.5], [4, 4], [-np.inf, 1.5], [3, np.inf], [5, np.inf], [2, 3]]
    fit, expected = (lc.CensoredLogConcaveDensity().fit(X) for X in (data, rows))
    assert_array_equal(fit.score_samples(data), expected.score_samples(rows))


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9, 0.99999])
@pytest.mark.parametrize("mean", [0.3, 40])
def test_a_discrete_region_holds_the_likeliest_values(rng, mean, level):
    law = lc.DiscreteLogConcaveDensity().fit(rng.poisson(mean, 300)).distribution_
    values = np.arange(-100, 200)
    order = np.argsort(-law.pmf(values))
    expected = np.sort(values[order[: np.searchsorted(law.pmf(values)[order].cumsum(), level) + 1]])
    region = law.highest_density_region(level)
    assert_array_equal(values[region.contains(values)], expected)
    assert region.intervals.tolist() == [[expected[0], expected[-1]]]
