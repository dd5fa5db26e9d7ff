"""The law of a sum of days, by simulation.

Every window is simulated on the same draws, so a forecast moves only when its window does. The draws are spread far
more evenly than random ones: the sum of a path's normal scores is stratified, which suits light tails, and so is each
day on its own, which suits heavy ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from strategies.arrays import Array, Failures, Mask, Singles, failures_where
from strategies.batches.law import ODDS, PATHS, Law
from strategies.contract import Capability
from strategies.numerics.jit import kernel

Places = NDArray[np.uint16]  # a day a row, and a path a column
RowSums = tuple[Singles, float, float, int]  # the paths, their unit and offset, and how many were capped
Sums = Callable[[int], RowSums]

STEADY = (1.0, 0.0, 0.0, 0.0, 2.0)  # the `garch` of `weighted_sums` whose variance stays at 1
VOLATILITY_CAP = 10.0  # times the greater of today's volatility and the window's usual one
CAPPED = (
    f"the simulated volatility reaches its cap, {VOLATILITY_CAP:g} times the usual, on many paths; ES is that of the "
    "capped paths"
)
_MANY_CAPPED = 0.0025  # a tenth of the tail at 97.5%
_BLOCK = 2048  # paths that stay in the processor's nearest cache
_LOWER_RANKS = np.unique(np.geomspace(1, PATHS // 2, 400).astype(int)) - 1
_RANKS = np.append(_LOWER_RANKS, PATHS - 1 - _LOWER_RANKS[::-4])  # of the ordered paths that are kept
_RANKS[-1] = PATHS - 1
_KEPT = (_RANKS + 0.5) / PATHS


def even_chances(count: int, seed: int | list[int]) -> Array:
    """So many rows of Sobol's uniform numbers, with a column for each path. None is 0 or 1."""
    from scipy.stats import qmc

    return np.clip(qmc.Sobol(count, bits=52, rng=np.random.default_rng(seed)).random(PATHS).T, 1e-15, 1 - 1e-15)


def places_of(chances: Array) -> Places:
    """The nearest of `CHANCES` to each."""
    places = np.rint((special.logit(chances) - ODDS[0]) / (ODDS[1] - ODDS[0]))
    return np.clip(places, 0, len(ODDS) - 1).astype(np.uint16)


@lru_cache(maxsize=8)
def ranks(days: int, seed: int) -> Places:
    """For each day, the rank of each path's draw among all."""
    scores = fft.idct(special.ndtri(even_chances(days, [seed, days])), norm="ortho", axis=0)  # the first is the sum
    found = np.empty((days, PATHS), np.uint16)
    np.put_along_axis(found, np.argsort(scores, axis=1, kind="stable"), np.arange(PATHS)[None, :], axis=1)
    return found


@lru_cache(maxsize=8)
def draws(days: int, seed: int) -> Places:
    """The same, as places in `CHANCES`."""
    return places_of((np.arange(PATHS) + 0.5) / PATHS)[ranks(days, seed)]


@kernel
def weighted_sums(table: Singles, places: Places, garch: Singles, weights: Singles) -> tuple[Singles, int]:
    """Each path's weighted sum of GJR-GARCH shocks from a variance of 1, and how many paths reach the cap.

    Simple returns compound: for them, `garch` goes on with the size of a shock of 1, and the daily drift in that unit.
    """
    omega, alpha, gamma, beta, cap = garch[0], garch[1], garch[2], garch[3], garch[4]
    unit, drift = (garch[5], garch[6]) if len(garch) > 5 else (np.float32(0), np.float32(0))
    sums, capped, zero = np.empty(places.shape[1], np.float32), 0, np.float32(0)
    residual, variance = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    total, highest = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    for first in range(0, len(sums), _BLOCK):
        variance[:], total[:], highest[:] = 1, 0, 0
        for day in range(len(weights)):
            own, weight = places[day, first : first + _BLOCK], weights[day]
            for k in range(_BLOCK):
                residual[k] = table[own[k]]
            for k in range(_BLOCK):
                h = variance[k]
                shock = np.sqrt(h) * residual[k]
                total[k] += (weight * shock + drift) * (np.float32(1) + unit * total[k])
                highest[k] = h if h > highest[k] else highest[k]
                h = omega + (alpha + (gamma if shock < zero else zero)) * shock * shock + beta * h
                variance[k] = h if h < cap else cap
        for k in range(_BLOCK):
            sums[first + k] = total[k]
            capped += highest[k] >= cap
    return sums, capped


