"""Which columns a cluster or a class has tables of chances for, and which a density."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.arrays import Floats
from .._core.saving import Saved
from .column import Column, level_counts
from .margin import ColumnMargin


@dataclass(frozen=True, eq=False)
class Layout(Saved, kind="layout"):
    """A smooth feature has no `Column`, and goes to the density as it is."""

    columns: tuple[Column | None, ...]

    @cached_property
    def smooth(self) -> np.ndarray:
        return np.flatnonzero([column is None for column in self.columns])

    @cached_property
    def levelled(self) -> dict[int, Column]:
        return {j: column for j, column in enumerate(self.columns) if column is not None}

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return level_counts(tuple(self.levelled.values()))

    def encode(self, X: Floats) -> tuple[Floats, Floats]:
        """The smooth features and then the levels; and each row's log-density within its levels."""
        if not self.sizes:
            return X, np.zeros(len(X))
        found = [column.encode(X[:, j]) for j, column in self.levelled.items()]
        rows = np.column_stack([X[:, self.smooth], *(own.levels for own in found)])
        return rows, np.sum([own.log_slopes for own in found], axis=0)

    def margins(self, chances: Floats) -> dict[int, ColumnMargin]:
        """Of the features that have levels, from their tables side by side."""
        tables = np.split(chances, np.cumsum(self.sizes)[:-1])
        return {
            j: ColumnMargin(column, table, None)
            for (j, column), table in zip(self.levelled.items(), tables)
        }
