"""Series beside the returns, for models that ask: an asset's own prices, the market, and those from outside."""

import numpy as np
import pandas as pd

from backtest.arrays import Values
from backtest.data.columns.shapes import Column
from backtest.errors import InputError
from backtest.series import LONG_GAP, Dates, Series

PRICES = ("open", "high", "low", "close")
OWN = (*PRICES, "volume")
_CADENCE = 20  # earlier values, by whose spacing an input's next is expected


def own_figures(column: Column, kind: str, returns: Values) -> dict[str, Values]:
    """Those that the file has, for each day with a return, on the basis of the series that was read.

    The volume is adjusted the other way, so that a split leaves the turnover as it is.
    """
    raw = {name: np.abs(each) if name == "close" else each for name, each in column.beside.items()}
    if kind == "levels":
        return {name: each[1:] for name, each in (raw | {"close": column.values}).items()}
    if kind == "prices":
        close, raw = column.values[1:], {name: each[1:] for name, each in raw.items()}
    elif kind.endswith("returns") and (priced := np.flatnonzero(raw.get("close", returns[:0]) > 0)).size:
        growth = np.exp(returns.cumsum())
        close = growth * raw["close"][priced[0]] / growth[priced[0]]
    else:
        return {name: each for name, each in raw.items() if name == "volume"}
    with np.errstate(all="ignore"):
        factor = np.where(raw["close"] > 0, close / raw["close"], np.nan) if "close" in raw else 1.0
        found = {name: np.where(each > 0, each * factor, np.nan) for name, each in raw.items() if name in PRICES}
    if {"high", "low"} <= set(found) and np.mean((close > 1.01 * found["high"]) | (close < found["low"] / 1.01)) > 0.1:
        raise InputError(
            f"{column.file}, {column.asset}: {column.heading} often lies outside the day's high and low, so they are "
            "not adjusted alike. Give a file that has the unadjusted close too"
        )
    return found | {"close": close} | ({"volume": raw["volume"] / factor} if "volume" in raw else {})


def on_dates(source_dates: Dates, values: Values, dates: Dates) -> Values:
    """NaN on the dates that the source lacks."""
    return pd.Series(values, source_dates).reindex(dates).to_numpy(float)


def as_known_on(source: Series, dates: Dates, lag: int) -> Values:
    """For each date the last value on or before it; with a lag, the last before it, or the one before that.

    NaN where that is stale: older than any holiday explains, and than three of the source's usual steps.
    """
    unit = np.timedelta64(1, "D") if source.dated else 1
    latest = np.searchsorted(source.dates, dates, "left" if lag else "right") - 1
    steps = pd.Series(np.diff(source.dates, prepend=source.dates[0]) / unit).replace(0, np.nan)
    allowed = np.fmax(LONG_GAP, 3 * steps.rolling(_CADENCE, 1).median().bfill().to_numpy())
    taken, is_fresh = latest - max(lag - 1, 0), (dates - source.dates[latest]) / unit <= allowed[latest]
    return np.where((taken >= 0) & is_fresh, source.values[np.maximum(taken, 0)], np.nan)


def market_of(assets: list[Series]) -> Series:
    """The mean return of the assets that have one on each date."""
    dates, at = np.unique(np.concatenate([each.dates for each in assets]), return_inverse=True)
    return Series("market", dates, np.bincount(at, np.concatenate([each.values for each in assets])) / np.bincount(at))