@dataclass(frozen=True, eq=False)
class SimulatedLaw(Law):
    """Each row's paths, kept as some hundreds of their quantiles, with the integral of the quantile up to each."""

    ordered: Array
    integrals: Array
    warned: Failures = field(default_factory=dict)

    @property
    def provides(self) -> frozenset[Capability]:
        return frozenset({"es", "cdf", "sample"})

    def _quantile(self, tail: Array | float) -> Array:
        place, rows = np.interp(tail, _KEPT, np.arange(len(_KEPT))), np.arange(len(self.ordered))
        at = np.minimum(np.nan_to_num(place).astype(int), len(_KEPT) - 2)
        return self.ordered[rows, at] + (place - at) * (self.ordered[rows, at + 1] - self.ordered[rows, at])

    def var(self, level: Array | float) -> Array:
        return -self._quantile(1 - level)

    def es(self, level: float) -> Array:
        tail = max(1 - level, _KEPT[0])
        at = int(np.searchsorted(_KEPT, tail, "right")) - 1
        rest = (tail - _KEPT[at]) * (self.ordered[:, at] + self._quantile(tail)) / 2
        return np.maximum(-(self.integrals[:, at] + rest) / tail, self.var(level))

    def cdf(self, x: Array) -> Array:
        return np.stack([np.interp(x[..., row], own, _KEPT) for row, own in enumerate(self.ordered)], axis=-1)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._quantile(rng.random((n, len(self.ordered))))

    def failures_at(self, level: float) -> Failures:
        too_rare = np.full(len(self.ordered), (1 - level) * PATHS < 10)
        return failures_where((too_rare, "the level is beyond the reach of the simulated paths"))

    @property
    def failures(self) -> Failures:
        return failures_where((~np.isfinite(self.ordered).all(axis=1), "the law cannot be simulated over several days"))

    @property
    def doubts(self) -> Failures:
        return self.warned


@dataclass(frozen=True, eq=False)
class Shocks:
    """A day's law as a simulation draws from it."""

    table: Array  # a row for each window, at `CHANCES`
    no_mean: Mask

    @classmethod
    def of(cls, law: Law, count: int) -> "Shocks":
        """The rarest draw stands for all beyond it, so it takes their mean, or ES would be too low."""
        table = np.broadcast_to(law.quantiles(count), (len(ODDS), count)).T.copy()
        beyond = -law.es(1 - 1 / PATHS) if "es" in law.provides else table[:, 0]
        table[:, 0] = np.where(np.isfinite(beyond), beyond, table[:, 0])
        return cls(table, np.isinf(beyond))


def simulated(shocks: Shocks, sums_of: Sums, skipped: Failures) -> SimulatedLaw:
    ordered, integrals = np.full((2, len(shocks.table), len(_RANKS)), np.nan)
    warned = Failures()
    for row in np.flatnonzero(np.isfinite(shocks.table).all(axis=1)).tolist():
        if row not in skipped:
            sums, unit, offset, capped = sums_of(row)
            sums.sort()
            kept = sums[_RANKS].astype(float)
            before = np.append(0, np.cumsum(np.add.reduceat(sums, _RANKS)[:-1], dtype=float))
            ordered[row] = offset + unit * kept
            integrals[row] = offset * _KEPT + unit * (before + kept / 2) / PATHS
            warned |= {row: CAPPED} if capped > _MANY_CAPPED * PATHS else {}
    integrals[shocks.no_mean] = -np.inf
    return SimulatedLaw(ordered, integrals, warned)


def independent_days(shocks: Shocks, days: int, seed: int) -> SimulatedLaw:
    steady, ones = np.array(STEADY, np.float32), np.ones(days, np.float32)

    def sums_of(row: int) -> RowSums:
        own = shocks.table[row]
        center, spread = own[len(own) // 2], np.ptp(own) or 1.0
        sums, _ = weighted_sums(((own - center) / spread).astype(np.float32), draws(days, seed), steady, ones)
        return sums, spread, days * center, 0

    return simulated(shocks, sums_of, {})
