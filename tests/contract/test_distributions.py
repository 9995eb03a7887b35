"""Every method of a fitted distribution describes the same density as its draws."""

import numpy as np
import pytest
from cases import ESTIMATORS, OPTIONS, for_every_estimator, form_of, make_case
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import sklearn_logconcave as lc

N_DRAWS = 2000
LEVELS = np.linspace(0.02, 0.98, 25)


def check_univariate(law, draws):
    assert repr(law).startswith("<") and "array" not in repr(law)
    quantiles, error = law.ppf(LEVELS), 5 / np.sqrt(len(draws))
    assert_allclose((draws <= quantiles[:, None]).mean(axis=1), law.cdf(quantiles), atol=error / 2)
    assert_allclose(law.cdf(quantiles) + law.sf(quantiles), 1, atol=1e-6)
    assert abs(draws.mean() - law.mean()) <= error * law.std()
    # By quantiles, since a rare far value can hold most of the variance and escape the draws.
    tails = expit(np.linspace(-18, 18, 721))
    deviations = law.ppf((tails[1:] + tails[:-1]) / 2) - law.mean()
    assert np.sqrt(deviations**2 @ np.diff(tails)) == pytest.approx(law.std(), rel=0.05)
    assert law.support()[0] <= draws.min() <= draws.max() <= law.support()[1]
    surprises = -law.logpdf(draws)
    assert abs(surprises.mean() - law.entropy()) <= error * surprises.std() + 0.01
    if hasattr(law, "pmf"):
        assert law.pmf(np.arange(law.ppf(1e-9), law.isf(1e-9) + 1)).sum() == pytest.approx(1)
        return
    assert_allclose(law.cdf(quantiles), LEVELS, atol=1e-5)
    assert quadrature_error(law, 200, 8) < 0.01 or quadrature_error(law, 1500, 30) < 0.01


def quadrature_error(law, n_cells, n_points):
    """The midpoint rule against the CDF, on cells that are fine in probability and in length."""
    edges = law.ppf(np.linspace(1e-4, 1 - 1e-4, n_cells))
    edges = np.unique(np.linspace(edges[:-1], edges[1:], n_points))
    masses = law.pdf((edges[1:] + edges[:-1]) / 2) * np.diff(edges)
    return max(np.abs(masses.cumsum() - law.cdf(edges[1:]) + 1e-4).max(), abs(masses.sum() - 1))


def check_multivariate(law, draws):
    assert repr(law).startswith("<") and "array" not in repr(law)
    for j, x in enumerate(draws.T):
        check_univariate(law.marginal(j), x)
    deviations = np.sqrt(np.diag(law.cov()))
    assert (np.abs(draws.mean(axis=0) - law.mean()) <= 5 * deviations / np.sqrt(len(draws))).all()
    assert_allclose(np.corrcoef(draws.T), law.cov() / np.outer(deviations, deviations), atol=0.25)
    surprises = -law.logpdf(draws[:300])
    assert abs(surprises.mean() - law.entropy()) <= 6 * surprises.std() / np.sqrt(300) + 0.01

    # Along a line, the conditional density is the joint one times a constant.
    point = draws[surprises.argsort()[100]]
    line = law.conditional(dict(enumerate(point[1:], 1)))
    x = line.ppf([0.21, 0.52, 0.83])
    ratios = line.logpdf(x) - law.logpdf([[own, *point[1:]] for own in x])
    assert np.ptp(ratios) < 0.1


@for_every_estimator
def test_the_density_and_its_draws_agree(case):
    if (law := getattr(case.fit(), "distribution_", None)) is None:
        return
    draws = law.rvs(N_DRAWS, random_state=0)
    (check_univariate if law.n_features == 1 else check_multivariate)(law, draws)


def kinds_below(base):
    below = {kind for child in base.__subclasses__() for kind in kinds_below(child)}
    return below | ({base} if "_kind" in vars(base) else set())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_cases_reach_every_kind_of_distribution():
    """A new kind joins the laws above through an estimator's options, or else is checked here."""
    found = set()
    for kind in ESTIMATORS:
        for names in ["waiting"], ["waiting", "normal"]:
            case = make_case(kind, form_of(kind), names, 60, 0)
            accepted = case.estimator.get_params(deep=False)
            for position in (0, -1):
                options = {name: own[position] for name, own in OPTIONS.items() if name in accepted}
                if "support" in accepted and len(names) == 1:
                    options["support"] = (0, np.inf)
                found.add(type(getattr(case.with_params(**options).fit(), "distribution_", None)))

    X = np.random.default_rng(0).gamma(3.0, size=(200, 3))
    others = [
        lc.LogConcaveCopulaDensity().fit(X).distribution_.conditional({0: 3}),
        lc.LogConcaveMixture(2, estimator=[stats.gamma(3), "noise"])
        .fit(X[:, :1])
        .distribution_.components[0],
        lc.MultiLogConcaveDensity().fit(X[:, :2]).mle_,
        lc._ica.distribution.Gaussian(np.zeros(2), np.array([[1, 0.5], [0, 2]])),
    ]
    for law in others:
        (check_univariate if law.n_features == 1 else check_multivariate)(
            law, law.rvs(N_DRAWS, random_state=0)
        )
    bases = lc.UnivariateDistribution.__base__
    assert kinds_below(bases) <= found | set(map(type, others))


def test_a_conditional_has_its_inflections():
    case = make_case(lc.LogConcaveMixture, "table", ["waiting", "rating"], 60, 8360, 0.1)
    test_the_density_and_its_draws_agree.law(
        case.with_params(n_components=2, random_state=0, family="ica")
    )
