"""The recursion of `har` with known weights.

Each signal has an exponential average for each half-life. The signals are the return's size, the return itself,
and other such pairs on the same scale. The volatility is a weighted sum of the features: the window's
usual size, the sizes of the averages of the return (its trends), and all of the averages.
"""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Array, Failures, Singles, failures_where
from strategies.batches.paths import VOLATILITY_CAP, Places
from strategies.contract import Windows
from strategies.filters.base import FilterState, Recursive
from strategies.filters.har_signals import Signals
from strategies.filters.recursion import collapsed
from strategies.numerics.jit import kernel

HALF_LIVES = (4, 16, 64)
MEMORIES = len(HALF_LIVES)
TRENDS, AVERAGES = 1, 1 + MEMORIES  # where these begin among the features
_RATES = tuple(1 - 0.5 ** (1 / each) for each in HALF_LIVES)
_JUMP = 5.0  # times the volatility, about four standard deviations; beyond it a move counts by its square root
_FLOOR = 0.4  # times the average size over 16 days, where an asset's own weights would go lower
_FLOOR_FEATURE = AVERAGES + HALF_LIVES.index(16)
_BLOCK = 512  # paths that stay in the nearest cache
_DRAW, _VOLATILITY, _TOTAL, _HIGHEST, _LEVEL, _TREND = 0, 1, 2, 3, 4, 4 + MEMORIES  # what is kept of each


@kernel
def run(signals: Array, features: Array, weights: Array, directions: Array) -> tuple[Array, Array]:
    """Each day's volatility and then tomorrow's, and its slope along each of the `directions` in the weights.

    `signals` is windows by signals by days. `features` is moved on in place.
    """
    count, kinds, size = signals.shape
    volatilities, slopes = np.empty((count, size + 1)), np.empty((count, len(directions), size))
    for row in range(count):
        own, weight = features[row], weights[row]
        for t in range(size + 1):
            total = 0.0
            for i in range(len(own)):
                total += weight[i] * own[i]
            total = volatilities[row, t] = max(total, _FLOOR * own[_FLOOR_FEATURE])
            if t == size:
                break
            for j in range(len(directions)):
                slope = 0.0
                for i in range(len(own)):
                    slope += directions[j, i] * own[i]
                slopes[row, j, t] = slope
            for kind in range(kinds):
                value = signals[row, kind, t]
                if abs(value) > _JUMP * total:
                    value *= np.sqrt(_JUMP * total / abs(value))
                for k in range(MEMORIES):
                    at = AVERAGES + kind * MEMORIES + k
                    own[at] += _RATES[k] * (value - own[at])
            for k in range(MEMORIES):
                own[TRENDS + k] = abs(own[AVERAGES + MEMORIES + k])
    return volatilities, slopes


@kernel
def _sums(table: Singles, places: Places, memory: Singles, terms: Singles) -> tuple[Singles, int]:
    """From a volatility of 1. `memory` has a column for each half-life, and these rows: the weighted averages added
    up, the return's average, the weight of its size, and how the day's size, return and volatility flow into the
    first. `terms` has the constant, the cap, the size of 1 if returns compound, the drift, and where jumps begin.
    """
    constant, cap, unit, drift, jump = terms[0], terms[1], terms[2], terms[3], terms[4]
    sums, capped, one = np.empty(places.shape[1], np.float32), 0, np.float32(1)
    # One flat array with constant offsets, so that the compiler can tell its rows apart and use vector lanes.
    state = np.empty((_TREND + MEMORIES) * _BLOCK, np.float32)
    rows, known = state.reshape(-1, _BLOCK), memory.copy()
    for first in range(0, len(sums), _BLOCK):
        rows[_VOLATILITY], rows[_TOTAL], rows[_HIGHEST] = 1, 0, 0
        for k in range(MEMORIES):
            rows[_LEVEL + k], rows[_TREND + k] = memory[0, k], memory[1, k]
        for day in range(len(places)):
            own = places[day, first : first + _BLOCK]
            for p in range(_BLOCK):
                state[_DRAW * _BLOCK + p] = table[own[p]]
            for p in range(_BLOCK):
                volatility, total, draw = state[_VOLATILITY * _BLOCK + p], state[_TOTAL * _BLOCK + p], state[p]
                state[_TOTAL * _BLOCK + p] = total + (volatility * draw + drift) * (one + unit * total)
                highest, size, following = state[_HIGHEST * _BLOCK + p], abs(draw), constant
                state[_HIGHEST * _BLOCK + p] = volatility if volatility > highest else highest
                size = volatility * (np.sqrt(jump * size) if size > jump else size)
                move = size if draw > 0 else -size
                for k in range(MEMORIES):
                    level, trend = state[(_LEVEL + k) * _BLOCK + p], state[(_TREND + k) * _BLOCK + p]
                    inflow = known[3, k] * size + known[4, k] * move + known[5, k] * volatility
                    level += np.float32(_RATES[k]) * (inflow - level)
                    trend += np.float32(_RATES[k]) * (move - trend)
                    state[(_LEVEL + k) * _BLOCK + p], state[(_TREND + k) * _BLOCK + p] = level, trend
                    following += level + known[2, k] * abs(trend)
                floor = np.float32(_FLOOR) * volatility
                following = following if following > floor else floor
                state[_VOLATILITY * _BLOCK + p] = following if following < cap else cap
        for p in range(_BLOCK):
            sums[first + p] = rows[_TOTAL, p]
            capped += rows[_HIGHEST, p] >= cap
    return sums, capped


@dataclass(frozen=True, eq=False)
class HarRecursion(Recursive):
    """The weighted sum times `to_deviation` is a standard deviation."""

    signals: Signals
    features: Array
    weights: Array
    to_deviation: Array
    expected: Array  # windows by signals by three: each as a sum of the day's size, return and volatility
    reported: dict[str, Array]
    volatility: Array

    def advance(self, new: Windows) -> tuple[FilterState, Array]:
        signals, values = self.signals.after(new)
        features = self.features.copy()
        volatilities = run(values, features, self.weights, self.weights[:0])[0] * self.to_deviation[:, None]
        moved = replace(self, signals=signals, features=features, volatility=volatilities[:, -1])
        return moved, values[:, 1] / volatilities[:, :-1]

    def sums(self, row: int, table: Singles, places: Places, compounds: bool) -> tuple[Singles, int]:
        """The ranges and the market of the days to come are taken at what their returns would lead one to expect."""
        unit, scale = self.volatility[row], self.to_deviation[row]
        features, weights = self.features[row] / unit, self.weights[row] * scale
        averages, of_averages = (each[AVERAGES:].reshape(-1, MEMORIES) for each in (features, weights))
        inflows = (self.expected[row] / [1, 1, scale]).T @ of_averages
        memory = np.vstack([(of_averages * averages).sum(axis=0), averages[1], weights[TRENDS:AVERAGES], inflows])
        cap = VOLATILITY_CAP * max(1.0, scale * features[0])
        terms = [weights[0] * features[0], cap, unit * compounds, self.mean[row] / unit, _JUMP / scale]
        return _sums(table, places, memory.astype(np.float32), np.array(terms, np.float32))

    @property
    def mean(self) -> Array:
        return self.signals.drift

    @property
    def params(self) -> dict[str, Array]:
        return self.reported | {"mean": self.mean, "volatility": self.volatility}

    @property
    def failures(self) -> Failures:
        lacking = failures_where((np.isnan(self.features).any(axis=1), "an input of har is missing or stale"))
        return collapsed(self.features[:, _FLOOR_FEATURE] / self.features[:, 0]) | lacking
