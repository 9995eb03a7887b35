"""Components that are given, of which a mixture fits only the weight."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.frozen import FrozenEstimator

from .._base.distribution import Distribution
from .._base.estimator import Estimator
from .._core.arrays import Floats
from .._core.checks import as_floats
from .._core.random import RandomStateLike, as_generator
from .._core.saving import save_by_public_name
from .._ica.distribution import IndependentComponents
from .._univariate.distributions.base import UnivariateDistribution
from .._univariate.distributions.piecewise import PiecewiseLogLinear

_TAIL_PROBABILITIES = np.append(np.geomspace(1e-16, 0.05, 30), np.linspace(0.1, 0.5, 9))


@dataclass(frozen=True, eq=False, repr=False)
class SciPyDistribution(UnivariateDistribution, kind="scipy"):
    """A frozen continuous distribution of SciPy's; with a `sign` of -1, that of its negative."""

    frozen: Any
    sign: int = 1

    def _logpdf(self, x: Floats) -> Floats:
        return self.frozen.logpdf(self.sign * x)

    def _cdf(self, x: Floats) -> Floats:
        return self.frozen.cdf(x) if self.sign > 0 else self.frozen.sf(-x)

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        return self.sign * self.frozen.rvs(count, random_state=generator)

    def _reflect(self) -> "SciPyDistribution":
        return replace(self, sign=-self.sign)

    def _find_breaks(self) -> Floats:
        points = np.append(
            self.frozen.ppf(_TAIL_PROBABILITIES), self.frozen.isf(_TAIL_PROBABILITIES)
        )
        return np.unique(self.sign * points[np.isfinite(points)])

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        low, high = sorted(self.sign * float(end) for end in self.frozen.support())
        return low, high

    def mean(self) -> float:
        """The mean."""
        return self.sign * float(self.frozen.mean())

    def var(self) -> float:
        """The variance."""
        return float(self.frozen.var())


class FixedDensity(Estimator):
    """A distribution with `logpdf` and `rvs`, in the guise of a fitted density estimator."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    @property
    def distribution_(self) -> Distribution:
        if not isinstance(self.distribution, Distribution):
            raise AttributeError("A multivariate distribution of SciPy's has no distribution_.")
        return self.distribution

    mle_ = distribution_

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row."""
        rows = as_floats(X, "X")
        if isinstance(self.distribution, Distribution):
            return self.distribution._observed_logpdf(rows)
        if np.isnan(rows).any():
            raise ValueError("A fixed distribution of SciPy's needs complete rows. Impute them.")
        return np.reshape(self.distribution.logpdf(rows), len(rows))

    def sample(self, n_samples: int = 1, random_state: RandomStateLike = None) -> Floats:
        """Draws, of shape (n_samples, n_features)."""
        draws = self.distribution.rvs(n_samples, random_state=as_generator(random_state))
        return np.reshape(draws, (n_samples, -1))


save_by_public_name(FixedDensity)


def is_noise(entry: Any) -> bool:
    return isinstance(entry, str) and entry == "noise"


def is_fixed(entry: Any) -> bool:
    return is_noise(entry) or isinstance(entry, FrozenEstimator) or hasattr(entry, "logpdf")


def fixed_density(entry: Any, X: Floats) -> Any:
    """For an entry of a mixture's `estimator`, and the numeric features of the training rows."""
    if isinstance(entry, FrozenEstimator):
        return entry
    if is_noise(entry):
        return FixedDensity(_uniform_around(X))
    if isinstance(getattr(entry, "dist", None), stats.rv_continuous):
        entry = SciPyDistribution(entry)
    width = getattr(entry, "n_features", getattr(entry, "dim", None))
    if width != X.shape[1] or not hasattr(entry, "rvs"):
        raise ValueError(
            f"A fixed component must be a frozen continuous distribution of the {X.shape[1]} "
            f"numeric feature(s), such as scipy.stats.norm(0, 1) for one; got {entry!r}."
        )
    return FixedDensity(entry)


def _uniform_around(X: Floats) -> Distribution:
    ends = np.column_stack([np.nanmin(X, axis=0), np.nanmax(X, axis=0)])
    if not len(ends) or not np.diff(ends).all():
        raise ValueError("'noise' needs numeric features that all vary. Drop constant columns.")
    sides = tuple(PiecewiseLogLinear(own, np.zeros(2)).normalised() for own in ends)
    if len(sides) == 1:
        return sides[0]
    return IndependentComponents(np.zeros(len(sides)), np.eye(len(sides)), sides)
