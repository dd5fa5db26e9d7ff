"""The ARMA and GJR-GARCH recursion with known parameters, of which EWMA is a case too."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import Array, Failures, Singles, failures_where, for_kernel
from strategies.batches.paths import VOLATILITY_CAP, Places, RowSums, Shocks, Sums, draws, weighted_sums
from strategies.contract import Windows
from strategies.filters.base import FilterFit, FilterState, Recursive
from strategies.numerics.jit import kernel
from strategies.numerics.standardise import squares_about

WILDEST = 50.0  # times the window's deviation: a forecast volatility beyond it is a recursion that has blown up
EXPLODED = "filter: the volatility has exploded"


@kernel
def _run(
    returns: Array,
    added: Array,
    mu: Array,
    ar: Array,
    ma: Array,
    garch: Array,
    past: Array,
    shocks: Array,
    variance: Array,
) -> tuple[Array, Array, Array]:
    """Shocks, variances and the next mean. `past`, `shocks` and `variance` are moved on in place.

    `added` is what each day's input adds to the next variance, and has no columns if there is no input.
    """
    count, size = returns.shape
    shock_path, variances, mean = np.empty((count, size)), np.empty((count, size)), np.empty(count)
    for row in range(count):
        omega, alpha, gamma, beta = garch[row, 0], garch[row, 1], garch[row, 2], garch[row, 3]
        h = variance[row]
        for t in range(size + 1):
            expected = mu[row]
            for lag in range(ar.shape[1]):
                expected += ar[row, lag] * past[row, lag]
            for lag in range(ma.shape[1]):
                expected += ma[row, lag] * shocks[row, lag]
            if t == size:
                mean[row] = expected
                break
            shock = returns[row, t] - expected
            shock_path[row, t], variances[row, t] = shock, h
            h = omega + (alpha + gamma * (shock < 0)) * shock * shock + beta * h
            if added.shape[1]:
                h += added[row, t]
            for lag in range(ar.shape[1] - 1, -1, -1):
                past[row, lag] = past[row, lag - 1] if lag else returns[row, t] - mu[row]
            for lag in range(ma.shape[1] - 1, -1, -1):
                shocks[row, lag] = shocks[row, lag - 1] if lag else shock
        variance[row] = h
    return shock_path, variances, mean


@dataclass(frozen=True, eq=False)
class Recursion(Recursive):
    """r[t] - mu = sum(ar[i] (r[t-i] - mu)) + sum(ma[j] e[t-j]) + e[t], where e[t] has the variance
    h[t] = omega + (alpha + gamma [e[t-1] < 0]) e[t-1]^2 + beta h[t-1] + phi x[t-1]^2.
    """

    mu: Array
    ar: Array
    ma: Array
    garch: Array  # columns omega, alpha, gamma, beta
    reported: dict[str, Array]
    usual_volatility: Array  # over the fitted window
    past: Array
    shocks: Array
    variance: Array
    mean: Array
    x: str | None = None  # the name of the input in the variance

    @property
    def has_paths(self) -> bool:  # type: ignore[override]
        """An input that stood still while prices fell would understate the risk."""
        return self.x is None

    @classmethod
    def before(
        cls, windows: Array, mu: Array, ar: Array, ma: Array, garch: Array, reported: dict[str, Array]
    ) -> "Recursion":
        """The state ahead of the first return: earlier deviations are zero, and the earlier variance is the
        window's mean squared residual, as in the benchmark of Fiorentini, Calzolari and Panattoni.
        """
        count = len(windows)
        mu, ar, ma, garch = (np.array(each, order="C") for each in (mu, ar, ma, garch))
        past, shocks = np.zeros(ar.shape), np.zeros(ma.shape)
        raw, center = for_kernel(windows), mu
        if ar.size or ma.size:
            unit, none = np.tile([1.0, 0, 0, 0], (count, 1)), np.empty((count, 0))
            raw, center = _run(raw, none, mu, ar, ma, unit, past.copy(), shocks.copy(), np.ones(count))[0], 0 * mu
        mean_square = squares_about(raw, center) / windows.shape[1]
        omega, alpha, gamma, beta = garch.T
        variance = omega + (alpha + gamma / 2 + beta) * mean_square
        return cls(mu, ar, ma, garch, reported, np.sqrt(mean_square), past, shocks, variance, mu)

    def with_input(self, name: str, values: Array) -> "Recursion":
        """Before the window, the input's square has its mean."""
        return replace(self, x=name, variance=self.variance + self.reported["phi"] * np.square(values).mean(axis=1))

    def through(self, new_returns: Array, /, **inputs: Array) -> FilterFit:
        past, shocks, variance = self.past.copy(), self.shocks.copy(), self.variance.copy()
        returns = for_kernel(new_returns)
        added = np.empty((len(returns), 0))
        if self.x:
            added = np.ascontiguousarray(self.reported["phi"][:, None] * np.square(inputs[self.x]))
        path, variances, mean = _run(returns, added, self.mu, self.ar, self.ma, self.garch, past, shocks, variance)
        state = replace(self, past=past, shocks=shocks, variance=variance, mean=mean)
        volatilities = np.sqrt(variances, out=variances)
        return FilterFit(state, np.divide(path, volatilities, out=path), volatilities, {})

    def advance(self, new: Windows) -> tuple[FilterState, Array]:
        moved = self.through(new.returns, **new.declared([self.x] if self.x else []).inputs)
        return moved.state, moved.residuals

    def ahead(self, days: int) -> tuple[Array, Array, Array]:
        """What `garch_paths` needs: the coefficients, each shock's weight, and the sum of the days' means."""
        if days not in self._ahead:
            drift, weights = arma_sum(self.ar, self.ma, self.past, self.shocks, days)
            cap = VOLATILITY_CAP**2 * np.maximum(1, self.usual_volatility**2 / self.variance)
            garch = np.column_stack([self.garch[:, 0] / self.variance, self.garch[:, 1:], cap])
            self._ahead[days] = garch, weights, days * self.mu + drift
        return self._ahead[days]

    @cached_property
    def _ahead(self) -> dict[int, tuple[Array, Array, Array]]:
        return {}

    def sums(self, row: int, table: Singles, places: Places, compounds: bool) -> tuple[Singles, int]:
        garch, weights, drift = (each[row] for each in self.ahead(len(places)))
        unit = np.sqrt(self.variance[row])
        coefficients = np.append(garch, [unit * compounds, drift / len(places) / unit]).astype(np.float32)
        return weighted_sums(table, places, coefficients, weights.astype(np.float32))

    def paths(self, shocks: Shocks, days: int, seed: int) -> Sums:
        garch, weights, drift = self.ahead(days)
        return garch_paths(shocks, garch, weights, self.volatility, drift, seed)

    @cached_property
    def volatility(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def params(self) -> dict[str, Array]:
        return self.reported | {"mean": self.mean, "volatility": self.volatility}

    @cached_property
    def failures(self) -> Failures:
        lacking = failures_where((np.isnan(self.variance), f"the input {self.x} is missing or stale")) if self.x else {}
        return collapsed(self.volatility / self.usual_volatility) | lacking


def arma_sum(ar: Array, ma: Array, past: Array, shocks: Array, days: int) -> tuple[Array, Array]:
    """The sum of the next days' deviations from the mean: what the past adds to it, and the weight of each shock."""

    def path(past: Array, shocks: Array, first: float) -> Array:
        found = np.empty((len(ar), days))
        for day in range(days):
            shock = np.full(len(ar), first * (day == 0))
            found[:, day] = sum((ar * past).T, sum((ma * shocks).T, shock))
            past, shocks = np.column_stack([found[:, day], past])[:, :-1], np.column_stack([shock, shocks])[:, :-1]
        return found.cumsum(axis=1)

    return path(past, shocks, 0)[:, -1], path(0 * past, 0 * shocks, 1)[:, ::-1]


def garch_paths(shocks: Shocks, garch: Array, weights: Array, unit: Array, offset: Array, seed: int) -> Sums:
    """`garch` has omega, alpha, gamma, beta and the cap, for a variance that is 1 on the first day."""

    def sums_of(row: int) -> RowSums:
        table, coefficients, own = (each[row].astype(np.float32) for each in (shocks.table, garch, weights))
        sums, capped = weighted_sums(table, draws(len(own), seed), coefficients, own)
        return sums, unit[row], offset[row], capped

    return sums_of


def collapsed(share_of_usual: Array) -> Failures:
    """A price that stops moving drives the variance to zero, which says nothing of its risk."""
    return failures_where((~(share_of_usual > 0.005), "stale prices: the filter's volatility has collapsed"))
