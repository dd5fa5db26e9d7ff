"""From holdings and their assets' series to a portfolio's own: its calendar, and its return or profit on each day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backtest import formats as fmt
from backtest.arrays import Mask, Values
from backtest.book import Book, Days, Market
from backtest.data.portfolios.holdings import Holdings, Measure
from backtest.errors import InputError
from backtest.series import Dates, Series, day_text, days_text

_MOST_LOST = 0.1


@dataclass(frozen=True, eq=False)
class Universe:
    """All assets of the data, on every date that any of them has."""

    series: list[Series]
    measure: Measure
    carry_prices: bool

    @cached_property
    def dates(self) -> Dates:
        return np.unique(np.concatenate([each.dates for each in self.series]))

    @cached_property
    def priced(self) -> Mask:
        """Dates by assets. The day before an asset's first return counts, for its price is known."""
        found = np.zeros((len(self.dates), len(self.series)), bool)
        for k, each in enumerate(self.series):
            at = np.searchsorted(self.dates, each.dates)
            found[at, k] = True
            if len(at) and at[0]:
                found[at[0] - 1 if each.since is None else np.searchsorted(self.dates, each.since), k] = True
        return found

    @cached_property
    def _markets(self) -> dict[bytes, Market]:
        return {}

    def _closes(self, series: Series, calendar: Dates) -> Values:
        if "close" not in series.inputs or not len(series.values):
            return np.full(len(calendar) + 1, np.nan)
        own = np.append(series.inputs["close"][0] / np.exp(series.values[0]), series.inputs["close"])
        return own[np.append(0, np.searchsorted(series.dates, calendar, "right"))]

    def market(self, kept: Mask) -> Market:
        """The move of a day that is left out goes into the next, as does one over a gap in an asset's prices."""
        if kept.tobytes() not in self._markets:
            calendar, compounds = self.dates[kept], self.series[0].is_returns
            sums = [
                np.bincount(np.searchsorted(calendar, each.dates), each.values, len(calendar) + 1)
                for each in self.series
            ]
            moves, begins = np.array(sums, float)[:, :-1], self.priced.argmax(axis=0)
            is_first_row = np.array([len(each.dates) and each.dates[0] == self.dates[0] for each in self.series], bool)
            first_moves = np.where(is_first_row, 0, np.searchsorted(calendar, self.dates[begins]) + 1)
            moves[np.arange(len(calendar)) < first_moves[:, None]] = 0
            in_units = self.measure == "positions" and compounds
            closes = np.array([self._closes(each, calendar) for each in self.series]) if in_units else None
            names, moves = tuple(each.name for each in self.series), np.expm1(moves) if compounds else moves.copy()
            self._markets[kept.tobytes()] = Market(names, moves, first_moves, closes, compounds)
        return self._markets[kept.tobytes()]


def _in_force(holdings: Holdings, dates: Dates) -> Days:
    """The row of amounts on each day, which is the last that is dated before it, and on the day after them all."""
    if not holdings.is_dated:
        return np.ones(len(dates) + 1, np.intp)
    given, days = (each.astype("datetime64[D]") for each in (holdings.amounts.index.to_numpy(), dates))
    return np.append(np.searchsorted(given, days), np.searchsorted(given, days[-1], "right"))


