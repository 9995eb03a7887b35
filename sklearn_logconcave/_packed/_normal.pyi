from .._core.arrays import Floats

class Normals:
    count: int
    d: int
    def __init__(
        self,
        loads: Floats,
        log_jacobians: Floats,
        covariances: Floats,
        precisions: Floats,
        triangular: bool,
    ) -> None: ...
