import numpy as np

from ..._core.arrays import Floats
from ..._core.random import Seeds
from ._parts import Parts

class Gaps:
    def __init__(self, parts: Parts, most_gaps: int) -> None: ...
    def add_log_densities(
        self, X: Floats, terms: Floats, depth: float, noise: Floats, log_noise: Floats, effort: int
    ) -> None: ...
    def complete(self, X: Floats, parts: np.ndarray, seeds: Seeds, candidates: int) -> None: ...
    def expectation(
        self,
        X: Floats,
        levels: np.ndarray,
        log_chances: Floats,
        shares: Floats,
        near: np.ndarray,
        renew: bool,
    ) -> tuple[float, Floats, Floats, Floats]: ...
