"""Histories of a true model, for Monte Carlo p-values. They are drawn once for each length, level and seed."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backtest.errors import InputError
from backtest.evaluation.outcome import Counts, Floats, Hits

REPLICATIONS = 1999
_MOST_EXCEEDANCES = 4_000_000  # in all histories together; very long samples get fewer, down to 199


@dataclass(frozen=True)
class Timeline:
    """The tested days, numbered from 0. Days without a forecast break them into unbroken stretches."""

    days: int
    gaps: tuple[int, ...] = ()  # the days that follow a gap

    @classmethod
    def of(cls, days: int, after_gap: ArrayLike | None) -> "Timeline":
        marks = np.zeros(days, bool) if after_gap is None else np.asarray(after_gap, bool)
        if marks.shape != (days,):
            raise InputError(f"after_gap must have a True or False for each of the {days} days")
        return cls(days, tuple((np.flatnonzero(marks[1:]) + 1).tolist()))

    @property
    def before(self) -> Counts:
        """For each day, how many days of its stretch precede it. A last entry, 0, serves the padding."""
        return _neighbours(self)[0]

    @property
    def after(self) -> Counts:
        """Likewise, how many follow it."""
        return _neighbours(self)[1]


@lru_cache(maxsize=4)
def _neighbours(timeline: Timeline) -> tuple[Counts, Counts]:
    edges, days = np.array([0, *timeline.gaps, timeline.days]), np.arange(timeline.days)
    starts, ends = (np.repeat(each, np.diff(edges)) for each in (edges[:-1], edges[1:]))
    return np.append(days - starts, 0), np.append(ends - days - 1, 0)


@dataclass(frozen=True, eq=False)
class Histories:
    """A history a row, held by its exceedances alone. The observed one is a batch of one, tested by the same code."""

    timeline: Timeline
    positions: np.ndarray  # of the exceedances, ascending from 0; rows are padded with `days`
    depths: Floats  # each one's PIT as a share of the tail probability: uniform under a true model

    @classmethod
    def observed(cls, hits: Hits, depths: Floats | None = None, after_gap: ArrayLike | None = None) -> "Histories":
        positions = np.append(np.flatnonzero(hits), len(hits))[None, :]
        depths = np.ones(positions.shape) if depths is None else np.append(depths, 1)[None, :]
        return cls(Timeline.of(len(hits), after_gap), positions, depths)

    @property
    def days(self) -> int:
        return self.timeline.days

    def on(self, timeline: Timeline) -> "Histories":
        """The same histories with the observed one's gaps."""
        return replace(self, timeline=timeline)

    @cached_property
    def real(self) -> Hits:
        return self.positions < self.days

    @cached_property
    def counts(self) -> NDArray[np.signedinteger]:
        return self.real.sum(axis=1)

    def total(self, values: Floats) -> Floats:
        """Each history's sum of a value that goes with each exceedance."""
        return np.where(self.real, values, 0).sum(axis=1)


@lru_cache(maxsize=4)
def simulated(days: int, tail: float, seed: int) -> Histories:
    rng = np.random.default_rng([seed, days, round(tail * 1e12)])
    width = min(days, int(days * tail + 6 * np.sqrt(days * tail) + 8)) + 1
    count = int(np.clip(_MOST_EXCEEDANCES // width, 199, REPLICATIONS))
    positions = np.minimum(np.cumsum(rng.geometric(tail, (count, width)), axis=1) - 1, days)
    positions[:, -1] = days
    positions = positions[:, : (positions < days).sum(axis=1).max() + 1]
    return Histories(Timeline(days), positions, 1 - rng.random(positions.shape))


@lru_cache(maxsize=8)
def _drawn_days(days: int, width: int, seed: int) -> tuple[NDArray[np.int32], Floats]:
    """Rows of different days in random order, with depths. The first k of a row are a fair draw of k days."""
    rng = np.random.default_rng([seed, days, width])
    count = int(np.clip(_MOST_EXCEEDANCES // width, 399, REPLICATIONS))
    drawn = np.array([rng.choice(days, width, replace=False) for _ in range(count)], np.int32)
    return drawn, 1 - rng.random((count, width + 1))


@lru_cache(maxsize=2)  # three tests ask in turn
def shuffled(timeline: Timeline, count: int, seed: int) -> Histories:
    """Histories with just so many exceedances, on random days. A test of order against these is right whatever the
    rate, so a model with too few exceedances is not also called clustered.
    """
    days = timeline.days
    drawn, depths = _drawn_days(days, min(days, max(16, 1 << (count - 1).bit_length())), seed)
    positions = np.column_stack([np.sort(drawn[:, :count], axis=1), np.full(len(drawn), days)])
    return Histories(timeline, positions, depths[:, : count + 1])
