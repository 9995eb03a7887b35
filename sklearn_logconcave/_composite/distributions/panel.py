"""The default outlier score: the mean log-density of several blunt mixtures and a sharp one.

The best density is not the best detector, since it gives a clump of anomalies a part of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..._columns.column import Column, encode_rows
from ..._core.arrays import Floats
from ..._core.saving import Saved
from .latent import LatentMixture

_SHARP_SHARE = 0.25  # saved detectors rely on it


@dataclass(frozen=True, eq=False)
class Judges(Saved, kind="judges"):
    """Mixtures that see a table through the same columns; some for each fold."""

    columns: tuple[Column, ...]
    folds: tuple[tuple[LatentMixture, ...], ...]
    ceiling: float = np.inf

    def score(self, X: Floats, fold: int | None) -> Floats:
        """The mean over the mixtures, of one fold or of all. A warp's slope is left out."""
        rows, log_slopes = encode_rows(self.columns, X)
        mixtures = sum(self.folds, ()) if fold is None else self.folds[fold]
        total = sum(np.minimum(mixture.log_density(rows), self.ceiling) for mixture in mixtures)
        return np.where(log_slopes == -np.inf, -np.inf, total / len(mixtures))


@dataclass(frozen=True, eq=False)
class Panel(Saved, kind="panel"):
    blunt: Judges
    sharp: Judges

    def score(self, X: Floats, fold: int | None = None) -> Floats:
        blunt, sharp = self.blunt.score(X, fold), self.sharp.score(X, fold)
        return (1 - _SHARP_SHARE) * blunt + _SHARP_SHARE * sharp
