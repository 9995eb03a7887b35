"""Fits of exp(concave + c |x|^2), and how far they are from log-concave."""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from itertools import combinations_with_replacement
from math import factorial

import numpy as np

from ..._core.arrays import Floats
from ..._multivariate.geometry._mesh import Mesh
from ..._multivariate.solvers.problem import Problem
from ..._multivariate.solvers.protocol import Options
from ..._multivariate.solvers.solve import solve
from ..._multivariate.solvers.tent import pitch, shake
from ._cubature import curved_masses

_MAX_ITER = 1000


@cache
def _cubature_rule(d: int) -> tuple[Floats, Floats]:
    """Grundmann and Moeller's rule of degree five on the unit simplex; the centroid comes last."""
    nodes, weights = [], []
    for i in range(3):
        size = d + 5 - 2 * i
        for corners in combinations_with_replacement(range(d + 1), 2 - i):
            nodes.append((2 * np.bincount(np.array(corners, int), minlength=d + 1) + 1) / size)
            weights.append((-1) ** i * size**5 / (16 * factorial(i) * factorial(d + 5 - i)))
    return np.array(nodes), np.array(weights)


@dataclass(frozen=True)
class CurvedProblem(Problem):
    """The density is exp(tent + |points @ metric|^2); the heights are those of the tent."""

    metric: Floats

    @cached_property
    def scaled(self) -> Floats:
        return self.points @ self.metric

    @cached_property
    def bowl(self) -> Floats:
        return (self.scaled**2).sum(axis=1)

    def cold_heights(self) -> Floats:
        return super().cold_heights() - self.bowl

    def log_density(self, heights: Floats) -> Floats:
        return heights + self.bowl

    def integrate(self, mesh: Mesh, heights: Floats) -> Floats:
        rule = _cubature_rule(self.points.shape[1])
        exponents = self.log_density(heights)
        return curved_masses(self.scaled, mesh.simplices, mesh.determinants, exponents, *rule)


def concavity_deficits(
    problem: Problem, metric: Floats, scales: Floats, draws: Floats, tol: float
) -> tuple[Floats, bool]:
    """For each scale c, the mean gap at `draws` between the fit and its least concave majorant.

    The fit is that of exp(concave + c |points @ metric|^2). Also returns whether all converged.
    """
    data = {field.name: getattr(problem, field.name) for field in fields(problem)}
    deficits, converged = [], True
    log_density: Floats | None = None
    for scale in scales:
        curved = CurvedProblem(**data, metric=np.sqrt(scale) * metric)
        guess = None if log_density is None else log_density - curved.bowl
        solution = solve(curved, Options(tol=tol, max_iter=_MAX_ITER), guess, confirm=False)
        converged &= solution.converged
        tent = solution.tent
        # Between the points the fit is convex, so the majorant rests on them alone.
        log_density = curved.log_density(tent.draped[0])
        majorant = pitch(problem, shake(log_density, 1e-9))
        fitted = tent.at(draws) + ((draws @ curved.metric) ** 2).sum(1)
        deficits.append((majorant.at(draws) - fitted).mean())
    return np.array(deficits), converged
