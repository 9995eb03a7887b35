"""Choose a mixture's start, family and number of components by held-out likelihood."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.data import Data
from .gaussians import Gaussians, fit_gaussians, normalise
from .parts import draw_parts, fit_parts
from .starts import gaussian_starts
from .table import prepare_table, standardise

_FOLDS = 3
_MOST_ROWS = 2400
_STARTS = 3  # that are compared
_LARGEST_DIFFERENCE = 3.0  # between two scores of a row, for each feature
_START_ERRORS = 1.0  # standard errors by which a less likely start must lead
_COUNT_ERRORS = 2.0  # the same for more components
_COUNT_MARGIN = 0.005  # and in mean log-likelihood: a large sample can tell any trifle apart
_MOST_COMPONENTS = 20
_PATIENCE = 2  # counts without a lead
_ROWS_PER_FEATURE = 3  # that a component needs, on average
_REDRAWS = 2


class Choice(NamedTuple):
    starts: list[Gaussians]  # best first
    family: str
    scores: Floats  # of the best, at each row


class Selector:
    """Holds a standardised sample of the rows, with ties spread so that they buy nothing."""

    def __init__(self, data: Data, families: list[str], generator: np.random.Generator) -> None:
        table = prepare_table(data, None, generator)
        if len(table.groups) > _MOST_ROWS:
            table = table.sample(_MOST_ROWS, generator)
        self._table, self._data = table, table.smoothed(generator)
        self._folds = table.folds(_FOLDS, generator)
        self._families, self._generator = families, generator

    def responsibilities(self, start: Gaussians, X: Floats) -> Floats:
        return start.posteriors(standardise(X, self._table.origin, self._table.scale).T)[0]

    def choose(self, k: int, n_starts: int = _STARTS, redraws: int = 0) -> Choice:
        """The likeliest start in its best family, unless another start clearly leads."""
        starts = gaussian_starts(self._data, k, max(n_starts, _STARTS), self._generator)
        members = [start.posteriors(self._data.X.T)[0] for start in starts[:_STARTS]]
        quick = [family for family in self._families if family != "exact"] or ["copula"]
        scores = [self._scores(m, quick, redraws) for m in members]
        best = [max(found.values(), key=self._mean) for found in scores]
        leader = int(np.argmax([self._mean(row) for row in best]))
        if self._lead(best[leader], best[0], _START_ERRORS) <= 0:
            leader = 0

        found = {f: row for f, row in scores[leader].items() if f in self._families}
        if "exact" in self._families and (len(self._families) > 1 or redraws):
            found |= self._scores(members[leader], ["exact"], 0)
        family = max(found, key=lambda name: self._mean(found[name]), default="exact")
        return Choice([starts.pop(leader), *starts], family, found.get(family, best[leader]))

    def choose_family(self, X: Floats, responsibilities: Floats) -> str:
        """For a start that is given at the rows X."""
        if len(self._families) == 1:
            return self._families[0]
        columns = standardise(X, self._table.origin, self._table.scale).T
        start = fit_gaussians(columns, np.full(len(X), 1 / len(X)), len(X), responsibilities)
        found = self._scores(start.posteriors(self._data.X.T)[0], self._families, 0)
        return max(found, key=lambda name: self._mean(found[name]))

    def choose_count(self, n_starts: int, most: int) -> Choice:
        """The fewest components that held-out likelihood cannot tell from the best."""
        rows_each = _ROWS_PER_FEATURE * (self._data.X.shape[1] + 1)
        most = min(most, _MOST_COMPONENTS, int(self._data.size / rows_each))
        choices, chosen = [self.choose(1, redraws=_REDRAWS)], 0
        while len(choices) < most and len(choices) - 1 - chosen < _PATIENCE:
            choices.append(self.choose(len(choices) + 1, n_starts, _REDRAWS))
            best = max((choice.scores for choice in choices), key=self._mean)
            leads = [self._lead(best, choice.scores, _COUNT_ERRORS) for choice in choices]
            chosen = int(np.argmax(np.array(leads) < _COUNT_MARGIN))
        return choices[chosen]

    def _mean(self, scores: Floats) -> float:
        return float(self._data.shares @ scores)

    def _lead(self, scores: Floats, rival: Floats, errors: float) -> float:
        """The mean difference, less some standard errors. No one row may count for much."""
        differences = (scores - rival).clip(-self._largest_difference, self._largest_difference)
        mean = self._mean(differences)
        return mean - errors * np.sqrt(self._mean((differences - mean) ** 2) / self._data.size)

    @property
    def _largest_difference(self) -> float:
        return _LARGEST_DIFFERENCE * self._data.X.shape[1]

    def _scores(self, members: Floats, families: list[str], redraws: int) -> dict[str, Floats]:
        """Out of fold. Redrawing the labels from the parts undoes the Gaussians' borders."""
        scores = {family: np.empty(len(self._data.X)) for family in families}
        for train, test in self._folds:
            data = self._data.take(train)
            for family in families:
                responsibilities = members[:, train]
                for remaining in range(redraws if len(members) > 1 else 0, -1, -1):
                    mixture = fit_gaussians(data.X.T, data.shares, data.size, responsibilities)
                    parts = draw_parts(data, mixture, responsibilities, self._generator)
                    model = fit_parts(family, parts, self._generator)
                    if remaining:
                        joint = np.array([part._logpdf(data.X) for part in model.components])
                        responsibilities = normalise(joint + np.log(model.weights)[:, None])[0]
                scores[family][test] = model._logpdf(self._data.X[test])
        return scores
