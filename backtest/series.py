"""One asset's series, as the reader hands it to the engine and the studies."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Mask, Values
from backtest.book import Book
from backtest.conventions import tail_sign
from backtest.formats import listed

Dates = NDArray[np.datetime64] | NDArray[np.int64]  # row numbers, for data without dates
When = str | int | date | np.generic  # a date or a row number
Units = Literal["returns", "changes", "values", "simple returns", "pnl"]
CHANGES = "changes"  # the kind of a frame in which the reader has already differenced the levels
LONG_GAP = 12  # calendar days between rows that no holiday explains; new-year closures in Asia last up to 11
LARGEST_USUAL_RETURN = 0.25
_MOST_NAMED = 25  # days in one message


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values, oldest first. `dates` are datetime64[us], or row numbers for data without dates."""

    name: str
    dates: NDArray[Any]
    values: Values
    is_returns: bool = True
    kind: str | None = None  # what the source held, such as prices, where that was said or found
    rounding: NDArray[np.float32] | None = None  # how far each value may be off through the source's digits alone
    since: np.datetime64 | np.int64 | None = None  # the day of the price before the first return
    inputs: Mapping[str, Values] = field(default_factory=dict)  # row for row; NaN where one is missing
    book: Book | None = None  # of a portfolio, whose values are its simple returns or its profits

    @property
    def dated(self) -> bool:
        return self.dates.dtype.kind == "M"

    @property
    def units(self) -> Units:
        if self.book:
            return "simple returns" if self.kind == "weights" else "pnl"
        return "returns" if self.is_returns else "changes" if self.kind in ("levels", CHANGES) else "values"

    def span(self, first: When | None, last: When | None) -> range:
        """The positions from one day to another, both included. None leaves an end open."""
        days = self.dates.astype("datetime64[D]") if self.dated else self.dates
        start = 0 if first is None else int(np.searchsorted(days, np.array(first, days.dtype)))
        stop = len(days) if last is None else int(np.searchsorted(days, np.array(last, days.dtype), side="right"))
        return range(start, stop)

    def between(self, first: When | None, last: When | None) -> "Series":
        kept = self.span(first, last)
        return self.rows(slice(kept.start, kept.stop))

    def rows(self, which: slice | Mask) -> "Series":
        rounding = None if self.rounding is None else self.rounding[which]
        inputs = {name: values[which] for name, values in self.inputs.items()}
        values = self.values[which]
        book = self.book and self.book.up_to(len(values))  # a portfolio is only ever cut at its end
        return replace(self, dates=self.dates[which], values=values, rounding=rounding, inputs=inputs, book=book)

    def digest(self, length: int | None = None) -> str:
        """A hash of the first `length` dates and values."""
        return hashlib.sha256(self.dates[:length].tobytes() + self.values[:length].tobytes()).hexdigest()

    def input_digests(self, length: int | None = None) -> dict[str, str]:
        plain = {name: np.where(np.isnan(each), np.inf, each)[:length] for name, each in sorted(self.inputs.items())}
        found = {name: hashlib.sha256(values.tobytes()).hexdigest() for name, values in plain.items()}
        return found | (self.book.digests(length) if self.book else {})


@dataclass(frozen=True)
class Dataset:
    series: list[Series]
    notes: list[str]
    inputs: list[dict[str, str]]  # each file's name and SHA-256
    options: dict[str, Any] = field(default_factory=dict)  # the reader's, as far as they were given
    outside: dict[str, dict[str, str | int]] = field(default_factory=dict)  # each outside input's lag, and its file
    holdings: dict[str, object] = field(default_factory=dict)  # where the series are portfolios: how they were given
    assets: list[Series] = field(default_factory=list)  # and the series that they are made of
    has_ranges: bool = False  # whether the files have every asset's highs and lows


def signed(series: Series, tail: str) -> Series:
    """From the user's sign to the engine's, in which the tail in question is the lower one, or back."""
    if tail_sign(tail) > 0:
        return series
    book = series.book and replace(series.book, amounts=0.0 - series.book.amounts)
    return replace(series, values=0.0 - series.values, book=book)


def looks_like_percents(returns: Values) -> bool:
    """Whether one return in ten is too large for a decimal."""
    return bool(np.quantile(np.abs(returns), 0.9) > LARGEST_USUAL_RETURN)


def is_daily(dates: Dates) -> bool:
    """Whether rows are mostly a day apart, weekends aside."""
    if dates.dtype.kind != "M" or len(dates) < 3:
        return False
    return bool(0.9 <= np.median(np.diff(dates) / np.timedelta64(1, "D")) <= 4)


def days_text(dates: Dates, which: Mask) -> str:
    """The marked days by name. Where they are many, days in a row are given by their first and last."""
    at = np.flatnonzero(which)
    runs = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1) if len(at) > _MOST_NAMED else at[:, None]
    names = [" to ".join(day_text(dates[k]) for k in dict.fromkeys((run[0], run[-1]))) for run in runs[:_MOST_NAMED]]
    rest = sum(map(len, runs[_MOST_NAMED:]))
    return listed([*names, f"{rest:,} more"] if rest else names)


def day_text(day: When) -> str:
    """A date as 2020-04-20, with its time if it has one, or a row number."""
    if isinstance(day, int | np.integer):
        return str(day)
    return str(np.array(day, "datetime64[s]")).replace("T00:00:00", "").replace("T", " ")
