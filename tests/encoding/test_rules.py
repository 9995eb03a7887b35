"""Draws obey what every training row obeys, and nothing that could be chance."""

import numpy as np
import pandas as pd
import pytest

import sklearn_logconcave as lc


def orders(n, seed=0):
    rng = np.random.default_rng(seed)
    city = rng.integers(30, size=n)
    net, tax = rng.lognormal(3, 1, n).round(2), rng.gamma(2, 3, n).round(2)
    start = np.datetime64("2020-01-01", "s") + 86400 * rng.integers(900, size=n)
    return pd.DataFrame(
        {
            "city": [f"city {j}" for j in city],
            "country": [f"country {j % 7}" for j in city],
            "net": net,
            "total": (net + tax).round(2),
            "tax": tax,
            "start": start,
            "end": start + 86400 * rng.geometric(0.1, n),
        }
    )


TABLE = orders(1000)


def assert_obeyed(draws):
    draws = pd.DataFrame(draws, columns=TABLE.columns).infer_objects()
    assert set(zip(draws.city, draws.country)) <= set(zip(TABLE.city, TABLE.country))
    assert np.abs(draws.net + draws.tax - draws.total).max() < 1e-9
    assert (draws.end > draws.start).all()
    assert (draws[["net", "tax"]] > 0).all(axis=None)


@pytest.fixture(scope="module")
def fit():
    return lc.AutoLogConcaveDensity(cv=2).fit(TABLE)


def test_draws_obey_and_keep_their_marginals(fit):
    draws = fit.sample(5000, random_state=0, as_frame=True)
    assert_obeyed(draws)
    assert (draws.city.value_counts() / 5000 - TABLE.city.value_counts() / 1000).abs().max() < 0.02
    assert draws.net.mean() == pytest.approx(TABLE.net.mean(), rel=0.06)
    # A column in a sum gets no transform, and an exponential tail has a higher median.
    assert draws.net.median() == pytest.approx(TABLE.net.median(), rel=0.15)
    for line in (
        "'city' determines 'country'",
        "'total' = 'tax' + 'net'",
        "'start' < 'end'",
        "0 < 'net'",
    ):
        assert line in fit.summary()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "given", [{"country": "country 3"}, {"total": 30.0}, {"net": 20.0, "total": 26.5}]
)
def test_draws_given_some_values_obey(fit, given):
    draws = fit.sample(200, random_state=0, given=given, as_frame=True)
    assert_obeyed(draws)
    assert (draws[list(given)] == list(given.values())).all(axis=None)


def test_values_that_contradict_a_rule_are_reported(fit):
    with pytest.warns(UserWarning, match="break a rule.*'tax'"):
        fit.sample(3, random_state=0, given={"net": 30.0, "total": 20.0})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_mixture_and_the_imputer_obey():
    assert_obeyed(lc.LogConcaveMixture(2, random_state=0).fit(TABLE).sample(1000)[0])
    imputer = (
        lc.LogConcaveImputer(strategy="draw").set_params(estimator__max_components=2).fit(TABLE)
    )
    assert_obeyed(
        imputer.transform(TABLE[:300].mask(np.random.default_rng(0).random((300, 7)) < 0.2))
    )


def test_draws_keep_their_sign_and_stay_near_the_data(rng):
    draws = lc.AutoLogConcaveDensity().fit(rng.lognormal(size=500)).sample(50_000, random_state=0)
    assert draws.min() > 0
    years = 2020 - rng.pareto(2, 500).round().clip(0, 60)
    draws = lc.AutoLogConcaveDensity().fit(years).sample(50_000, random_state=0)
    assert years.min() - 30 <= draws.min() < draws.max() <= 2020


def test_independent_columns_get_no_rule_between_them(rng):
    table = pd.DataFrame({name: rng.integers(25, size=300).astype(str) for name in "ab"})
    table = table.assign(x=rng.normal(size=300), y=rng.normal(10, size=300), z=rng.normal(size=300))
    rules = [
        line
        for line in lc.AutoLogConcaveDensity(max_components=1).fit(table).summary().splitlines()
        if "rule" in line
    ]
    assert [line.count("'") for line in rules] == [2, 2, 2]
