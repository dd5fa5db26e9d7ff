"""The EGARCH and APARCH recursions with known parameters, in the notation of `power_likelihood.py`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Array, Failures, Singles, failures_where, for_kernel
from strategies.batches.paths import VOLATILITY_CAP, Places
from strategies.contract import Windows
from strategies.filters.base import FilterFit, FilterState, Recursive
from strategies.filters.power_likelihood import BETA, DELTA, DOWN, MEAN_SIZE, MU, OMEGA, UP
from strategies.filters.recursion import EXPLODED, WILDEST, collapsed
from strategies.numerics.jit import kernel


@kernel
def _run(returns: Array, theta: Array, state: Array) -> Array:
    """Each day's volatility and then tomorrow's. `state` is moved on in place."""
    count, size = returns.shape
    volatilities, power = np.empty((count, size + 1)), theta.shape[1] > DELTA
    for row in range(count):
        own, s = theta[row], state[row]
        constant = own[OMEGA] if power else own[OMEGA] - 0.5 * MEAN_SIZE * (own[DOWN] + own[UP])
        for t in range(size + 1):
            volatilities[row, t] = s ** (1 / own[DELTA]) if power else math.exp(s / 2)
            if t < size:
                shock = returns[row, t] - own[MU]
                term = abs(shock) ** own[DELTA] if power else abs(shock) / volatilities[row, t]
                s = constant + (own[DOWN] if shock < 0 else own[UP]) * term + own[BETA] * s
        state[row] = s
    return volatilities


@dataclass(frozen=True, eq=False)
class PowerRecursion(Recursive):
    """`theta` has a point of the likelihood in each row, in the units of the returns."""

    theta: Array
    reported: dict[str, Array]
    usual_volatility: Array
    state: Array

    @classmethod
    def before(cls, windows: Array, theta: Array, reported: dict[str, Array]) -> "PowerRecursion":
        shocks = windows - theta[:, [MU]]
        usual = np.sqrt(np.square(shocks).mean(axis=1))
        if theta.shape[1] > DELTA:
            terms = np.where(shocks < 0, theta[:, [DOWN]], theta[:, [UP]]) * np.abs(shocks) ** theta[:, [DELTA]]
            state = theta[:, OMEGA] + terms.mean(axis=1) + theta[:, BETA] * usual ** theta[:, DELTA]
        else:
            state = theta[:, OMEGA] + theta[:, BETA] * 2 * np.log(usual)
        return cls(np.array(theta, order="C"), reported, usual, state)

    def through(self, new_returns: Array) -> FilterFit:
        state = self.state.copy()
        volatilities = _run(for_kernel(new_returns), self.theta, state)[:, :-1]
        return FilterFit(
            replace(self, state=state), (new_returns - self.mean[:, None]) / volatilities, volatilities, {}
        )

    def advance(self, new: Windows) -> tuple[FilterState, Array]:
        moved = self.through(new.returns)
        return moved.state, moved.residuals

    def sums(self, row: int, table: Singles, places: Places, compounds: bool) -> tuple[Singles, int]:
        own, s, power = self.theta[row].tolist(), float(self.state[row]), self.theta.shape[1] > DELTA
        unit = s ** (1 / own[DELTA]) if power else math.exp(s / 2)
        cap = VOLATILITY_CAP * max(1.0, float(self.usual_volatility[row]) / unit)
        # The state is taken relative to tomorrow's, and what a residual does to it is looked up.
        weights = np.where(table < 0, np.float32(own[DOWN]), np.float32(own[UP]))
        if power:
            constant, highest, effects = own[OMEGA] / s, cap ** own[DELTA], weights * np.abs(table) ** own[DELTA]
        else:
            constant = own[OMEGA] - 0.5 * MEAN_SIZE * (own[DOWN] + own[UP]) + (own[BETA] - 1) * s
            highest, effects = 2 * math.log(cap), weights * np.abs(table)
        state, total = np.full(places.shape[1], power, np.float32), np.zeros(places.shape[1], np.float32)
        peak = state
        for drawn in places.astype(np.intp):
            volatility = np.exp(np.log(state) / own[DELTA] if power else state / 2)
            total += (own[MU] / unit + volatility * table[drawn]) * (1 + unit * total if compounds else 1)
            peak, effect = np.maximum(peak, state), effects[drawn]
            state = np.minimum(constant + own[BETA] * state + (effect * state if power else effect), highest)
        return total, int((peak >= np.float32(highest)).sum())

    @property
    def mean(self) -> Array:
        return self.theta[:, MU]

    @property
    def volatility(self) -> Array:
        return _run(np.empty((len(self.state), 0)), self.theta, self.state.copy())[:, 0]

    @property
    def params(self) -> dict[str, Array]:
        return self.reported | {"mean": self.mean, "volatility": self.volatility}

    @property
    def failures(self) -> Failures:
        share = self.volatility / self.usual_volatility
        return collapsed(share) | failures_where((share > WILDEST, EXPLODED))
