import numpy as np
from numpy.typing import NDArray

from ..._core.arrays import Floats

def likelihood_gradients(
    columns: Floats, orders: NDArray[np.intp], shares: Floats
) -> tuple[Floats, Floats]: ...
def fit_sorted(columns: Floats) -> tuple[Floats, Floats]: ...
