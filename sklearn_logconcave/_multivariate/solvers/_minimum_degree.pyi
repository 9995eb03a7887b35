from ..._core.arrays import Indices

class Elimination:
    def __init__(self, form_nodes: Indices, n: int) -> None: ...
