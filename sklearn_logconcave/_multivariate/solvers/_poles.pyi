from ..._core.arrays import Floats
from ..geometry._mesh import Mesh

def inner(a: Floats, b: Floats) -> float: ...
def balance(
    mesh: Mesh, masses: Floats, heights: Floats, weights: Floats
) -> tuple[Floats, Floats, float, float]: ...
def pole_temperatures(
    heights: Floats, weights: Floats, temperature: float, soft_depth: float
) -> Floats: ...
def moved_heights(
    heights: Floats,
    draped: Floats,
    step: Floats,
    move: Floats,
    length: float,
    momentum: float,
    pull: float,
) -> Floats: ...
