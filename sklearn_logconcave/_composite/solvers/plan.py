"""What EM is to run: a family, and the first responsibilities of each restart."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats
from ..._core.data import Data
from ..._core.random import draw_seeds
from .counting import choose_count
from .latent_classes import Levels
from .selection import Selector
from .starts import named_start

_SPARE_METHOD = "k-means++"  # for restarts beyond the distinct starts that "auto" has found


def plan_runs(
    data: Data,
    sizes: tuple[int, ...],
    n_components: int | None,
    method: str,
    n_runs: int,
    families: list[str],
    make_selector: Callable[[np.random.Generator], Selector],
    generator: np.random.Generator,
) -> tuple[str, list[Floats]]:
    """`n_components` is None to let the data choose."""
    own_seed, *seeds = (draw_seeds(generator, n_runs + 1) % 2**32).tolist()
    if n_components == 1 and len(families) == 1:
        return families[0], [np.ones((1, len(data.X)))]
    selector = make_selector(np.random.default_rng(own_seed))
    smooth = data.X[:, : data.X.shape[1] - len(sizes)]
    view = data._replace(X=smooth if smooth.size else Levels(data, sizes).coordinates().T)

    def named(k: int, name: str, first: int) -> list[Floats]:
        return [named_start(view, k, name, seeds[j], restart=j > 0) for j in range(first, n_runs)]

    if n_components is None:
        choice = choose_count(selector, families, n_runs, len(data.X))
    elif method == "auto" or n_components == 1:
        choice = selector.choose(n_components, families, n_runs)
    else:
        starts = named(n_components, method, 0)
        return selector.choose_family(selector.start_from(data.X, starts[0]), families), starts

    k = choice.starts[0].n_components
    starts = [selector.responsibilities(start, data.X) for start in choice.starts[:n_runs]]
    if k == 1:
        return choice.family, starts
    if method == "auto":
        return choice.family, starts + named(k, _SPARE_METHOD, len(starts))
    return choice.family, named(k, method, 0)
