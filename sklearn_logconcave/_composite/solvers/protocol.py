"""What EM needs of a density estimator, without knowing its class."""

from typing import Protocol

from ..._core.data import Data
from ..._core.distribution import Distribution


class Fit(Protocol):
    converged_: bool

    @property
    def mle_(self) -> Distribution: ...

    @property
    def distribution_(self) -> Distribution: ...

    def _rows_needed(self, n_features: int) -> int:
        """The fewest distinct rows that can be fitted."""

    def _fitted_copy(self, data: Data, start: Distribution | None = None) -> "Fit":
        """A new estimator with the same parameters, fitted from an earlier `mle_` or from cold."""
