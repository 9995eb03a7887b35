from ..._core.arrays import Floats, Indices
from ..geometry._mesh import Mesh
from .tunings import Tuning

def inner(a: Floats, b: Floats) -> float: ...
def balance(
    mesh: Mesh, masses: Floats, heights: Floats, weights: Floats
) -> tuple[Floats, Floats, float, float]: ...
def pole_temperatures(
    mesh: Mesh, heights: Floats, weights: Floats, hosts: Indices, temperature: float, tuning: Tuning
) -> Floats: ...
def moved_heights(
    heights: Floats, draped: Floats, step: Floats, move: Floats, length: float, tuning: Tuning
) -> Floats: ...
