"""Where a walk through a triangulation should start."""

import numpy as np

from ..._core.arrays import Floats, Indices


class StartGrid:
    """A coarse grid that holds a nearby simplex for each cell.

    A start depends on its point alone, so a score never depends on the other rows of a call.
    """

    def __init__(self, points: Floats, simplices: Indices) -> None:
        centroids = sum(points[corner] for corner in simplices.T) / simplices.shape[1]
        self._cells_per_axis = max(int(len(simplices) ** (1 / points.shape[1])), 1)
        ranks = np.arange(1, self._cells_per_axis, dtype=np.int64)
        ranks = ranks * len(simplices) // self._cells_per_axis
        self._edges = np.sort(centroids, axis=0)[ranks].T.copy()
        table = np.full(self._cells_per_axis ** points.shape[1], -1, dtype=np.intc)
        table[self._cell(centroids)] = np.arange(len(simplices))
        last_filled = np.maximum.accumulate(np.where(table >= 0, np.arange(len(table)), 0))
        self._table = np.maximum(table[last_filled], 0)

    def _cell(self, points: Floats) -> np.ndarray:
        cell = np.zeros(len(points), dtype=np.intp)
        for edges, column in zip(self._edges, points.T):
            cell = cell * self._cells_per_axis + np.searchsorted(edges, column)
        return cell

    def starts(self, points: Floats) -> Indices:
        return self._table[self._cell(points)]
