from ..._core.arrays import Floats, Indices
from ..geometry._mesh import Mesh

def local_metric(
    mesh: Mesh,
    heights: Floats,
    masses: Floats,
    hosts: Indices,
    weights: Floats,
    temperatures: Floats,
) -> tuple[Floats, Indices, Indices, Floats]: ...
