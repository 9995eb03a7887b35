import numpy as np
from numpy.typing import NDArray

from ..._core.arrays import Floats

def maximise_over_grid(
    x: Floats,
    exact_weights: Floats,
    lows: NDArray[np.intp],
    highs: NDArray[np.intp],
    signed_weights: Floats,
    start_indices: NDArray[np.intp],
    start_heights: Floats,
    tol: float,
    thrift: float,
    max_passes: int,
) -> tuple[NDArray[np.intp], Floats, float, int, bool, Floats, float]: ...
