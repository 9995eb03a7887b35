"""A mixture of very many parts that was fitted to standardised data, in the data's own units."""

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Floats
from ..._multivariate.distributions.base import MultivariateDistribution
from ..._univariate.distributions.piecewise import PiecewiseLogLinear
from ..._univariate.distributions.tabulate import tabulate_log
from .mixture import MultivariateMixture

_KNOTS_PER_PART = 24
_TAIL_REACHES = np.geomspace(1e-3, 1e3, 40)  # in the range of the knots


@dataclass(frozen=True, eq=False, repr=False)
class RescaledMixture(MultivariateDistribution, kind="rescaled_mixture"):
    """The distribution of ``origin + scale * X``, where X follows `base`."""

    base: MultivariateMixture
    origin: Floats
    scale: Floats

    @property
    def n_features(self) -> int:
        """The number of features."""
        return len(self.origin)

    def _logpdf(self, X: Floats) -> Floats:
        with np.errstate(over="ignore"):
            standardised = ((X - self.origin) / self.scale).clip(-1e100, 1e100)
        return self.base._logpdf(standardised) - np.log(self.scale).sum()

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        return self.origin + self.scale * self.base._draw(count, generator)

    def _count_reference_draws(self) -> int:
        return 20_000

    def mean(self) -> Floats:
        """The mean vector."""
        return self.origin + self.scale * self.base.mean()

    def cov(self) -> Floats:
        """The covariance matrix."""
        return self.base.cov() * np.outer(self.scale, self.scale)

    def _marginal(self, feature: int) -> PiecewiseLogLinear:
        """One table in place of hundreds of parts, so that quantiles and integrals are quick."""
        mixture = self.base._marginal(feature)
        parts = [part for part in mixture.components if isinstance(part, PiecewiseLogLinear)]
        knots = np.concatenate([p.knots[:: len(p.knots) // _KNOTS_PER_PART + 1] for p in parts])
        reaches = np.ptp(knots) * _TAIL_REACHES
        grid = np.unique(np.concatenate([knots.min() - reaches, knots, knots.max() + reaches]))
        left, right = np.min([part._rates for part in parts], axis=0).tolist()
        table = tabulate_log(mixture._logpdf, grid, (left, right))
        return table._rescaled(self.origin[feature], self.scale[feature])
