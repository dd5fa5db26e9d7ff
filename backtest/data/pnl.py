"""Read P&L with the VaR and ES that some other system forecast for it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from backtest import formats as fmt
from backtest.data.dates import drop_times
from backtest.data.layout import read_tables
from backtest.data.options import ReadOptions
from backtest.data.quality import spacing
from backtest.data.read import wanted_names
from backtest.data.shapes import name_column, row_groups
from backtest.data.sources import sources
from backtest.data.table import NUMBER, TEXT, Table
from backtest.data.typed import from_frame
from backtest.errors import InputError
from backtest.series import day_text

PNLS = ("pnl", "hypothetical_pnl", "risk_theoretical_pnl")
# VaR is about 3 times the typical day's P&L. Percents against decimals, or thousands against units, lie far outside.
_PLAUSIBLE_MULTIPLES = (0.15, 60.0)
_JUMP = 20  # times the day before


@dataclass(frozen=True)
class Layout:
    """The file's heading for each figure: `pnl`, `pit`, ..., and `var 0.99` or `es 0.975` for the forecasts."""

    columns: dict[str, str]
    desk: str | None
    var_scale: float | None

    def flag(self, figure: str) -> str:
        return "--" + figure.split()[0].replace("_", "-")

    @property
    def forecasts(self) -> list[str]:
        return [figure for figure in self.columns if " " in figure]


@dataclass(frozen=True)
class Desks:
    """For each desk a frame by date, with a column for each figure. VaR and ES are positive."""

    frames: dict[str, pd.DataFrame]
    notes: list[str]
    inputs: list[dict[str, str]]


def _one_column(table: Table, heading: str, flag: str) -> int:
    found = table.find(heading, flag)
    if len(found) > 1:
        raise InputError(f"{table.name} has {len(found)} columns called {heading!r}; rename one, or give its position")
    return found[0]


def _split(table: Table, layout: Layout) -> dict[str, pd.DataFrame]:
    at = {figure: _one_column(table, heading, layout.flag(figure)) for figure, heading in layout.columns.items()}
    for figure in layout.forecasts:
        if at[figure] == at["pnl"]:
            raise InputError(f"{table.name}: {layout.columns[figure]} is given as both --pnl and {layout.flag(figure)}")
    figures = {figure: table.floats(k) / (100 if k in table.in_percent else 1) for figure, k in at.items()}
    frame = pd.DataFrame(figures | {"where": table.name, "line": table.lines}, table.index)
    free = [k for k in table.of_type(TEXT, NUMBER) if k != table.date_column and k not in at.values()]
    desk = _one_column(table, layout.desk, "--desk") if layout.desk else name_column(table, free)
    if desk is None:
        return {table.stem: frame}
    if not layout.desk:
        table.note(f"{table.heading(desk)} is read as the desk (--desk)")
    return {name: frame.iloc[rows] for name, rows in row_groups(table, desk).items()}


def _place(frame: pd.DataFrame, row: Any) -> str:
    return f"{frame['where'].iloc[row]}, line {frame['line'].iloc[row]} ({day_text(frame.index.to_numpy()[row])})"


def _one_row_a_day(name: str, frame: pd.DataFrame, figures: list[str], notes: list[str]) -> pd.DataFrame:
    frame = frame.sort_index(kind="stable")
    if isinstance(frame.index, pd.DatetimeIndex):
        frame.index = pd.DatetimeIndex(drop_times(frame.index.to_numpy()))
        idle = (frame.index.day_of_week >= 5) & frame[figures].isna().all(axis=1)
        if idle.any():
            notes.append(f"{name}: {idle.sum()} empty weekend row(s) are no trading days, and are dropped")
        frame = frame[~idle]
    identical = frame[figures].reset_index().duplicated().to_numpy()
    if identical.any():
        notes.append(f"{name}: {identical.sum()} identical duplicate row(s) dropped")
    frame = frame[~identical]
    if frame.index.has_duplicates:
        raise InputError(
            f"{_place(frame, frame.index.duplicated().argmax())}: {name} has different figures twice on one day. "
            "Remove the wrong row, or name the column of desks with --desk"
        )
    return frame


def _make_positive(name: str, frame: pd.DataFrame, layout: Layout, notes: list[str]) -> None:
    flipped = []
    for figure in layout.forecasts:
        negative, positive, heading = frame[figure] < 0, frame[figure] > 0, layout.columns[figure]
        if negative.any() and positive.any():
            row = (negative if negative.sum() <= positive.sum() else positive).argmax()
            raise InputError(
                f"{_place(frame, row)}: {heading} has mixed signs for {name}, {positive.sum()} positive and "
                f"{negative.sum()} negative. Write it with one sign throughout"
            )
        if negative.any():
            flipped.append(heading)
        frame[figure] = frame[figure].abs() * (layout.var_scale or 1)
    if flipped:
        notes.append(f"{name}: the negative numbers in {', '.join(flipped)} are read as losses")


