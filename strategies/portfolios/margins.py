"""Each held asset under its own filter. A fit serves every portfolio and model that is given the same windows."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from strategies.arrays import Array, Failures, Indices, Singles
from strategies.batches.paths import STEADY, Places, RowSums, weighted_sums
from strategies.composition.filtered import fitted_filter, key_of
from strategies.contract import Filter, Input, Windows, inputs_of
from strategies.contract.windows import ASSET_FIGURES
from strategies.filters.base import FilterState, Recursive

Kept = TypeVar("Kept")


def remembered(windows: Windows, key: Hashable, make: Callable[[], Kept]) -> Kept:
    memo = windows.assets.memo
    if (key, windows.days) not in memo:
        memo[key, windows.days] = make()
    return memo[key, windows.days]  # type: ignore[return-value]


def distinct_rows(windows: Windows) -> tuple[Array, Indices]:
    """The assets' returns, and each window's row in them. Holdings that are tried on one day all share its row."""
    returns = windows.inputs["asset_returns"]
    if returns.strides[0]:
        return returns, np.arange(len(returns))
    return returns[:1], np.zeros(len(returns), np.intp)


def panel_names(filter: Filter | None) -> dict[str, str]:
    """Each input of an asset's filter, and the portfolio's input in which it is found."""
    names = inputs_of(filter) if filter else ()
    return {name: f"asset_{name}" if f"asset_{name}" in ASSET_FIGURES else name for name in names}


def _of_asset(windows: Windows, names: dict[str, str], asset: int, rows: int) -> Windows:
    def own(name: str) -> Input:
        values = windows.declared([name]).inputs[name][:rows]
        return values[:, :, asset] if values.ndim == 3 else values

    return Windows(own("asset_returns"), {name: own(found_in) for name, found_in in names.items()})


@dataclass(frozen=True, eq=False)
class Margin:
    """One asset in each row. Where it does not move, as cash does not, its residuals and volatility are zero."""

    state: FilterState | None
    rows: Indices  # those that the state has
    residuals: Singles
    volatilities: Singles
    mean: Array
    volatility: Array
    failures: Failures

    @classmethod
    def fitted(cls, filter: Filter | None, windows: Windows) -> "Margin":
        """Without a filter, the residuals are the returns."""
        returns = windows.returns
        count, still = len(returns), np.ptp(returns, axis=1) <= 1e-9 * np.abs(returns).max(axis=1)
        blank = np.zeros(returns.shape, np.float32)
        margin = cls(None, np.arange(0), blank, blank, np.where(still, returns[:, -1], 0), np.zeros(count), {})
        if filter is None:
            moving = (~still).astype(np.float32)[:, None]
            return replace(margin, residuals=moving * returns.astype(np.float32), volatility=1.0 - still)
        refused, rows, fit = fitted_filter(filter, windows)
        margin = replace(margin, rows=rows, failures={row: why for row, why in refused.items() if not still[row]})
        if fit is None:
            return margin
        residuals, volatilities = blank, blank.copy()
        first = returns.shape[1] - fit.residuals.shape[1]  # an autoregression has none for its first day
        residuals[rows, first:] = np.nan_to_num(fit.residuals)
        volatilities[rows, first:] = np.nan_to_num(fit.volatilities)
        failures = margin.failures | {int(rows[row]): why for row, why in fit.failures.items()}
        return replace(margin, residuals=residuals, volatilities=volatilities, failures=failures)._at(fit.state)

    def _at(self, state: FilterState) -> "Margin":
        mean, volatility = self.mean.copy(), self.volatility.copy()
        mean[self.rows], volatility[self.rows] = np.nan_to_num(state.mean), np.nan_to_num(state.volatility)
        failures = {int(self.rows[row]): why for row, why in state.failures.items()} | self.failures
        return replace(self, state=state, mean=mean, volatility=volatility, failures=failures)

    def advance(self, new: Windows) -> "Margin":
        """The new days' residuals are added to the window's."""
        margin = self
        for t, day in enumerate(new.returns.T):
            residuals, today = np.zeros((len(day), 1), np.float32), margin.volatility[:, None].astype(np.float32)
            if margin.state is not None:
                inputs = {name: own[self.rows, t, None] for name, own in new.inputs.items()}
                state, residuals[self.rows] = margin.state.advance(Windows(day[self.rows, None], inputs))
                margin = margin._at(state)
            longer = np.hstack([margin.residuals, np.nan_to_num(residuals)]), np.hstack([margin.volatilities, today])
            margin = replace(margin, residuals=longer[0], volatilities=longer[1])
        return margin


@dataclass(frozen=True, eq=False)
class Margins:
    """Those of a portfolio, by the asset's column."""

    assets: dict[int, Margin]
    at: Indices  # each window's row in the margins
    weights: Array
    names: tuple[str, ...]
    compounds: bool
    inputs: dict[str, str]  # as `panel_names` gives them

    @classmethod
    def fitted(cls, filter: Filter | None, windows: Windows) -> "Margins":
        (returns, at), weights = distinct_rows(windows), windows.inputs["weights"]
        key, inputs = (filter and key_of(filter), len(returns)), panel_names(filter)

        def fit(asset: int) -> Margin:
            return Margin.fitted(filter, _of_asset(windows, inputs, asset, len(returns)))

        assets = {
            k: remembered(windows, (key, k), partial(fit, k)) for k in np.flatnonzero(weights.any(axis=0)).tolist()
        }
        names = windows.assets.names or tuple(f"asset {k + 1}" for k in range(weights.shape[1]))
        return cls(assets, at, weights, names, windows.assets.compounds, inputs)

    def held(self, row: int) -> list[int]:
        """Those that carry risk."""
        return [k for k, margin in self.assets.items() if self.weights[row, k] and margin.volatility[self.at[row]]]

    def exposures(self, row: int, held: list[int]) -> Array:
        """What a residual of 1 of each adds to tomorrow's return."""
        return np.array([self.weights[row, k] * self.assets[k].volatility[self.at[row]] for k in held])

    def of_row(self, row: int, held: list[int]) -> tuple[Array, Array]:
        """Their residuals, an asset a row, and their exposures."""
        return np.array([self.assets[k].residuals[self.at[row]] for k in held], float), self.exposures(row, held)

    @property
    def mean(self) -> Array:
        return sum((self.weights[:, k] * each.mean[self.at] for k, each in self.assets.items()), np.zeros(len(self.at)))

    @property
    def failures(self) -> Failures:
        found = Failures()
        for k, margin in self.assets.items():
            for row in np.flatnonzero(np.isin(self.at, list(margin.failures))).tolist() if margin.failures else ():
                if self.weights[row, k]:
                    found.setdefault(row, f"{self.names[k]}: {margin.failures[self.at[row]]}")
        return found

    @property
    def has_paths(self) -> bool:
        states = [each.state for each in self.assets.values()]
        return all(each is None or (isinstance(each, Recursive) and each.has_paths) for each in states)

    def advance(self, new: Windows) -> "Margins":
        assets = {k: each.advance(_of_asset(new, self.inputs, k, len(new))) for k, each in self.assets.items()}
        return replace(self, assets=assets)

    def bought_and_held(self, row: int, tables: Array, places: Places) -> RowSums:
        """Each path's return. `tables` has, for each held asset, the residual at each place."""
        days, own, held = len(places), self.at[row], self.held(row)
        total, capped = np.zeros(places.shape[1]), 0
        for k, table in zip(held, tables, strict=True):
            margin, unit = self.assets[k], self.assets[k].volatility[own]
            if isinstance(margin.state, Recursive):
                at = int(np.searchsorted(margin.rows, own))
                sums, at_cap = margin.state.sums(at, table.astype(np.float32), places, self.compounds)
            else:
                steady = np.array([*STEADY, unit * self.compounds, 0], np.float32)
                sums, at_cap = weighted_sums(table.astype(np.float32), places, steady, np.ones(days, np.float32))
            total, capped = total + self.weights[row, k] * unit * sums, max(capped, at_cap)
        certain = sum(days * self.weights[row, k] * each.mean[own] for k, each in self.assets.items() if k not in held)
        return total.astype(np.float32), 1.0, certain, capped
