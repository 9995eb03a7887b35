from ..._core.arrays import Floats, Indices

MAX_FEATURES: int
SPARE_CELLS: int

def fill_lattice(
    values: Floats,
    step: float,
    lifted: Floats,
    simplices: Indices,
    volumes: Floats,
    longest: float,
    budget: int,
) -> bool: ...
def lattice_sums(
    values: Floats, extents: Indices, step: float, radius: float, queries: Floats
) -> Floats: ...
