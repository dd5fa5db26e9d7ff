"""Yields, spreads and other levels, whose changes matter: how to tell them from prices, and their changes."""

import re

import numpy as np

from backtest.arrays import Values
from backtest.data.columns.shapes import Column
from backtest.data.spelling.vocabulary import plain

CHANGES_NOTE = (
    "the daily changes are walked, in the series' own units, and a fall is the loss; if a rise is, as in a bond's "
    "yield, give --tail upper"
)
_REMEDY = "Give --kind levels to walk its changes, or --kind prices if these are prices"
_NAMED = re.compile(r"(?<!high)(yield|spread|ytm)$|^(dgs|dtb|dfii)\d|^(euribor|libor|sofr|estr|sonia)")
_MATURITY = re.compile(r"(\d+)(y|yr|years?|m|mo|months?|年)")
_HIGHEST = 25  # a usual yield, in percent
_FEWEST = 30  # rows. A shorter file can be looked at, and is too short to be walked.


def changes_of(levels: Values) -> Values:
    """Rounded far below the levels' own digits, or a step of 0.01 would differ with the level and hide the ties."""
    largest = np.abs(levels).max(initial=0)
    return np.round(np.diff(levels), 13 - int(np.ceil(np.log10(largest)))) + 0.0 if largest else np.diff(levels)


def _walks_to_zero(values: Values) -> bool:
    """A price of zero is a gap, which it jumps to. A yield gets there in ordinary steps."""
    steps = np.abs(np.diff(values))
    crossing = (values[1:] > 0) != (values[:-1] > 0)
    if not crossing.any():
        return bool((values < 0).all())
    ordinary = steps[~crossing & (steps > 0)]
    return len(ordinary) > 0 and bool(np.median(steps[crossing]) <= 4 * np.median(ordinary))


def level_problem(column: Column, beside: list[Column]) -> str | None:
    """Why a column that would be guessed to hold prices cannot be taken so."""
    values, name = column.values, plain(column.asset)
    if len(values) < _FEWEST:
        return None
    if _walks_to_zero(values):
        return (
            f"it goes to zero or below in ordinary steps, as a yield or a spread does and a price does not. {_REMEDY}"
        )
    is_maturity = _MATURITY.fullmatch(name) and sum(bool(_MATURITY.fullmatch(plain(each.asset))) for each in beside) > 1
    if np.median(values) < _HIGHEST and (_NAMED.search(name) or _NAMED.search(plain(column.heading)) or is_maturity):
        return f"its name and size are those of a yield or a spread, which has no log return. {_REMEDY}"
    return None
