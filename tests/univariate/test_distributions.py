"""One-dimensional distribution objects, against mpmath."""

import dataclasses
from functools import cache

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest

from sklearn_logconcave import LogConcaveDensity, LogConcaveMixture

SAMPLES = {
    "skewed": (np.random.default_rng(0).gamma(2.0, size=40), None),
    "flat": ([0.0, 1.0], None),
    "nearly flat": ([0.0, 1.0], [1, 1 + 1e-9]),
    "steep": ([-1.0, 0.0, 1e-3, 0.5], [1e-9, 1, 1, 1e-12]),
}
OPTIONS = {
    "mle": {"extend_tails": False},
    "tailed": {},
    "smoothed": {"bandwidth": "auto"},
    "wide": {"bandwidth": 30.0},
    "narrow": {"bandwidth": 1e-4},
}
EVERY = pytest.mark.parametrize("case", [(s, o) for s in SAMPLES for o in OPTIONS], ids="-".join)
LEVELS = np.array([1e-12, 1e-7, 0.01, 0.3, 0.5])


@cache
def fitted(sample, option):
    x, weights = SAMPLES[sample]
    return LogConcaveDensity(**OPTIONS[option]).fit(x, sample_weight=weights).distribution_


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(120):
        yield


def pieces(density):
    """Each piece's ends, a point on it, the log-density there, and its slope."""
    density = getattr(density, "base", density)
    x, y = [list(map(mp.mpf, values)) for values in (density.knots, density.log_density)]
    result = [
        (a, b, a, r, (s - r) / (b - a) or mp.mpf("1e-30")) for a, b, r, s in zip(x, x[1:], y, y[1:])
    ]
    if density.tail_rates:
        left, right = map(mp.mpf, density.tail_rates)
        result += [(-mp.inf, x[0], x[0], y[0], left), (x[-1], mp.inf, x[-1], y[-1], -right)]
    return result


def normal_between(a, b):
    return mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a)


def exact(density, x):
    """Density, CDF and survival function by the paper's formulas, in many digits."""
    x, h = mp.mpf(x), mp.mpf(getattr(density, "bandwidth", 0))
    pdf = cdf = sf = 0
    for a, b, anchor, height, slope in pieces(density):
        at_a, at_b, at_x = (mp.exp(height + slope * (t - anchor)) for t in (a, b, x))
        if h:
            shift = x + slope * h**2
            q = (
                at_x
                * mp.exp((slope * h) ** 2 / 2)
                * normal_between((a - shift) / h, (b - shift) / h)
            )
            pdf += q
            cdf += (at_b * mp.ncdf((x - b) / h) - at_a * mp.ncdf((x - a) / h) + q) / slope
            sf += (at_b * mp.ncdf((b - x) / h) - at_a * mp.ncdf((a - x) / h) - q) / slope
        else:
            pdf = at_x if a <= x <= b else pdf
            at_x = at_a if x < a else at_b if x > b else at_x
            cdf, sf = cdf + (at_x - at_a) / slope, sf + (at_b - at_x) / slope
    return pdf, cdf, sf


def exact_integral(density, function, upper=mp.inf):
    total = 0
    with mp.workdps(25):
        for a, b, anchor, height, slope in pieces(density):
            b = min(b, upper)
            if a < b:
                reach = 200 / abs(slope)
                a, b = (max(a, b - reach), b) if slope > 0 else (a, min(b, a + reach))

                def integrand(t, anchor=anchor, height=height, slope=slope):
                    log_density = height + slope * (t - anchor)
                    return function(t, log_density) * mp.exp(log_density)

                total += mp.quad(integrand, mp.linspace(a, b, 6))
    return float(total)


@EVERY
def test_pointwise_functions(case):
    density = fitted(*case)
    levels = np.append(LEVELS, 1e-200 if case[1] != "mle" else 1e-3)
    x = np.concatenate([density.ppf(levels), density.isf(levels)])
    pdf, cdf, sf = np.array([exact(density, t) for t in x]).T
    assert_allclose(density.logpdf(x), [float(mp.log(p)) for p in pdf], rtol=1e-12, atol=1e-10)
    assert_allclose(density.cdf(x), cdf.astype(float), rtol=1e-10)
    assert_allclose(density.sf(x), sf.astype(float), rtol=1e-10)
    assert_allclose(density.hazard(x), (pdf / sf).astype(float), rtol=1e-10)


@pytest.mark.parametrize("option", ["tailed", "smoothed"])
def test_far_beyond_underflow(option):
    density = fitted("skewed", option)
    for x in (100.0, 3000.0):
        pdf, _, sf = exact(density, x)
        assert density.logpdf(x) == pytest.approx(float(mp.log(pdf)), rel=1e-12)
        assert density.hazard(x) == pytest.approx(float(pdf / sf), rel=1e-7)


