import numpy as np
from numpy.typing import NDArray

from ..._core.arrays import Floats

def maximise_likelihood(
    x: Floats,
    weights: Floats,
    start_indices: NDArray[np.intp] | None,
    start_heights: Floats | None,
    tol: float,
    max_passes: int,
    mode: int = -1,
    discrete: bool = False,
) -> tuple[NDArray[np.intp], Floats, float, int, bool]: ...
