"""What all distribution objects share, and the small results that they return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.checks import check_count
from .._core.random import RandomStateLike, Seeds, as_generator, evenly_spaced
from .._core.saving import Saved
from .summary import numbers_text


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Saved, ABC):
    """An immutable distribution. Its fields are its whole state; the rest is cached on demand.

    The abstract methods here are the protocol that estimators, mixtures and plots rely on. They
    treat one feature like several: rows are (n, n_features), and moments are arrays.
    """

    _name: ClassVar[str] = "Distribution"  # for a reader

    def __post_init__(self) -> None:
        state = self.__dict__
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                state[name] = frozen = np.array(value, order="C")
                frozen.setflags(write=False)

    def __repr__(self) -> str:
        if self.n_features > 1:
            return f"<{self._name} of {self.n_features} features>"
        mean, variance = (moment.item() for moment in self._mean_and_covariance())
        return f"<{self._name} with mean {mean:.4g} and standard deviation {variance**0.5:.4g}>"

    @property
    @abstractmethod
    def n_features(self) -> int:
        """The number of features."""

    @abstractmethod
    def _logpdf(self, x: Floats, /) -> Floats:
        """The log-density of checked points, shaped like draws."""

    @abstractmethod
    def _score_rows(self, X: Floats) -> Floats:
        """The log-density of checked rows."""

    @abstractmethod
    def _mean_and_covariance(self) -> tuple[Floats, Floats]:
        """Of shapes (n_features,) and (n_features, n_features)."""

    @abstractmethod
    def _marginal(self, feature: int) -> "Distribution":
        """The distribution of one feature."""

    @abstractmethod
    def mean(self) -> Any:
        """The mean."""

    @abstractmethod
    def mode(self) -> Any:
        """A point of highest density."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Any:
        """Logarithm of the density at `x`."""

    @abstractmethod
    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        """`count` independent draws along the first axis."""

    def _observed_logpdf(self, X: Floats) -> Floats:
        """The log-density of each row's features that are not NaN; zero if it has none."""
        scores, complete = np.zeros(len(X)), ~np.isnan(X[:, 0])
        scores[complete] = self._score_rows(X[complete])
        return scores

    def _rough_observed_logpdf(self, X: Floats) -> Floats:
        """The same where small random errors do no harm, as in a mean over many rows."""
        return self._observed_logpdf(X)

    def _complete(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        """Shape (n, count, n_features): each row with its NaNs drawn given the rest.

        A row's draws depend on its own seed alone, and may come in a systematic order.
        """
        draws, missing = np.repeat(X[:, None], count, axis=1), np.isnan(X[:, 0])
        draws[missing, :, 0] = self.ppf(evenly_spaced(seeds[missing], count, 0))  # type: ignore[attr-defined]
        return draws

    def _check_condition(self, row: Floats, names: list[str]) -> None:
        if self._rough_observed_logpdf(row[None])[0] > -np.inf:
            return
        given = np.flatnonzero(~np.isnan(row))
        alone = self._observed_logpdf(np.where(np.eye(len(row), dtype=bool)[given], row, np.nan))
        blamed = given[alone == -np.inf] if alone.min() == -np.inf else given
        raise ValueError(
            f"The density is zero where {' and '.join(f'{names[j]} is {row[j]:g}' for j in blamed)}"
            ", so nothing follows from that. Give values within the support."
        )

    def pdf(self, x: ArrayLike) -> Any:
        """Density at `x`."""
        return np.exp(self.logpdf(x))

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: RandomStateLike = None
    ) -> Any:
        """Exact random draws of shape `size`, with features, if several, along a last axis."""
        sizes = () if size is None else np.atleast_1d(np.asarray(size, dtype=object))
        shape = tuple(check_count(length, "size", minimum=0) for length in sizes)
        draws = self._draw(int(np.prod(shape)), as_generator(random_state))
        return draws.reshape(shape + draws.shape[1:])[()]


@dataclass(frozen=True, eq=False, repr=False)
class HighestDensityRegion:
    """The smallest set that holds a given probability: where the density passes a threshold.

    Attributes
    ----------
    level : float
        The probability.
    log_threshold : float
        The least log-density within the region.
    intervals : ndarray of shape (n_intervals, 2) or None
        The region itself, in one dimension.

    Examples
    --------
    >>> from sklearn_logconcave import LogConcaveDensity
    >>> mle = LogConcaveDensity().fit([0, 1, 1, 1, 1, 1, 1, 2]).mle_
    >>> region = mle.highest_density_region(0.5)
    >>> region.contains([0.1, 1.0])
    array([False,  True])
    >>> region.intervals.round(1)
    array([[0.8, 1.2]])
    """

    level: float
    log_threshold: float
    intervals: Floats | None
    _distribution: Distribution

    def __repr__(self) -> str:
        text = f"<Highest-density region of probability {self.level:g}"
        if self.intervals is None:
            return f"{text}: where the density is at least {self.threshold:.4g}>"
        return f"{text}: {', '.join(f'{low:.4g} to {high:.4g}' for low, high in self.intervals)}>"

    @property
    def threshold(self) -> float:
        """The least density within the region."""
        return float(np.exp(self.log_threshold))

    def contains(self, x: ArrayLike) -> Any:
        """Whether each point lies in the region."""
        return self._distribution.logpdf(x) >= self.log_threshold


class Expectation(NamedTuple):
    """A Monte Carlo mean, and its standard error.

    Examples
    --------
    >>> from sklearn_logconcave import MultiLogConcaveDensity
    >>> square = MultiLogConcaveDensity().fit([[0, 0], [0, 1], [1, 0], [1, 1]]).mle_
    >>> value, error = square.expect(lambda X: X[:, 0] * X[:, 1], random_state=0)
    >>> bool(abs(value - 0.25) < 4 * error)
    True
    """

    value: Any
    standard_error: Any

    def __repr__(self) -> str:
        value, error = map(numbers_text, self)
        return f"Expectation(value={value}, standard_error={error})"
