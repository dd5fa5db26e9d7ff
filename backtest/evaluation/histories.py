"""Histories of a true model, for Monte Carlo p-values. They are drawn once for each length, level and seed."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from backtest.evaluation.outcome import Floats, Hits

REPLICATIONS = 1999
_MOST_EXCEEDANCES = 4_000_000  # in all histories together; very long samples get fewer, down to 199


@dataclass(frozen=True, eq=False)
class Histories:
    """A history a row, held by its exceedances alone. The observed one is a batch of one, tested by the same code."""

    days: int
    positions: Any  # of the exceedances, ascending from 0; rows are padded with `days`
    depths: Floats  # each one's PIT as a share of the tail probability: uniform under a true model

    @classmethod
    def observed(cls, hits: Hits, depths: Floats | None = None) -> "Histories":
        positions = np.append(np.flatnonzero(hits), len(hits))[None, :]
        return cls(len(hits), positions, np.ones(positions.shape) if depths is None else np.append(depths, 1)[None, :])

    @property
    def real(self) -> Hits:
        return self.positions < self.days

    @property
    def counts(self) -> Any:
        return self.real.sum(axis=1)

    def total(self, values: Floats) -> Floats:
        """Each history's sum of a value that goes with each exceedance."""
        return np.where(self.real, values, 0).sum(axis=1)

    def as_matrix(self, values: Floats | None = None) -> sparse.csr_array:
        """Histories by days, holding 1 or the given value at each exceedance."""
        real = self.real
        entries = np.ones(real.sum()) if values is None else values[real]
        starts = np.append(0, np.cumsum(real.sum(axis=1)))
        return sparse.csr_array((entries, self.positions[real], starts), shape=(len(real), self.days))


@lru_cache(maxsize=4)
def simulated(days: int, tail: float, seed: int) -> Histories:
    rng = np.random.default_rng([seed, days, round(tail * 1e12)])
    width = min(days, int(days * tail + 6 * np.sqrt(days * tail) + 8)) + 1
    count = int(np.clip(_MOST_EXCEEDANCES // width, 199, REPLICATIONS))
    positions = np.minimum(np.cumsum(rng.geometric(tail, (count, width)), axis=1) - 1, days)
    positions[:, -1] = days
    positions = positions[:, : (positions < days).sum(axis=1).max() + 1]
    return Histories(days, positions, 1 - rng.random(positions.shape))
