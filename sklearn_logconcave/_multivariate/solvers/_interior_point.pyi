import numpy as np

from ..._core.arrays import Floats
from ..geometry._mesh import Mesh

class InteriorPoint:
    heights: Floats
    log_likelihood: float
    def __init__(
        self, mesh: Mesh, vertices: np.ndarray, heights: Floats, weights: Floats, first_gap: float
    ) -> None: ...
    def step(self, masses: Floats, least_gap: float) -> float: ...
