"""From rows to their tent, and from that to the density with tails."""

from contextlib import AbstractContextManager, nullcontext, suppress

from ..._base.data import Data
from ..._base.distribution import Distribution
from ..._core.checks import UnfittableError
from ..._core.sample_size import lightest_rows, negligible_mass, tail_mass
from ..._core.threads import shared_kernels
from ..distributions.mle import TentDistribution
from ..distributions.tailed import TailedTent, add_tails
from ..geometry.data_hull import DegenerateGeometryError
from .problem import Problem, prepare
from .protocol import Options
from .solve import Solution, solve
from .tilts import match_mean

_MERGE_RADII = (0.0, 1e-7, 1e-5, 1e-4)  # in standard deviations
_WORTH_THREADS = 36_000  # rows times 3^features, which grows roughly as the simplices do
_PROVISIONAL_TOL = 2e-3  # of the fit that only carries a component's tails
_LIGHT_VERTEX = 0.05  # in rows: a lighter vertex of the hull sinks, and makes a cliff


def fit_tent(data: Data, options: Options, start: Distribution | None = None) -> Solution:
    """Points that are almost twins can defeat the triangulation; then they are merged."""
    for radius in _MERGE_RADII:
        with suppress(DegenerateGeometryError), _threads_for(data):
            problem = prepare(
                data.X, data.row_weights, data.names, radius, data.precision, options.triangulation
            )
            guess = start._continued(problem.rows) if isinstance(start, TentDistribution) else None
            solution = solve(problem, options, guess, confirm=not options.provisional)
            return solution._replace(tent=match_mean(solution.tent))
    raise DegenerateGeometryError


def _threads_for(data: Data) -> AbstractContextManager[None]:
    n, d = data.X.shape
    return shared_kernels() if n * 3**d >= _WORTH_THREADS else nullcontext()


def with_tails(mle: TentDistribution, problem: Problem, data: Data, options: Options) -> TailedTent:
    """The tails start where the weight ends, not at the foot of a cliff beyond it."""
    left_out = 0.0
    if problem.weights[problem.hull.vertices].min() * data.size < _LIGHT_VERTEX:
        light = lightest_rows(data.shares, negligible_mass(data.size))
        core = data._replace(X=data.X[~light], weights=data.shares[~light])
        # The heavy rows alone may be too few or too flat.
        with suppress(UnfittableError):
            tol = max(options.tol, _PROVISIONAL_TOL * options.provisional)
            tent = fit_tent(
                core, options._replace(tol=tol, report=None, provisional=True), mle
            ).tent
            mle, problem, left_out = tent.as_distribution(), tent.problem, data.shares[light].sum()
    outside = tail_mass(problem.weights[problem.hull.vertices], data.size).sum()
    return add_tails(mle, outside + (1 - outside) * left_out)
