from ..._core.arrays import Indices

class AssemblyTree:
    def __init__(self, form_nodes: Indices, n: int) -> None: ...
