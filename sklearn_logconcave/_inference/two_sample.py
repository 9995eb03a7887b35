"""The smooth two-sample permutation test of Duembgen and Rufibach."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from scipy.stats import CensoredData, rankdata

from .._base.data import Data
from .._base.misfit import find_misfit
from .._core.alerts import MisfitWarning, warn
from .._core.arrays import Floats
from .._core.checks import LARGEST, as_finite, as_floats, check_count, check_option, check_verbose
from .._core.parallel import map_seeds
from .._core.random import RandomStateLike, as_generator, draw_seeds
from .._core.ties import describe_heavy_tie
from .._univariate.projections import compare
from .._univariate.solvers.estimate import Settings, estimate
from ._cdf_distance import cdf_distance, permuted_distances
from .results import TwoSampleResult, monte_carlo_pvalue

_POINTS_PER_BATCH = 500_000
_SIGNS = {"two-sided": 0, "less": -1, "greater": 1}


def _sorted_sample(values: ArrayLike, name: str) -> Floats:
    if isinstance(values, CensoredData):
        raise ValueError(
            f"{name} holds censored values, which this test cannot take: dropping or clipping them "
            "would bias it. Use scipy.stats.logrank."
        )
    if np.isinf(as_floats(values, name)).any():
        raise ValueError(
            f"{name} contains infinity. If that marks censored times, use scipy.stats.logrank; "
            "otherwise correct those values."
        )
    sample = as_finite(values, name)
    if sample.shape[1:] not in ((), (1,)) or sample.size < 2:
        raise ValueError(
            f"{name} must be a vector or single column of at least 2 values; got shape "
            f"{sample.shape}. For censored times, use scipy.stats.logrank."
        )
    return np.sort(sample.ravel())


def _warn_of_misfit(pooled: Floats) -> None:
    if pooled[0] == pooled[-1]:
        return
    data = Data(pooled[:, None], None, len(pooled), ["the pooled sample"])
    fit = estimate(pooled, None, len(pooled), Settings(extend_tails=False))
    misfit = find_misfit([compare(data.names[0], fit)], data, continuous=True)
    if misfit is not None and misfit.remedy:
        distance = f"its CDF is {misfit.distance:.2f} from the fitted one"
        tie = describe_heavy_tie(*np.unique(pooled, return_counts=True)).partition(",")[0]
        warn(
            f"The pooled sample is far from log-concave: {tie or distance}. The test keeps its "
            "level, but can lose all its power. Pass ranks=True.",
            MisfitWarning,
            stacklevel=3,
        )


def two_sample_test(
    x: ArrayLike,
    y: ArrayLike,
    *,
    alternative: str = "two-sided",
    smoothed: bool = False,
    ranks: bool = False,
    n_resamples: int = 9999,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> TwoSampleResult:
    """Test whether two samples come from the same distribution.

    This is the Kolmogorov-Smirnov test with log-concave estimates in place of the empirical CDFs,
    which gives it more power in small samples. Being a permutation test, it holds its level even
    if the data are not log-concave. A group with one distinct value counts as a point mass.

    Parameters
    ----------
    x, y : array-like of shape (m,) and (n,)
        The samples. Ties are allowed.
    alternative : "two-sided", "less" or "greater", default="two-sided"
        As in `scipy.stats.ks_2samp`, it speaks of the CDFs: "less" is that the CDF of x lies below
        that of y somewhere, so that x tends to be the larger.
    smoothed : bool, default=False
        Compare the smoothed estimates (``bandwidth="auto"``) instead of the MLEs.
    ranks : bool, default=False
        Fit the normal scores of the pooled ranks, which are log-concave whatever the data. Use it
        for outliers, heavy tails or several modes, which rob the raw test of its power and raise
        a `MisfitWarning`.
    n_resamples : int, default=9999
        The number of random permutations.
    random_state : int, Generator, RandomState or None
        One seed gives one result, whatever `n_jobs` or the joblib backend.
    n_jobs : int, optional
    verbose : int, default=0

    Returns
    -------
    TwoSampleResult
        With `statistic`, `pvalue`, `statistic_location` and `null_distribution`.

    References
    ----------
    L. Dümbgen and K. Rufibach (2011). logcondens: computations related to univariate log-concave
    density estimation. Journal of Statistical Software 39(6), section 9.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import two_sample_test
    >>> x, y = np.random.default_rng(0).gamma(2.0, size=(2, 30))
    >>> two_sample_test(x, y + 2, n_resamples=999, random_state=0).pvalue
    0.001
    """
    first, second = _sorted_sample(x, "x"), _sorted_sample(y, "y")
    check_option(alternative, "alternative", tuple(_SIGNS))
    sign = _SIGNS[alternative]
    check_option(smoothed, "smoothed", (True, False))
    check_option(ranks, "ranks", (True, False))
    seeds = draw_seeds(as_generator(random_state), check_count(n_resamples, "n_resamples"))
    pooled = np.sort(np.concatenate([first, second]))
    if 0 < pooled[-1] - pooled[0] < 1 / LARGEST:
        raise ValueError(f"x and y are spread over less than {1 / LARGEST:g}. Rescale them.")
    values = pooled
    if ranks:
        pooled = ndtri(rankdata(values) / (len(values) + 1))
        first, second = (pooled[np.searchsorted(values, sample)] for sample in (first, second))
    else:
        _warn_of_misfit(pooled)
    distance, location = cdf_distance(first, second, bool(smoothed), sign)
    if ranks:
        location = float(np.interp(location, pooled, values))
    distances = map_seeds(
        partial(permuted_distances, pooled, len(first), bool(smoothed), sign),
        seeds,
        n_jobs=n_jobs,
        verbose=check_verbose(verbose),
        max_batch=1 + _POINTS_PER_BATCH // len(pooled),
    )
    scale = (len(first) * len(second) / len(pooled)) ** 0.5
    statistic, null = scale * distance, scale * np.array(distances)
    return TwoSampleResult(statistic, monte_carlo_pvalue(statistic, null), location, null)
