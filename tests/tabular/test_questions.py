"""Marginals, conditionals and gaps against quadrature of the joint density; and the imputer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.impute import KNNImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from tables import customers, with_gaps

import sklearn_logconcave as lc

MODELS = {
    "auto": lc.AutoLogConcaveDensity(max_components=3, cv=2),
    "exact": lc.MultiLogConcaveDensity(),
    "smoothed": lc.MultiLogConcaveDensity(bandwidth="auto"),
    "copula": lc.LogConcaveCopulaDensity(),
    "ica": lc.LogConcaveICA(random_state=0),
    "mixture": lc.LogConcaveMixture(2, estimator=lc.LogConcaveICA(random_state=0), random_state=0),
}
MIXING = np.array([[1, 0.5, 0.2], [-0.3, 1, 0.6], [0.2, -0.4, 1]])
ROWS = np.random.default_rng(0).gamma(3.0, size=(200, 3)) @ MIXING
POINT = np.median(ROWS, axis=0) + 0.4
FINE, COARSE = np.linspace(-15, 25, 1601), np.linspace(-10, 20, 121)
TABLE = customers(1200)


@pytest.fixture(
    scope="module",
    params=[pytest.param(name, marks=[pytest.mark.slow] * (name == "smoothed")) for name in MODELS],
)
def joint(request):
    return MODELS[request.param].fit(ROWS).distribution_


@pytest.fixture(scope="module")
def fit():
    return lc.AutoLogConcaveDensity(max_components=6).fit(TABLE)


def along(joint, feature, x=FINE):
    return joint.pdf(np.where(np.arange(3) == feature, x[:, None], POINT))


def across(joint):
    """The density on the plane through POINT in which feature 0 is fixed."""
    grid = np.stack(np.meshgrid(POINT[0], COARSE, COARSE, indexing="ij"), axis=-1)[0]
    return joint.pdf(grid) * (COARSE[1] - COARSE[0]) ** 2


def test_a_conditional_of_one_feature(joint):
    masses = along(joint, 1)
    cdf = (masses.cumsum() - masses / 2) / masses.sum()
    conditional = joint.conditional({0: POINT[0], 2: POINT[2]})
    assert isinstance(conditional, lc.UnivariateDistribution)
    assert_allclose(conditional.cdf(FINE), cdf, atol=0.005)


def test_a_marginal_of_two_features(joint):
    expected = np.log(along(joint, 1).sum() * (FINE[1] - FINE[0]))
    assert joint.marginal([0, 2]).logpdf(POINT[[0, 2]]) == pytest.approx(expected, abs=0.03)
    assert joint.marginal([2, 0]).logpdf(POINT[[2, 0]]) == pytest.approx(expected, abs=0.03)


def test_a_conditional_of_two_features(joint):
    masses, conditional = across(joint), joint.conditional({0: POINT[0]})
    expected = joint.logpdf(POINT) - np.log(masses.sum())
    assert conditional.logpdf(POINT[1:]) == pytest.approx(expected, abs=0.03)
    means = np.array([masses.sum(axis=1), masses.sum(axis=0)]) @ COARSE / masses.sum()
    assert_allclose(conditional.mean(), means, atol=0.06)
    assert_allclose(conditional.rvs(4000, random_state=0).mean(axis=0), means, atol=0.15)
    assert conditional.logpdf(POINT[1:]) == joint.conditional({0: POINT[0]}).logpdf(POINT[1:])


def test_a_score_with_gaps_is_the_integral_over_them():
    fit = MODELS["auto"].fit(ROWS)
    one, two = fit.score_samples([[POINT[0], np.nan, POINT[2]], [POINT[0], np.nan, np.nan]])
    joint = fit.distribution_
    assert one == pytest.approx(np.log(along(joint, 1).sum() * (FINE[1] - FINE[0])), abs=0.03)
    assert two == pytest.approx(np.log(across(joint).sum()), abs=0.03)


def test_impossible_conditions_are_refused_by_name(fit):
    mle = MODELS["exact"].fit(ROWS).mle_
    with pytest.raises(ValueError, match="zero where feature 1 is 99"):
        mle.conditional({0: POINT[0], 1: 99})
    with pytest.raises(ValueError, match="leave some out"):
        mle.conditional(dict(enumerate(POINT)))
    with pytest.raises(ValueError, match="by position, not by name; got 'age'"):
        mle.conditional({"age": 60})
    with pytest.raises(ValueError, match="position in categories_"):
        mle.conditional({0: "south"})
    with pytest.raises(ValueError, match="each once"):
        mle.marginal([1, 1])
    with pytest.raises(ValueError, match="'west' for 'region', whose categories are"):
        fit.sample(given={"region": "west"})
    with pytest.raises(ValueError, match="given names 'width'"):
        fit.sample(given={"width": 1})


def test_draws_given_a_category_and_a_number(fit):
    south = fit.sample(3000, random_state=0, given={"region": "south"}, as_frame=True)
    assert (south.region == "south").all()
    assert south.age.mean() == pytest.approx(60, abs=1)
    assert south.member.mean() == pytest.approx(0.8, abs=0.06)
    young = fit.sample(1000, random_state=0, given={1: 28, "member": False}, as_frame=True)
    assert (young.age == 28).all()
    assert np.mean(young.region == "east") > 0.93
    assert np.mean(young.spent == 0) == pytest.approx(0.4, abs=0.08)


def test_the_conditional_of_a_category_is_bayes_rule(fit):
    rows = TABLE.iloc[[0, 0, 0]].assign(region=fit.categories_[0], age=52)
    chances = np.exp(fit.score_samples(rows))
    given = dict(enumerate(rows.iloc[0, 1:].astype(float), 1))
    assert_allclose(
        fit.distribution_.conditional(given).pdf([0, 1, 2]), chances / chances.sum(), atol=1e-6
    )


def test_imputed_values_beat_the_neighbours_and_the_rest_stay(rng):
    x, noise = rng.normal(size=500), rng.normal(size=(500, 2))
    X = np.column_stack([x, x**2 + 0.2 * noise[:, 0], 2 * x + 0.2 * noise[:, 1]])
    hidden = rng.random(X.shape) < 0.2
    gapped = np.where(hidden, np.nan, X)
    imputer = lc.LogConcaveImputer().set_params(estimator__max_components=6).fit(gapped)
    theirs = np.abs(KNNImputer().fit_transform(gapped) - X)[hidden].mean()
    for strategy in ("median", "mean"):
        filled = imputer.set_params(strategy=strategy).transform(gapped)
        assert (filled[~hidden] == X[~hidden]).all()
        assert np.abs(filled - X)[hidden].mean() < 0.9 * theirs
        assert (imputer.transform(gapped[40:60]) == filled[40:60]).all()
    assert np.isnan(gapped).sum() == hidden.sum()


@pytest.mark.slow
def test_draws_for_multiple_imputation_have_the_conditional_spread(rng):
    X = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 2000)
    imputer = lc.LogConcaveImputer(strategy="draw").set_params(estimator__max_components=1).fit(X)
    rows = np.tile([1, np.nan], (2000, 1))
    first, second = (imputer.set_params(random_state=s).transform(rows)[:, 1] for s in (1, 2))
    assert stats.kstest(first, stats.norm(0.8, 0.6).cdf).statistic < 0.06
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.08


def test_a_raw_table_comes_back_as_a_table():
    gapped = with_gaps(TABLE, 0.1).set_axis(TABLE.index + 100)
    imputer = lc.LogConcaveImputer(add_indicator=True).set_output(transform="pandas")
    filled = imputer.set_params(estimator__max_components=4).fit_transform(gapped)
    assert filled.columns.tolist() == [*TABLE, *(f"missingindicator_{name}" for name in TABLE)]
    assert filled.index.equals(gapped.index)
    assert not filled.isna().any(axis=None)
    assert (filled.missingindicator_age == gapped.age.isna()).all()
    lost = gapped.region.isna().to_numpy()
    assert np.mean(filled.region.to_numpy()[lost] == TABLE.region.to_numpy()[lost]) > 0.8
    assert set(filled.children) == {0, 1, 2, 3}
    assert pd.api.types.is_numeric_dtype(filled.height)


def test_the_imputer_in_a_pipeline_with_a_given_density():
    y, gapped = ROWS.sum(axis=1), np.where(np.eye(3)[np.arange(200) % 3], np.nan, ROWS)
    imputer = lc.LogConcaveImputer(estimator=lc.LogConcaveCopulaDensity())
    assert make_pipeline(imputer, LinearRegression()).fit(ROWS, y).score(gapped, y) > 0.6
    with pytest.raises(ValueError, match="strategy must be"):
        imputer.set_params(strategy="mode").fit(ROWS)
