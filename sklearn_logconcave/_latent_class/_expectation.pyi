import numpy as np

from .._core.arrays import Floats
from .._packed._normal import Normals

def expected_statistics(
    normals: Normals,
    means: Floats,
    X: Floats,
    levels: np.ndarray,
    log_probabilities: Floats,
    shares: Floats,
    near: np.ndarray,
    renew: bool,
) -> tuple[float, Floats, Floats, Floats]: ...
def conditional_means(normals: Normals, offsets: Floats, labels: np.ndarray) -> Floats: ...
