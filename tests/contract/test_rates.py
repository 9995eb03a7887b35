"""A stated rate holds, for every estimator that states one."""

import numpy as np
import pytest
from cases import ESTIMATORS, form_of, make_case
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def having(name):
    kinds = [kind for kind in ESTIMATORS if hasattr(kind(), name)]
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.__name__)


@having("contamination")
@pytest.mark.parametrize(
    "names", [["income", "region", "claims"], ["share", "rating", "day", "member"]]
)
@pytest.mark.parametrize("missing", [0, 0.1])
def test_contamination(kind, names, missing):
    case, new = (make_case(kind, form_of(kind), names, 2000, n, missing) for n in (0, 1))
    fit = case.with_params(contamination=0.1).fit()
    assert np.mean(fit.predict(new.X) < 0) == pytest.approx(0.1, abs=0.03)


@having("density_interval")
def test_the_level_of_a_density_interval(kind, rng):
    x, truth = np.array([-0.7, 0, 0.7]), stats.norm.pdf([-0.7, 0, 0.7])
    bands = [kind().fit(rng.normal(size=1000)).density_interval(x, 0.8) for _ in range(300)]
    assert np.mean([(low < truth) & (truth < high) for low, high in bands]) == pytest.approx(
        0.8, abs=0.05
    )


@having("coef_interval")
def test_the_level_of_a_coefficient_interval(kind, rng):
    fits = [kind().fit(X, X[:, 0] + rng.gamma(3, size=200)) for X in rng.normal(size=(200, 200, 2))]
    covered = [
        (low < [1, 0]) & (high > [1, 0]) for low, high in (fit.coef_interval(0.8).T for fit in fits)
    ]
    assert np.mean(covered) == pytest.approx(0.8, abs=0.06)
