from ..._core.arrays import Floats, Indices

def slice_simplices(
    simplices: Indices,
    determinants: Floats,
    heights: Floats,
    values: Floats,
    levels: Floats,
    cumulative: bool,
) -> Floats: ...