def _typical(values: pd.Series) -> float:
    return float(values[values != 0].abs().median()) if values.fillna(0).any() else np.nan


def _check_units(name: str, frame: pd.DataFrame, layout: Layout) -> None:
    usual, where = _typical(frame["pnl"]), f"{frame['where'].iloc[0]}, {name}"
    compared = [figure for figure in layout.columns if figure not in ("pnl", "pit")]
    for figure in compared if frame["pnl"].count() >= 10 else ():
        multiple, is_forecast = _typical(frame[figure]) / usual, figure in layout.forecasts
        low, high = _PLAUSIBLE_MULTIPLES if is_forecast else (1 / 30, 30)
        if (multiple < low or multiple > high) and not (is_forecast and layout.var_scale):
            factor = 10.0 ** round(np.log10(3 / multiple))
            remedy = f"Give --var-scale {factor:g} to convert VaR and ES, or --var-scale 1 if they are right"
            raise InputError(
                f"{where}: {layout.columns[figure]} is typically {fmt.number(_typical(frame[figure]))} and "
                f"{layout.columns['pnl']} {fmt.number(usual)}, so they seem to be in different units. "
                + (remedy if is_forecast else "Convert one of them")
            )


def _doubts(name: str, frame: pd.DataFrame, layout: Layout) -> Iterator[str]:
    """Signs of a change of units midway, or of a feed that writes zero when it fails."""
    for figure in layout.forecasts:
        heading, known = layout.columns[figure], frame[figure][frame[figure] > 0]
        steps = np.log(known).diff().abs()
        if (steps > np.log(_JUMP)).any():
            day, times = day_text(known.index.to_numpy()[steps.argmax()]), np.exp(steps.max())
            yield f"{name}: {heading} changes {times:,.0f}-fold on {day}; check that its unit is the same throughout"
        if zeros := int(((frame[figure] == 0) & (frame["pnl"].abs() > 0)).sum()):
            yield (
                f"{name}: {heading} is 0 on {fmt.counted(zeros, 'day')} with a P&L, and is tested as it stands; if "
                "the figure was missing, leave the cell empty"
            )


def _check_order(name: str, frame: pd.DataFrame, layout: Layout) -> None:
    limits = sorted((figure for figure in layout.forecasts if figure.startswith("var")), key=lambda f: float(f[4:]))
    pairs = [*pairwise(limits), *((figure, f"es{figure[3:]}") for figure in limits)]
    for smaller, larger in pairs:
        wrong = frame[larger] < frame[smaller] * (1 - 1e-6) if larger in frame else pd.Series(False)
        if wrong.any() and (larger.startswith("es") or wrong.mean() > 0.5):
            raise InputError(
                f"{_place(frame, wrong.argmax())}: {layout.columns[larger]} ({larger}) is below "
                f"{layout.columns[smaller]} ({smaller}) on {wrong.sum()} day(s) for {name}. "
                "Check the columns and levels"
            )
    if "pit" in frame:
        outside = (frame["pit"] < 0) | (frame["pit"] > 1)
        if outside.any():
            raise InputError(f"{_place(frame, outside.argmax())}: {layout.columns['pit']} must lie between 0 and 1")
        if frame["pit"].count() > 20 and frame[["pit", "pnl"]].corr("spearman").iloc[0, 1] < -0.5:
            raise InputError(
                f"{frame['where'].iloc[0]}, {name}: {layout.columns['pit']} is high on days of low P&L. It must be "
                "the forecast chance of that P&L or less; give 1 minus it"
            )


def read_desks(data: Any, layout: Layout, options: ReadOptions) -> Desks:
    notes: list[str] = []
    inputs: list[dict[str, str]] = []
    if isinstance(data, pd.DataFrame):
        tables = [from_frame(data, "portfolio", options, notes)]
    else:
        tables = [table for source in sources(data, inputs, notes) for table in read_tables(source, options, notes)]
    parts = defaultdict(list)
    for table in tables:
        for name, frame in _split(table, layout).items():
            parts[name].append(frame)
    if len({table.index.dtype for table in tables}) > 1:
        raise InputError("some of the files have dates and some have none; validate them apart")
    frames = {}
    for name in wanted_names(list(parts), options.assets, must_exist=True):
        frame = frames[name] = _one_row_a_day(name, pd.concat(parts[name]), list(layout.columns), notes).copy()
        for figure, heading in layout.columns.items():
            if frame[figure].isna().all() and len(parts) == 1:
                raise InputError(f"{frame['where'].iloc[0]}: {heading} has no values")
        _make_positive(name, frame, layout, notes)
        _check_units(name, frame, layout)
        _check_order(name, frame, layout)
        notes += _doubts(name, frame, layout)
        if len(frame) > 20 and not (frame["pnl"] < 0).any():
            notes.append(f"{name}: {layout.columns['pnl']} is never negative; if it holds losses, give --tail upper")
        notes += [f"{name}: {note}" for note in [spacing(frame.index.to_numpy())] if note]
    return Desks(frames, notes, inputs)
