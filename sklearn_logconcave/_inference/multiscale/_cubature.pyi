from ..._core.arrays import Floats, Indices

MAX_FEATURES: int

def curved_masses(
    points: Floats,
    simplices: Indices,
    determinants: Floats,
    exponents: Floats,
    nodes: Floats,
    weights: Floats,
) -> Floats: ...
