"""The default outlier score: the mean log-density of several blunt mixtures and a sharp one.

The best density is not the best detector, since it gives a clump of anomalies a part of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..._columns.column import Column, encode_rows
from ..._core.arrays import Floats
from ..._core.saving import Saved
from .latent import LatentMixture


@dataclass(frozen=True, eq=False)
class Judges(Saved, kind="judges"):
    """Mixtures that see a table through the same columns; some for each fold."""

    columns: tuple[Column, ...]
    folds: tuple[tuple[LatentMixture, ...], ...]

    def scores(self, X: Floats, fold: int | None) -> list[Floats]:
        """Each judge's, in one fold or averaged over all. A warp's slope is left out."""
        rows, slopes = encode_rows(self.columns, [c.encode(x) for c, x in zip(self.columns, X.T)])
        outside = np.where(slopes == -np.inf, -np.inf, 0)
        folds = self.folds if fold is None else self.folds[fold : fold + 1]
        return [
            outside + sum(mixture.log_density(rows) for mixture in own) / len(own)
            for own in zip(*folds)
        ]


@dataclass(frozen=True, eq=False)
class Panel(Saved, kind="panel"):
    blunt: Judges
    sharp: Judges

    def score(self, X: Floats, fold: int | None = None) -> Floats:
        scores = self.blunt.scores(X, fold) + self.sharp.scores(X, fold)
        return sum(scores[1:], scores[0]) / len(scores)