def _calendar(universe: Universe, holdings: Holdings, notes: list[str]) -> Mask:
    """The dates on which all that is held has a price. Earlier history goes by the first holdings."""
    name, dates, priced = holdings.name, universe.dates, universe.priced
    rows = _in_force(holdings, dates)[:-1]
    held = (holdings.amounts.to_numpy() != 0)[np.maximum(rows - 1, 0)]
    is_listed = np.arange(len(dates))[:, None] >= priced.argmax(axis=0)
    has_begun = (rows > 0) & holdings.is_dated
    if (early := held & ~is_listed & has_begun[:, None]).any():
        day, asset = np.argwhere(early)[0]
        raise InputError(
            f"{name} holds {universe.series[asset].name} on {day_text(dates[day])}, before its first price. Add its "
            "earlier prices, or correct the holdings"
        )
    is_open = (held & priced).any(axis=1) | ~(held & is_listed).any(axis=1)  # or else its markets are all closed
    lacking = held & is_listed & ~priced & is_open[:, None]
    if not (lost := lacking.any(axis=1)).any():
        return is_open
    assets = fmt.listed([universe.series[k].name for k in np.flatnonzero(lacking.any(axis=0))], 5)
    which = f"on {fmt.counted(lost.sum(), 'day')}, a held asset has no price ({assets}): {days_text(dates, lost)}"
    if universe.carry_prices:
        notes.append(f"{name}: {which}. Its last price is carried forward, as asked")
        return is_open
    if lost.sum() > _MOST_LOST * is_open.sum():
        raise InputError(
            f"{name}: {which}. That is over a tenth of all days. Give --carry-prices to use each last price instead, "
            "which understates the risk of those days"
        )
    notes.append(f"{name}: {which}. These days are left out, and the next return spans them")
    return is_open & ~lost


def _note_dates(holdings: Holdings, universe: Universe, since: np.generic | None, notes: list[str]) -> None:
    if not universe.series[0].dated:
        raise InputError("the holdings have dates, and the data has none")
    given, first, last = holdings.amounts.index.to_numpy(), since or universe.dates[0], universe.dates[-1]
    if given[0] > last:
        raise InputError(f"{holdings.name}: its first holdings are of {day_text(given[0])}, after the data ends")
    if (early := given < first).any():
        notes.append(
            f"{holdings.name}: holdings dated before the data begins: {days_text(given, early)}; the last of them stand"
        )
    if (late := given > last).any():
        notes.append(f"{holdings.name}: holdings dated after the data ends are not used: {days_text(given, late)}")


def portfolio_series(universe: Universe, holdings: Holdings, notes: list[str]) -> Series:
    starts = [each.since for each in universe.series if each.since is not None]
    since = np.array(starts).min() if starts else None
    if holdings.is_dated:
        _note_dates(holdings, universe, since, notes)
    kept = _calendar(universe, holdings, notes)
    market, dates, given = universe.market(kept), universe.dates[kept], holdings.amounts.to_numpy()
    if market.closes is not None and (unpriced := given.any(axis=0) & np.isnan(market.closes[:, -1])).any():
        raise InputError(
            f"positions are numbers of units, so they need prices, and the data has only the returns of "
            f"{market.names[unpriced.argmax()]}. Give prices (in Python, with kind='prices'), or weights"
        )
    in_force = _in_force(holdings, dates)
    first_day = int(np.argmax(in_force > 0)) if holdings.is_dated else int(market.first_moves[given[0] != 0].max())
    if not holdings.is_dated and first_day:
        latest = market.names[np.where(given[0] != 0, market.first_moves, 0).argmax()]
        begins = day_text(dates[min(first_day, len(dates) - 1)])
        notes.append(f"{holdings.name}: it is valued from {begins}, when the returns of {latest} begin")
    gaps = (~universe.priced[kept] & (np.arange(len(dates))[:, None] >= market.first_moves)).any(axis=0)
    if holdings.is_dated and not universe.carry_prices and (gaps := gaps & given.any(axis=0)).any():
        names = fmt.listed([market.names[k] for k in np.flatnonzero(gaps)], 5)
        notes.append(
            f"{holdings.name}: {names}: on some days while not held there is no price; a window takes it as unchanged"
        )
    book = Book(market, np.vstack([np.zeros(given.shape[1]), given]), in_force, first_day)
    kind = "weights" if universe.measure == "weights" and market.compounds else "positions"
    return Series(holdings.name, dates, book.outcomes(1), False, kind, since=since, book=book)
