"""What a portfolio holds on each day, and how those assets moved."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from backtest.arrays import Indices, Values

Days = Indices


@dataclass(frozen=True, eq=False)
class Market:
    """All assets on one calendar, an asset a row. Portfolios that have the same calendar share one."""

    names: tuple[str, ...]
    moves: Values  # simple returns, or the changes of levels; zero before an asset's first
    first_moves: Days
    closes: Values | None  # before each day and after the last, where holdings are numbers of units
    compounds: bool  # false for levels
    figures: Mapping[str, Values] = field(default_factory=dict)  # such as asset_high, where a model asks for them


@dataclass(frozen=True, eq=False)
class Book:
    market: Market
    amounts: Values  # a row for each date on which holdings are given, after one of zeros
    in_force: Days  # that row, for each day and the one after the last
    first_day: int  # the first on which the portfolio can be valued

    def exposures(self, days: Days) -> Values:
        """The weight, or the money, in each asset as these days begin."""
        amounts, closes = self.amounts[self.in_force[days]], self.market.closes
        return amounts if closes is None else np.where(amounts == 0, 0, amounts * closes[:, days].T)

    def moves_over(self, asset: int, horizon: int) -> Values:
        """From each day on. NaN where those days are not over."""
        count = len(self.in_force) - 1
        padded = np.append(self.market.moves[asset, :count], np.full(horizon - 1, np.nan))
        total = padded[:count]
        for k in range(1, horizon):
            total = total + padded[k : k + count] * (1 + total * self.market.compounds)
        return total

    def outcomes(self, horizon: int) -> Values:
        """The return or the profit of each day's holdings, bought and held."""
        exposures = self.exposures(np.arange(len(self.in_force) - 1))
        total = 0 * self.moves_over(0, horizon)
        for asset in np.flatnonzero(exposures.any(axis=0)).tolist():
            total += exposures[:, asset] * self.moves_over(asset, horizon)
        return total

    def last_change(self, days: Days) -> Days:
        """The day since which each one's exposures have stood."""
        if self.market.closes is not None:
            return days
        differs = np.append(True, (self.amounts[1:] != self.amounts[:-1]).any(axis=1)).cumsum()[self.in_force]
        return np.searchsorted(differs, differs[np.minimum(days, len(differs) - 1)])

    def up_to(self, length: int) -> "Book":
        return replace(self, in_force=self.in_force[: length + 1])

    def digests(self, length: int | None) -> dict[str, str]:
        days = np.arange(len(self.in_force) if length is None else min(length + 1, len(self.in_force)))
        parts = {"asset_returns": self.market.moves[:, : len(days) - 1], "weights": self.exposures(days) + 0.0}
        # A vendor rescales past prices at every dividend, so each day's are taken as a share of its close.
        figures = {name: each[:, : len(days) - 1] for name, each in self.market.figures.items()}
        for name in sorted(figures.keys() - {"asset_close", "asset_volume"}):
            parts[name] = np.nan_to_num(figures[name] / figures.get("asset_close", 1.0)).astype(np.float32)
        return {name: hashlib.sha256(values.tobytes()).hexdigest() for name, values in parts.items()}
