"""The distribution of one feature, from its levels' probabilities and its transformed density."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.arrays import Floats
from .._univariate.distributions.base import UnivariateDistribution
from .._univariate.distributions.piecewise import PiecewiseLogLinear
from .feature import ContinuousFeature, Feature
from .transforms import invert


def feature_marginal(
    feature: Feature, probabilities: Floats, density: UnivariateDistribution | None
) -> UnivariateDistribution:
    if feature.is_linear and isinstance(density, PiecewiseLogLinear):
        return density._rescaled(feature.origin, feature.scale)
    if isinstance(feature, ContinuousFeature):
        feature = feature.flattened(density)
    return FeatureMarginal(feature, probabilities, density)


@dataclass(frozen=True, eq=False, repr=False)
class FeatureMarginal(UnivariateDistribution, kind="feature_marginal"):
    """A `sign` of -1 makes it that of minus the feature."""

    feature: Feature
    probabilities: Floats  # one for each level
    density: UnivariateDistribution | None
    sign: int = 1

    _name = "Distribution of a table's feature"

    def _logpdf(self, x: Floats) -> Floats:
        continuous, levels, values = self.feature.encode(self.sign * x)
        if len(self.probabilities):
            known = ~np.isnan(levels)
            logarithms = np.log(np.maximum(self.probabilities, 1e-300))
            values[known] += logarithms[levels[known].astype(np.intp)]
        if self.density is not None:
            off_cells = ~np.isnan(continuous)
            values[off_cells] += self.density._logpdf(continuous[off_cells])
        return np.where(np.isinf(x), -np.inf, values)

    def _cdf(self, x: Floats) -> Floats:
        t = self.feature.standardise(self.sign * x)
        total = self.feature.tail(t, self.probabilities, self.density, self.sign)
        low, high = self.support()
        return np.where(x <= low, 0.0, np.where(x >= high, 1.0, np.minimum(total, 1)))

    def _ppf(self, q: Floats) -> Floats:
        feature, density = self.feature, self.density
        if density is None or len(feature.cells) or feature.is_bounded:
            return super()._ppf(q)
        # Quantiles pass through a monotone transform.
        assert isinstance(feature, ContinuousFeature)
        z = self.sign * (density if self.sign > 0 else density._mirror)._ppf(q)
        return self.sign * feature.restore(invert(feature.transforms, z))

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        continuous = levels = np.zeros(count)
        if self.density is not None:
            continuous = self.density._draw(count, generator)
        if n_levels := len(self.probabilities):
            levels = generator.choice(n_levels, count, p=self.probabilities).astype(float)
        return self.sign * self.feature.decode(continuous, levels, generator.random(count))

    def _reflect(self) -> "FeatureMarginal":
        return replace(self, sign=-self.sign)

    def _find_breaks(self) -> Floats:
        return np.unique(self.sign * self.feature.breaks(self.density))

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        low, high = sorted(self.sign * end for end in self.feature.support)
        return low, high

    def mode(self) -> float:
        """A point of highest density."""
        # The density jumps at many breaks, so the points between them count too.
        points = np.append((self._breaks[1:] + self._breaks[:-1]) / 2, self._breaks)
        return float(points[self._logpdf(points).argmax()])

    @cached_property
    def _moments(self) -> tuple[float, float]:
        mean = self.median() + self._power_mean(1, self.median())
        return mean, self._power_mean(2, mean)

    def mean(self) -> float:
        """The mean."""
        return self._moments[0]

    def var(self) -> float:
        """The variance."""
        return self._moments[1]
