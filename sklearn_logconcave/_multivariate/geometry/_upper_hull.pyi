from enum import IntEnum

import numpy as np

from ..._core.arrays import Floats, Indices

class Status(IntEnum):
    OK = 0
    INCONSISTENT = 1
    TOO_LARGE = 2

class HullBuilder:
    def __init__(
        self, points: Floats, order: Indices, first_barycentric: Floats, wall_tolerance: float
    ) -> None: ...
    def build(
        self, heights: Floats, max_facets: int, ray: Floats | None = None
    ) -> tuple[Status, tuple[Indices, Indices] | None]: ...
    def seams(self) -> tuple[np.ndarray, np.ndarray]: ...
    def first_half(self) -> int: ...
