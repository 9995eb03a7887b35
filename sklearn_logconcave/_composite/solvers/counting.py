"""The number of a mixture's components, by held-out likelihood."""

from .folds import lead
from .selection import Choice, Selector
from .stacking import growing_counts

_COUNT_ERRORS = 1.5  # standard errors by which more components must lead
_COUNT_MARGIN = 0.005  # and in mean log-likelihood: a large sample can tell any trifle apart
_MOST_COMPONENTS = 50
_PATIENCE = 2  # counts without a lead
_ROWS_PER_FEATURE = 3  # that a component needs, on average


def choose_count(selector: Selector, families: list[str], n_starts: int, most: int) -> Choice:
    """The fewest components that held-out likelihood cannot tell from the best.

    Counts grow by a factor while that gains, and then the gaps beside the chosen one are halved.
    """
    data, choices = selector.sample, {}
    rows_each = _ROWS_PER_FEATURE * (selector.smooth.X.shape[1] + 1)
    most = min(most, _MOST_COMPONENTS, int(data.size / rows_each))

    def chosen_with(k: int) -> int:
        choices[k] = selector.choose(k, families, n_starts, for_count=True)
        best = max((choice.scores for choice in choices.values()), key=selector.mean)
        leads = {k: lead(best, own.scores, data, _COUNT_ERRORS) for k, own in choices.items()}
        return min(k for k in choices if leads[k] < _COUNT_MARGIN)

    for k in [*growing_counts(most - 1), most][: max(most, 1)]:
        chosen = chosen_with(k)
        # A row of small clusters is one log-concave cluster until they are all apart.
        ahead = max(chosen, max(choices, key=lambda count: choices[count].gaussian))
        if sum(count > ahead for count in choices) >= _PATIENCE:
            break
    while between := _untried_beside(chosen, list(choices)):
        chosen = chosen_with(between)
    return choices[chosen]


def _untried_beside(chosen: int, tried: list[int]) -> int | None:
    below = max((k for k in tried if k < chosen), default=chosen)
    above = min((k for k in tried if k > chosen), default=chosen)
    return next(((k + chosen) // 2 for k in (above, below) if abs(k - chosen) > 1), None)
