import numpy as np

from .._core.arrays import Floats
from .._core.random import Seeds
from ._components import Components
from ._normal import Normals

class MissingValues:
    def __init__(self, components: Components, max_missing: int) -> None: ...
    def add_log_densities(
        self,
        normals: Normals,
        X: Floats,
        terms: Floats,
        depth: float,
        noise: Floats,
        log_noise: Floats,
        effort: int,
        doublings: int,
    ) -> None: ...
    def complete(self, X: Floats, labels: np.ndarray, seeds: Seeds, candidates: int) -> None: ...
