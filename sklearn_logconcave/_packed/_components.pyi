import numpy as np

from .._core.arrays import Floats, Indices

class Components:
    count: int
    d: int
    def __init__(
        self,
        families: np.ndarray,
        origins: Floats,
        unmixings: Floats,
        log_jacobians: Floats,
        counts: Indices,
        knots: Floats,
        heights: Floats,
        rates: Floats,
    ) -> None: ...
    def add_log_densities(self, X: Floats, terms: Floats, depth: float) -> None: ...
    def transform(self, components: np.ndarray, noise: Floats, mixings: Floats) -> None: ...
    def margin_moments(self) -> Floats: ...
    def cell_masses(self, components: np.ndarray, widths: Floats, cells: int) -> Floats: ...

def sum_terms(terms: Floats) -> Floats: ...
