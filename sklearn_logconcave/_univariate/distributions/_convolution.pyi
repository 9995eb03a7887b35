from ..._core.arrays import Floats

def convolve(
    knots: Floats, heights: Floats, bandwidth: float, x: Floats, cumulative: bool
) -> Floats: ...
