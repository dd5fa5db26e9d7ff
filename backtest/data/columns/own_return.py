"""A return beside a price: whether it is that price's own, and how it is written.

A database's return allows for splits and dividends, and its price does not. So the two agree on ordinary days, which
shows the return's unit, and differ on the days that matter.
"""

import re
from dataclasses import dataclass

import numpy as np

from backtest.arrays import Indices
from backtest.data.tables.table import Table

_ROUNDING = 1e-4  # of a percentage with two decimals


@dataclass(frozen=True)
class OwnReturn:
    is_log: bool
    in_percent: bool
    is_derived: bool  # it was computed from the price column, and so knows nothing more


def compared(table: Table, price: int, returns: int, groups: list[Indices]) -> OwnReturn | None:
    """None if the column is something else, such as tomorrow's return, a running total or the open to the close."""
    prices, written = table.floats_if_any(price), table.floats_if_any(returns)
    if prices is None or written is None:
        return None
    ordered = [rows[np.argsort(table.index[rows], kind="stable")] for rows in groups]
    before, after = (np.concatenate([rows[cut] for rows in ordered]) for cut in (slice(-1), slice(1, None)))
    with np.errstate(all="ignore"):
        logs = np.log(np.abs(prices[after] / prices[before]))  # CRSP marks the middle of bid and ask by a minus
    priced = np.isfinite(logs)
    known = priced & np.isfinite(written[after])
    logs, given = logs[known], written[after][known]
    named_log = bool(re.search(r"(?<![a-z])(log|ln)", table.heading(returns).lower()))
    moving = np.abs(logs) > 2 * _ROUNDING
    if known.sum() < 0.8 * priced.sum():
        return None
    if moving.sum() < 2:
        return OwnReturn(named_log, returns in table.in_percent, is_derived=bool(priced.any()))
    for scale in (1, 100):
        simple, log = np.abs(given / scale - np.expm1(logs)), np.abs(given / scale - logs)
        error = np.minimum(simple, log)
        if (error <= 0.1 * np.abs(logs) + _ROUNDING)[moving].mean() > 0.7:
            firsts = [rows[0] for rows in ordered]
            begins_late = not np.nan_to_num(written[firsts]).any() and not table.letter_codes(returns).any()
            is_coarse = np.allclose(steps := given / scale / _ROUNDING, np.rint(steps), rtol=0, atol=1e-6)
            is_log = named_log or np.median(log[moving]) < np.median(simple[moving]) / 2
            return OwnReturn(bool(is_log), scale == 100, bool(error.max() <= _ROUNDING and (begins_late or is_coarse)))
    return None
