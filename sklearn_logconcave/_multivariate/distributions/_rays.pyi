from ..._core.arrays import Floats, Indices
from ..geometry._mesh import Mesh

def ray_integrals(
    mesh: Mesh,
    heights: Floats,
    root: Floats,
    shape: Floats,
    directions: Floats,
    n_pilot: int,
    tol: float,
    queries: Floats,
    centres: Floats,
    starts: Indices,
) -> Floats: ...
