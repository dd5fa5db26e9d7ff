"""From an asset's column to its clean series: order, duplicates, zeros, and the step to log returns."""

from dataclasses import dataclass, replace

import numpy as np

from backtest.arrays import Indices, Mask, Values
from backtest.data.assets.inputs import own_figures
from backtest.data.assets.kinds import large_move, unit_problem
from backtest.data.assets.levels import changes_of
from backtest.data.assets.quality import quality_notes
from backtest.data.assets.rounding import rounding_of
from backtest.data.columns.shapes import Column
from backtest.data.options import ReadOptions
from backtest.data.spelling.dates import drop_times
from backtest.data.spelling.vocabulary import plain
from backtest.errors import InputError
from backtest.series import Series, day_text

_MISSING_CODES = (-99.99, -999.0)  # of the Fama-French files and their kin
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)  # as percents, these could be returns


@dataclass(frozen=True, eq=False)
class Asset:
    """How a column was read. `problem` says why it cannot be used, in which case it has no series."""

    column: Column  # in order, without its missing values, and otherwise as in the file
    kind: str
    notes: list[str]
    series: Series | None
    problem: str | None = None


def _rows(column: Column, rows: Mask | Indices) -> Column:
    """An unbroken run of rows is taken as a view, so that the assets of a wide file share its dates and lines."""
    at = np.flatnonzero(rows) if rows.dtype == bool else rows
    shared = slice(at[0], at[-1] + 1) if len(at) and (np.diff(at) == 1).all() else at
    beside = {name: values[at] for name, values in column.beside.items()}
    return replace(
        column, index=column.index[shared], values=column.values[at], lines=column.lines[shared], beside=beside
    )


def in_order(column: Column) -> Column:
    """Oldest first and without missing values. Rows of one date keep their order in time."""
    column = _rows(column, ~np.isnan(column.values))
    if len(column.index) > 1 and column.index[0] > column.index[-1]:
        column = _rows(column, np.arange(len(column.index))[::-1])
    column = _rows(column, np.argsort(column.index, kind="stable"))
    return replace(column, index=drop_times(column.index)) if column.index.dtype.kind == "M" else column


def _without_duplicates(column: Column, is_joined: bool, notes: list[str]) -> Column:
    repeated = np.append(False, column.index[1:] == column.index[:-1])[: len(column.index)]
    conflicts = np.flatnonzero(repeated & (column.values != np.roll(column.values, 1)))
    if len(conflicts):
        row = conflicts[0]
        more = f", and {len(conflicts) - 1} more rows conflict" if len(conflicts) > 1 else ""
        remedy = "Remove the wrong one; for losses or other events that share dates, give --kind values"
        if len(conflicts) > 0.2 * len(repeated) and not is_joined:
            remedy = (
                "If the rows are of several assets, name the column of their codes with --asset-column; if the "
                "trading day is in another column, give --date-column. Only if they are losses or other events of "
                "one series, give --kind values"
            )
        raise InputError(
            f"{column.file}, lines {column.lines[row - 1]} and {column.lines[row]}: {column.asset} has two values on "
            f"{day_text(column.index[row])}, {column.values[row - 1]:.10g} and {column.values[row]:.10g}{more}. "
            + remedy
        )
    if repeated.any():
        notes.append(
            f"{repeated.sum()} identical duplicate row(s) dropped, the first on {day_text(column.index[repeated][0])}"
        )
    return _rows(column, ~repeated)


def _drop(column: Column, unwanted: Mask, what: str, notes: list[str]) -> Column:
    if unwanted.any():
        notes.append(f"{unwanted.sum()} {what} taken as missing, the first on {day_text(column.index[unwanted][0])}")
    return _rows(column, ~unwanted)


def _first(column: Column, wrong: Mask, what: str, remedy: str) -> str | None:
    if not wrong.any():
        return None
    row = wrong.argmax()
    return f"{what}, {column.values[row]:.10g}, on {day_text(column.index[row])} (line {column.lines[row]}). {remedy}"


def _problem(column: Column, values: Values, kind: str, percent: bool) -> str | None:
    if kind == "prices":
        remedy = (
            "It has no log return: give --kind levels to walk the changes, leave the asset out with --asset, or "
            "remove that row"
        )
        if plain(column.heading) == "prc":
            remedy = "CRSP marks the middle of bid and ask so, and does not adjust PRC for splits: read RET instead"
        return _first(column, values < 0, "a negative price", remedy)
    if kind == "log-values":
        return _first(column, values <= 0, "a value without a logarithm", "Give --kind values, or remove that row")
    if kind in ("values", "levels"):
        return None
    if units := unit_problem(column.values, column.heading, percent):
        return units
    total_loss = (values <= -1) & (kind == "returns")
    return _first(
        column, total_loss, "a return of -100% or less", "Remove that row, or give --percent or --kind log-returns"
    )


def to_asset(column: Column, kind: str, options: ReadOptions, *, is_joined: bool, with_own_figures: bool) -> Asset:
    """`column` is in order, and may have been joined from several places."""
    notes: list[str] = []
    if kind == "prices":
        column = _drop(column, column.values == 0, "zero price(s)", notes)
    elif kind.endswith("returns"):
        column = _drop(column, np.isin(column.values, _MISSING_CODES), "code(s) -99.99 or -999", notes)
        if not options.percent and not column.in_percent and np.median(np.abs(column.values)) < 0.1:
            column = _drop(column, np.isin(column.values, _CRSP_CODES), "code(s) from -44 to -99", notes)
    if not kind.endswith("values"):
        column = _without_duplicates(column, is_joined, notes)
    percent = options.percent or (column.in_percent and kind.endswith("returns"))
    dates, values = column.index, column.values / 100 if percent else column.values
    if problem := _problem(column, values, kind, percent):
        return Asset(column, kind, notes, None, problem)
    if options.percent and kind.endswith("returns") and 0 < large_move(column.values) < 0.06 and (values < 0).any():
        notes.append("read as percents, as asked, but the figures are as small as decimals: check --percent")
    if kind == "prices":
        dates, values = dates[1:], np.log(values[1:] / values[:-1])
    elif kind == "levels":
        dates, values = dates[1:], changes_of(values)
    elif kind in ("returns", "log-values"):
        values = np.log1p(values) if kind == "returns" else np.log(values)
    rounding = rounding_of(column.values, kind, 0.01 if percent else 1)
    since = column.index[0] if kind in ("prices", "levels") and len(column.index) else None
    series = Series(column.asset, dates, values, kind == "prices" or kind.endswith("returns"), kind, rounding, since)
    if column.beside or (with_own_figures and kind in ("prices", "levels")):
        series = replace(series, inputs=own_figures(column, kind, values))
    notes += quality_notes(series, column.index)
    if options.drop_zeros and not values.all():
        notes.append(f"{np.count_nonzero(values == 0)} zero(s) dropped, as asked")
        series = series.rows(values != 0)
    return Asset(column, kind, notes, series)
