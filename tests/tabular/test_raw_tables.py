"""`AutoLogConcaveDensity` on tables as people have them."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from sklearn.model_selection import KFold
from tables import REGION_CHANCES, REGIONS, customers, with_gaps

from sklearn_logconcave import AutoLogConcaveDensity, LogConcaveDensity, MultiLogConcaveDensity
from sklearn_logconcave._encoding.heaping import find_heaping

TABLE = customers(1500)
QUICK = {"max_components": 3, "cv": 3}


@pytest.fixture(scope="module")
def fit():
    return AutoLogConcaveDensity(max_components=6).fit(TABLE)


def midpoints(edges):
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def test_types_are_read_off_the_table(fit):
    expected = ["categorical", "rounded", "categorical", "rounded", "rounded", "continuous"]
    assert fit.feature_types_ == expected
    assert fit.categories_[0].tolist() == REGIONS
    assert fit.categories_[2].tolist() == [False, True]
    assert fit.categories_[1] is None
    lines = fit.summary().splitlines()
    assert any("'region'" in line and "categorical, 3 levels" in line for line in lines)
    assert any("'spent'" in line and "ties at 0" in line and "asinh" in line for line in lines)


def test_draws_look_like_the_table(fit):
    draws = fit.sample(20_000, random_state=0, as_frame=True)
    assert draws.dtypes.equals(TABLE.dtypes)
    shares = draws.region.value_counts(normalize=True)[REGIONS]
    assert_allclose(shares, TABLE.region.value_counts(normalize=True)[REGIONS], atol=0.015)
    assert set(draws.children) <= {0, 1, 2, 3}
    assert (draws.spent == draws.spent.round(2)).all()
    assert draws.spent.min() == 0
    assert np.mean(draws.spent == 0) == pytest.approx(np.mean(TABLE.spent == 0), abs=0.015)
    assert_allclose(draws.groupby("region").age.mean(), [30, 45, 60], atol=1)
    assert_allclose(draws.groupby("region").member.mean(), [0.2, 0.2, 0.8], atol=0.06)
    assert stats.ks_2samp(draws.spent, customers(20_000, 1).spent).statistic < 0.04
    assert fit.sample(3).dtype == object


def test_categories_have_probabilities_that_sum_to_one():
    table = TABLE[["region", "member", "spent"]]
    fit = AutoLogConcaveDensity(**QUICK).fit(table)
    edges = np.union1d(np.linspace(-50, 5, 5501) + 0.005, np.geomspace(5, 1e6, 3000))
    x, widths = midpoints(edges)
    masses = {
        (region, member): np.exp(
            fit.score_samples(pd.DataFrame({"region": region, "member": member, "spent": x}))
        )
        @ widths
        for region, member in itertools.product(REGIONS, [False, True])
    }
    assert sum(masses.values()) == pytest.approx(1, abs=0.01)
    for (region, member), mass in masses.items():
        seen = np.mean((table.region == region) & (table.member == member))
        assert mass == pytest.approx(seen, abs=0.015)


def test_a_table_of_categories_alone():
    fit = AutoLogConcaveDensity().fit(TABLE[["region", "member"]])
    cells = pd.DataFrame(itertools.product(REGIONS, [False, True]), columns=["region", "member"])
    truth = np.repeat(REGION_CHANCES, 2) * [0.8, 0.2, 0.8, 0.2, 0.2, 0.8]
    assert np.exp(fit.score_samples(cells)).sum() == pytest.approx(1)
    assert_allclose(np.exp(fit.score_samples(cells)), truth, atol=0.025)
    alone = AutoLogConcaveDensity().fit(TABLE.region)
    assert_allclose(np.exp(alone.score_samples(REGIONS)), REGION_CHANCES, atol=0.025)


def test_a_category_that_was_not_seen_is_unlikely_but_possible(fit):
    scores = fit.score_samples(TABLE[:20].assign(region="west"))
    assert np.isfinite(scores).all()
    assert (scores < fit.score_samples(TABLE[:20]) - 5).all()


def test_libraries_and_arrays_agree_and_get_their_own_tables_back():
    table = TABLE[:300].astype({"region": pd.CategoricalDtype(REGIONS[::-1], ordered=True)})
    draws = AutoLogConcaveDensity(**QUICK).fit(table).sample(5, as_frame=True)
    assert draws.dtypes.equals(table.dtypes)

    polars = pl.DataFrame(TABLE[:300].to_dict("list"))
    tables = TABLE[:300], polars, TABLE[:300].to_numpy(), TABLE[:300].to_numpy().tolist()
    fits = [AutoLogConcaveDensity(**QUICK).fit(own) for own in tables]
    for other, own in zip(fits[1:], tables[1:]):
        assert (other.score_samples(own) == fits[0].score_samples(tables[0])).all()
    assert fits[1].sample(5, as_frame=True).schema == polars.schema
    assert isinstance(fits[2].sample(5, as_frame=True), pd.DataFrame)


def test_types_can_be_set():
    table, types = TABLE[["age", "children"]], {"age": "continuous", 1: "categorical"}
    fit = AutoLogConcaveDensity(feature_types=types, **QUICK).fit(table)
    assert fit.feature_types_ == ["continuous", "categorical"]
    assert fit.categories_[1].tolist() == [0, 1, 2, 3]
    ages = fit.sample(50, random_state=0)[:, 0].astype(float)
    assert (ages != ages.round()).all()


def test_half_of_the_draws_are_zero_and_none_is_negative(rng):
    x = np.where(rng.random(2000) < 0.5, 0, rng.gamma(2, 50, 2000).round(2))
    draws = AutoLogConcaveDensity().fit(x).sample(20_000, random_state=0)
    assert np.mean(draws == 0) == pytest.approx(np.mean(x == 0), abs=0.012)
    assert draws.min() == 0


def test_favourite_values_come_back(rng):
    prices = rng.gamma(9, 100, 3000).round(-2) - rng.choice(
        [1, 5, 17, 38], 3000, p=[0.6, 0.3, 0.05, 0.05]
    )
    X = np.column_stack([prices, rng.normal(size=3000)])
    draws = AutoLogConcaveDensity(**QUICK).fit(X).sample(5000, random_state=0)
    assert np.mean(draws[:, 0] % 100 == 99) == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize("support", [(0, 1), [(0, 1), (0, 1)], {0: (0, 1), 1: (0, 1)}])
def test_support_confines_mass_and_draws(rng, support):
    X = rng.beta([1, 2], [3, 1], size=(600, 2))
    fit = AutoLogConcaveDensity(support=support, **QUICK).fit(X)
    x, widths = midpoints(np.linspace(0, 1, 301))
    grid = np.stack(np.meshgrid(x, x), axis=-1)
    assert widths @ fit.distribution_.pdf(grid) @ widths == pytest.approx(1, abs=0.01)
    assert (fit.score_samples([[-1e-9, 0.5], [0.5, 1.001]]) == -np.inf).all()
    assert np.isfinite(fit.score_samples([[0, 1]])).all()
    draws = fit.sample(20_000, random_state=0)
    assert 0 <= draws.min() < draws.max() <= 1


def test_long_tails_are_warped_in_any_units(rng):
    covariance = [[2.25, 1.5], [1.5, 2.25]]
    X, new = np.split(np.exp(rng.multivariate_normal([0, 0], covariance, 5000)), [1000])
    truth = stats.multivariate_normal([0, 0], covariance).logpdf(np.log(new)) - np.log(new).sum(1)
    scores = AutoLogConcaveDensity().fit(X).score_samples(new)
    assert scores.mean() > truth.mean() - 0.06
    units = np.array([1e4, 1e-3])
    rescaled = AutoLogConcaveDensity().fit(X * units).score_samples(new * units)
    assert_allclose(rescaled + np.log(units).sum(), scores, atol=1e-5)


def test_a_thousand_levels(rng):
    codes = rng.permutation(np.arange(6000) % 1000)
    table = pd.DataFrame({"code": [f"c{code}" for code in codes], "x": rng.normal(size=6000)})
    fit = AutoLogConcaveDensity(max_components=2, cv=2).fit(table)
    levels = pd.DataFrame({"code": fit.categories_[0], "x": np.nan})
    assert len(levels) == 1000
    assert np.exp(fit.score_samples(levels)).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"note": ["a", 1] * 30}, {}, "text mixed with other objects in column 'note'"),
        ({"id": [f"n{j}" for j in range(60)]}, {}, "column 'id'.*identifier"),
        ({"blank": np.nan}, {}, "no observed value in column 'blank'"),
        ({}, {"support": {"age": (0, 50)}}, "column 'age' outside the support"),
        ({}, {"support": {"region": (0, 1)}}, "'region', which is categorical"),
        ({}, {"feature_types": {"width": "rounded"}}, "'width', which is not among"),
        ({}, {"feature_types": {"region": "continuous"}}, "column 'region'.*text"),
        ({}, {"feature_types": ["auto"]}, "one type for each of the 6"),
        ({}, {"feature_types": "ordinal"}, "feature_types must be"),
    ],
)
def test_bad_tables_are_refused_by_the_columns_name(columns, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        AutoLogConcaveDensity(**options).fit(TABLE[:60].assign(**columns))


def test_gaps_of_every_kind_are_fitted_and_scored():
    table, new = with_gaps(TABLE, 0.25), customers(2000, 1)
    gapped, complete = (
        AutoLogConcaveDensity(max_components=6).fit(t) for t in (table, table.dropna())
    )
    assert gapped.n_samples_ == len(TABLE)
    assert gapped.score(new) > complete.score(new)
    assert not gapped.sample(100, as_frame=True).isna().any(axis=None)
    assert gapped.score_samples(with_gaps(new[:2], 1.1)).tolist() == [0, 0]


def test_gaps_that_depend_on_another_column_leave_the_mean_unbiased(rng):
    x, noise = rng.normal(size=(2, 3000))
    y = x + 0.5 * noise
    seen = np.where(rng.random(3000) < stats.norm.cdf(1.5 * x), np.nan, y)
    assert np.nanmean(seen) < -0.5
    mean = AutoLogConcaveDensity().fit(np.column_stack([x, seen])).distribution_.mean()
    assert mean[1] == pytest.approx(y.mean(), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "d"), [(20, 1), (60, 1), (30, 2), (60, 2)])
def test_small_samples_lose_little_to_the_exact_fit(rng, n, d):
    new, exact = rng.gamma(3.0, size=(2000, d)), [LogConcaveDensity, MultiLogConcaveDensity][d - 1]
    samples = rng.gamma(3.0, size=(20, n, d))
    leads = [AutoLogConcaveDensity().fit(X).score(new) - exact().fit(X).score(new) for X in samples]
    assert np.mean(leads) / len(new) > -0.05


@pytest.mark.slow
def test_a_chain_is_held_out_in_blocks(rng):
    chain = signal.lfilter([np.sqrt(1 - 0.99**2)], [1, -0.99], rng.normal(size=(3000, 4)), axis=0)
    new = rng.normal(size=(3000, 4))
    ours, blocks = (
        AutoLogConcaveDensity(cv=cv).fit(chain[500:]).score(new) for cv in (5, KFold(5))
    )
    assert ours > blocks - 0.15 * len(new)


def test_a_table_that_is_sorted_by_cluster_is_fitted_as_if_shuffled(rng):
    X = rng.normal(size=(600, 2)) + np.repeat(rng.normal(0, 10, size=(6, 2)), 100, axis=0)
    ordered, shuffled = (AutoLogConcaveDensity(**QUICK).fit(own) for own in (X, rng.permutation(X)))
    assert (ordered.score_samples(X) == shuffled.score_samples(X)).all()


@pytest.mark.parametrize("n", [2, 4, 6])
def test_a_few_values_give_far_points_a_score(rng, n):
    fit = AutoLogConcaveDensity().fit(rng.normal(size=n))
    scores = fit.score_samples([[-1e6], [-10], [10], [1e6]])
    assert -np.inf < scores[0] < scores[1]
    assert -np.inf < scores[3] < scores[2]


def test_values_that_differ_by_rounding_are_one_level():
    x = np.repeat([0.1 + 0.2, 0.3, 0.7 - 0.4, 0.6], [20, 40, 20, 20])
    fit = AutoLogConcaveDensity().fit(x)
    assert np.ptp(fit.score_samples(x[:80, None])) < 1e-9
    assert np.mean(fit.sample(2000, random_state=0) == 0.3) == pytest.approx(0.8, abs=0.04)


def test_a_tie_of_next_to_no_width_needs_no_smoothing():
    """Its one bin is so narrow that a kernel in bins would not fit in memory."""
    heaping = find_heaping(np.array([[0, 1e-12]]), np.ones(1), np.array([5.0]))
    assert -np.inf < heaping.gain <= 0


@pytest.mark.parametrize("heaped_share", [0.0, 0.2, 0.6])
def test_heaping_gains_the_divergence_from_the_smooth_density(rng, heaped_share):
    values = np.arange(200)
    probabilities = (1 - heaped_share) / 200 + heaped_share / 20 * (values % 10 == 5)
    counts = rng.multinomial(100_000, probabilities).astype(float)
    cells = (values[:, None] - 100 + np.array([-0.5, 0.5])) / 50
    shares = counts / counts.sum()
    heaping = find_heaping(cells, shares, counts)
    assert heaping.gain == pytest.approx(shares @ np.log(200 * probabilities), abs=0.005)
    assert 0 <= heaping.optimism < 2 * 200 / counts.sum()  # Akaike's is one nat for each value


def test_heaping_gives_way_to_a_tight_curve(rng):
    x = rng.uniform(0, 100, 1500)
    x = np.where(rng.random(1500) < 0.25, 5 * np.round(x / 5), x.round(1))
    noise = rng.normal(size=1500)
    unrelated = AutoLogConcaveDensity().fit(np.column_stack([x, noise]))
    draws = unrelated.sample(5000, random_state=0)[:, 0]
    assert np.mean(draws % 5 == 0) > 0.1  # without heaping, one step in 50

    curve = AutoLogConcaveDensity().fit(np.column_stack([x, np.sin(x / 8) + 0.005 * noise]))
    bands = [curve.distribution_.conditional({0: at}).ppf([0.1, 0.9]) for at in range(2, 99, 3)]
    true_width = 2 * stats.norm.ppf(0.9, scale=0.005)
    assert np.median(np.diff(bands)) < 2.3 * true_width


def test_a_frequent_value_beside_a_heavy_tie_is_not_swallowed(rng):
    sizes = np.concatenate([10 * rng.integers(1, 60, 1200), [528] * 600, [527] * 100])
    table = np.column_stack([sizes, rng.normal(size=len(sizes))])
    draws = AutoLogConcaveDensity().fit(table).sample(20_000, random_state=0)[:, 0]
    assert np.mean(draws == 528) == pytest.approx(600 / 1900, abs=0.015)
    assert np.mean(draws == 527) == pytest.approx(100 / 1900, abs=0.01)
