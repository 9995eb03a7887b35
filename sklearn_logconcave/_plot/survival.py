"""The pictures of a duration, whose rows are exact values or pairs of bounds."""

from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._univariate.solvers.turnbull import is_right_censored, survival_steps
from .univariate import Kinds, draw_curve, grid_for


def _finite(rows: Floats | None) -> Floats | None:
    return None if rows is None else rows[np.isfinite(rows)]


def survival(ax: Any, estimator: Any, rows: Floats | None, **style: Any) -> None:
    grid = grid_for(estimator, _finite(rows))
    if rows is not None:
        bounds = rows if rows.ndim == 2 else np.column_stack([rows, rows])
        times, chances = survival_steps(bounds)
        name = "Kaplan-Meier" if is_right_censored(bounds) else "Turnbull"
        ax.step(
            np.append(grid[0], times),
            np.append(1, chances),
            where="post",
            color="0.5",
            linewidth=1,
            label=name,
        )
    draw_curve(ax, grid, estimator.distribution_.sf(grid), "probability of survival", **style)
    ax.legend()


def hazard(ax: Any, estimator: Any, rows: Floats | None, **style: Any) -> None:
    # Towards the end of a bounded MLE the hazard grows without limit.
    grid, density = grid_for(estimator, _finite(rows)), estimator.distribution_
    grid = grid[grid <= density.ppf(0.99)]
    draw_curve(ax, grid, density.hazard(grid), "hazard", **style)


def density(ax: Any, estimator: Any, rows: Floats | None, **style: Any) -> None:
    grid = grid_for(estimator, _finite(rows))
    draw_curve(ax, grid, estimator.distribution_.pdf(grid), "density", **style)


def cdf(ax: Any, estimator: Any, rows: Floats | None, **style: Any) -> None:
    grid = grid_for(estimator, _finite(rows))
    draw_curve(ax, grid, estimator.distribution_.cdf(grid), "cumulative probability", **style)


KINDS: Kinds = {"survival": survival, "hazard": hazard}
CENSORED_KINDS: Kinds = {**KINDS, "density": density, "cdf": cdf}
