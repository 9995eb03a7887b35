from .._core.arrays import Floats
from .._core.random import Seeds

def cdf_distance(x: Floats, y: Floats, smoothed: bool, sign: int) -> tuple[float, float]: ...
def permuted_distances(
    pooled: Floats, first_size: int, smoothed: bool, sign: int, seeds: Seeds
) -> Floats: ...
