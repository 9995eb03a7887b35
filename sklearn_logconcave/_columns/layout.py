"""How a cluster or a class sees a table: what its density gets, and what its tables of chances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.arrays import Floats
from .._core.saving import Saved
from .column import Column, encode_rows, level_counts

AS_GIVEN = Column(0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Layout(Saved, kind="layout"):
    """Smooth features keep their units, unless warped. A heavy tie is a level, and a gap."""

    columns: tuple[Column, ...]

    @classmethod
    def of_numbers(cls, n_features: int) -> "Layout":
        return cls((AS_GIVEN,) * n_features)

    @cached_property
    def smooth(self) -> np.ndarray:
        return np.flatnonzero([column.is_smooth for column in self.columns])

    @cached_property
    def levelled(self) -> np.ndarray:
        return np.flatnonzero([column.n_levels for column in self.columns])

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return level_counts(self.columns)

    @cached_property
    def is_plain(self) -> bool:
        return all(column.is_plain for column in self.columns)

    def encode(self, X: Floats) -> tuple[Floats, Floats]:
        """The smooth features and then the levels; and each row's log-slope."""
        return (X, np.zeros(len(X))) if self.is_plain else encode_rows(self.columns, X)
