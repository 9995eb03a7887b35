from ..._core.arrays import Floats, Indices
from ..geometry._mesh import Mesh

class Metric:
    def __init__(self, rows: Indices) -> None: ...
    def read(
        self,
        mesh: Mesh,
        heights: Floats,
        masses: Floats,
        hosts: Indices,
        weights: Floats,
        temperatures: Floats,
        probabilities: Floats | None = None,
    ) -> None: ...
    def contents(self) -> tuple[Floats, Indices, Indices, Floats]: ...