@EVERY
def test_quantiles_invert_the_cdf(case):
    density = fitted(*case)
    q = np.concatenate([np.geomspace(1e-12, 0.5, 40), 1 - np.geomspace(1e-12, 0.5, 40)])
    for forward, x in ((density.cdf, density.ppf(q)), (density.sf, density.isf(q))):
        # Next to a bounded end, x has too few digits to do better.
        resolution = 4 * density.pdf(x) * np.abs(np.spacing(x))
        assert (
            np.abs(forward(x) - q) <= 1e-10 * np.minimum(q, 1 - q) + resolution + 1e-14 * q
        ).all()
    assert tuple(density.ppf([0, 1])) == tuple(density.isf([1, 0])) == density.support()
    assert_allclose(density.cdf(density.interval(0.9)), [0.05, 0.95])
    assert_allclose(density.cdf([-np.inf, density.median(), np.inf]), [0, 0.5, 1])
    assert (density.pdf([-np.inf, np.inf]) == 0).all()


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("option", ["mle", "tailed"])
def test_moments_entropy_and_integrated_cdf(sample, option):
    density = fitted(sample, option)
    mean = exact_integral(density, lambda t, _: t)
    assert exact_integral(density, lambda t, _: 1) == pytest.approx(1, rel=1e-12)
    assert density.mean() == pytest.approx(mean, rel=1e-10)
    assert density.var() == pytest.approx(
        exact_integral(density, lambda t, _: (t - mean) ** 2), 1e-10
    )
    assert density.entropy() == pytest.approx(
        exact_integral(density, lambda _, y: -y), 1e-10, 1e-12
    )
    for x in [*density.ppf([0.001, 0.4, 0.999]), 50.0]:
        expected = exact_integral(density, lambda t, _, x=x: x - t, x)
        assert density.integrated_cdf(x) == pytest.approx(expected, rel=1e-10, abs=0)


def test_smoothed_entropy_and_mode():
    density = fitted("skewed", "smoothed")
    with mp.workdps(30):
        step = density.bandwidth / 3  # the trapezoid rule converges geometrically here
        grid = np.arange(*density.interval(1 - 1e-15), step)
        entropy = -step * sum(p * mp.log(p) for p in (exact(density, t)[0] for t in grid))
        slope = mp.diff(lambda t: exact(density, t)[0], density.mode())
    assert density.entropy() == pytest.approx(float(entropy), rel=1e-10)
    assert abs(slope) < 1e-10


@EVERY
def test_expect_draws_and_regions(case):
    density = fitted(*case)
    mean, median = density.mean(), density.median()
    assert density.expect(lambda x: (x - mean) ** 2) == pytest.approx(density.var(), rel=1e-9)
    assert density.expect(lambda x: 1.0, lb=median, conditional=True) == pytest.approx(1)
    draws = density.rvs(4000, random_state=0)
    assert kstest(draws, density.cdf).pvalue > 1e-3
    if "flat" not in case[0]:
        region = density.highest_density_region(0.8)
        ((low, high),) = region.intervals
        assert density.cdf(high) - density.cdf(low) == pytest.approx(0.8, abs=1e-9)
        assert (region.contains(draws) == ((low <= draws) & (draws <= high))).all()


def test_a_mixtures_region_has_an_interval_for_each_mode(rng):
    X = rng.normal(size=(400, 1)) + 9 * (np.arange(400)[:, None] < 150)
    density = LogConcaveMixture(2, random_state=0).fit(X).distribution_
    region = density.highest_density_region(0.9)
    assert region.intervals.shape == (2, 2)
    assert np.diff(density.cdf(region.intervals)).sum() == pytest.approx(0.9)
    assert_allclose(density.pdf(region.intervals), region.threshold)
    assert_allclose(density.cdf(density.ppf(LEVELS)), LEVELS, rtol=1e-9)
    assert density.var() == pytest.approx(density.expect(lambda x: (x - density.mean()) ** 2))
    assert density.pdf(density.mode()) >= density.pdf(np.linspace(-3, 12, 5000)).max()


@pytest.mark.parametrize("option", OPTIONS)
def test_shapes_follow_the_input(option):
    density = fitted("skewed", option)
    for name in ("pdf", "logpdf", "cdf", "sf", "ppf", "isf", "hazard"):
        method = getattr(density, name)
        assert isinstance(method(0.5), float)
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
        assert method([]).shape == (0,)
        with pytest.raises(ValueError, match=r"NaN|probabilities"):
            method(np.nan)
    assert isinstance(density.rvs(), float)
    assert density.rvs((2, 3)).shape == (2, 3)


def test_distributions_are_immutable():
    density = fitted("skewed", "tailed")
    with pytest.raises(dataclasses.FrozenInstanceError):
        density.knots = None
    with pytest.raises(ValueError, match="read-only"):
        density.log_density[0] = 0
