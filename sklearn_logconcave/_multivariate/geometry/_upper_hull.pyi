from enum import IntEnum

from ..._core.arrays import Floats, Indices

class Status(IntEnum):
    OK = 0
    INCONSISTENT = 1
    TOO_LARGE = 2

def upper_hull(
    points: Floats,
    heights: Floats,
    order: Indices,
    first_barycentric: Floats,
    wall_tolerance: float,
    max_facets: int,
) -> tuple[Status, tuple[Indices, Indices] | None]: ...
