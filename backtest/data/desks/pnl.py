"""Read P&L with the VaR and ES that some other system forecast for it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pandas as pd
import pyarrow as pa

from backtest import formats as fmt
from backtest.arrays import Indices
from backtest.data.columns.keys import name_column, row_groups
from backtest.data.containers.sources import Paths, sources
from backtest.data.desks.business_days import with_absent_days, without_closed_days
from backtest.data.desks.pnl_checks import PNLS, Layout, checked, place_of
from backtest.data.options import ReadOptions, wanted_names
from backtest.data.spelling.dates import drop_times
from backtest.data.tables.cells import EMPTY, NUMBER, TEXT
from backtest.data.tables.layout import read_tables
from backtest.data.tables.table import Table
from backtest.data.tables.typed import from_frame
from backtest.errors import InputError
from backtest.series import days_text

REPORTED = "reported"  # the model, where the files name none
Frames = dict[str, pd.DataFrame]  # by desk


@dataclass(frozen=True)
class Desks:
    """Frames with a row for each business day and a column for each figure. VaR and ES are positive."""

    frames: dict[str, dict[str, pd.DataFrame]]  # by desk, and then by model
    notes: list[str]
    inputs: list[dict[str, str]]


def _has(table: Table, heading: str) -> bool:
    try:
        return bool(table.find(heading, ""))
    except InputError:
        return False


def _figures_in(table: Table, layout: Layout) -> tuple[str, ...]:
    return tuple(figure for figure, heading in layout.columns.items() if _has(table, heading))


def _of_each_model(tables: list[Table], layout: Layout) -> dict[str, list[Table]]:
    """A table that names no model, such as one of P&L alone, serves them all."""
    if (heading := layout.model_column) is None:
        return {REPORTED: tables}
    naming = [table for table in tables if _has(table, heading)] or tables
    found = defaultdict(list)
    for table in naming:
        column = table.find_one(heading, "--model-column")
        for model, rows in row_groups(table, column).items():
            types = [EMPTY if k == column else kind for k, kind in enumerate(table.types)]
            found[model].append(
                replace(table, cells=partial(_cells, table, rows), lines=table.lines[rows], types=types)
            )
    return {model: [*(table for table in tables if table not in naming), *own] for model, own in found.items()}


def _cells(table: Table, rows: Indices, column: int) -> pa.Array:
    return table.cells(column).take(rows)


def _split(table: Table, layout: Layout, figures: tuple[str, ...]) -> Frames:
    at = {figure: table.find_one(layout.columns[figure], layout.flag(figure)) for figure in figures}
    for figure in set(layout.forecasts) & set(at):
        if at[figure] == at.get("pnl"):
            raise InputError(f"{table.name}: {layout.columns[figure]} is given as both --pnl and {layout.flag(figure)}")
    values = {figure: table.floats(k) / (100 if k in table.in_percent else 1) for figure, k in at.items()}
    frame = pd.DataFrame(values | {"where": table.name, "line": table.lines}, table.index)
    free = [k for k in table.of_type(TEXT, NUMBER) if k not in table.date_columns and k not in at.values()]
    desk = table.find_one(layout.desk, "--desk") if layout.desk else name_column(table, free)
    if desk is None:
        return {table.stem: frame.assign(named=False)}
    if not layout.desk:
        table.note(f"{table.heading(desk)} is read as the desk (--desk)")
    return {name: frame.iloc[rows].assign(named=True) for name, rows in row_groups(table, desk).items()}


def _one_row_a_day(name: str, frame: pd.DataFrame, figures: list[str], notes: list[str]) -> pd.DataFrame:
    frame = frame.sort_index(kind="stable")
    if isinstance(frame.index, pd.DatetimeIndex):
        frame.index = pd.DatetimeIndex(drop_times(frame.index.to_numpy()))
    identical = frame[figures].reset_index().duplicated().to_numpy()
    if identical.any():
        notes.append(f"{name}: {identical.sum()} identical duplicate row(s) dropped")
    frame = frame[~identical]
    if frame.index.has_duplicates:
        raise InputError(
            f"{place_of(frame, frame.index.duplicated().argmax())}: {name} has different figures twice on one day. "
            "Remove the wrong row, or name the column of desks with --desk"
        )
    return frame


def _stacked(tables: list[Table], layout: Layout, figures: tuple[str, ...], notes: dict[str, list[str]]) -> Frames:
    """Tables with the same figures, one below the other."""
    parts = defaultdict(list)
    for table in tables:
        for name, frame in _split(table, layout, figures).items():
            parts[name].append(frame)
    return {name: _one_row_a_day(name, pd.concat(own), list(figures), notes[name]) for name, own in parts.items()}


def _joined(name: str, sides: list[pd.DataFrame], layout: Layout, with_history: bool, notes: list[str]) -> pd.DataFrame:
    """One desk's frames side by side, from the day on which all have begun to the last of the first, the P&L."""
    whole, files = reduce(pd.DataFrame.combine_first, sides), [each["where"].iloc[0] for each in sides]
    dates, first = whole.index, max(each.index[0] for each in sides)
    if layout.var_evening_before and all(each.index[0] < first for each in sides[1:]):
        first = dates[dates < first][-1]
    kept = (dates >= first) & (dates <= sides[0].index[-1])
    if not reduce(pd.Index.intersection, [each.index for each in sides]).size:
        raise InputError(f"{fmt.listed(files)} have no date in common for {name}; check how their dates are written")
    notes.append(f"{name}: {fmt.listed(files)} are joined by date")
    for file, side in zip(files, sides, strict=True):
        for days, fate in (
            (kept, ""),
            (~kept & ~((dates < first) & with_history), ", before it begins or after the P&L ends, which are left out"),
        ):
            if (lacking := days & ~dates.isin(side.index)).any():
                named = days_text(dates.to_numpy(), lacking)
                notes.append(f"{name}: {file} lacks {fmt.counted(lacking.sum(), 'date')}{fate}: {named}")
    return whole[kept | ((dates < first) & with_history)]


def _side_by_side(
    groups: dict[tuple[str, ...], list[Table]], layout: Layout, with_history: bool, notes: dict[str, list[str]]
) -> Frames:
    """Tables that each hold some of the figures, such as one of P&L and one of VaR."""
    if any(table.index.dtype.kind != "M" for tables in groups.values() for table in tables):
        raise InputError("files are joined by date, and these have none; put P&L and VaR into one file")
    sides = [_stacked(groups[each], layout, each, notes) for each in sorted(groups, key=lambda each: "pnl" not in each)]
    if all(len(side) == 1 for side in sides):  # a file's name is no desk's, so it need not match
        names = {name for side in sides for name, frame in side.items() if frame["named"].all()} or set(sides[0])
        sides = sides if len(names) > 1 else [dict.fromkeys(names, *side.values()) for side in sides]
    if unmatched := sorted(set().union(*sides) - set(sides[0]).intersection(*sides)):
        raise InputError(
            f"{fmt.listed(unmatched, 5)}: only some of the figures are given under this name. To join files of "
            "several desks, give each a column with the desks' names, spelt alike (--desk)"
        )
    return {name: _joined(name, [side[name] for side in sides], layout, with_history, notes[name]) for name in sides[0]}


def _gathered(tables: list[Table], layout: Layout, with_history: bool, notes: dict[str, list[str]]) -> Frames:
    groups = defaultdict(list)
    for table in tables:
        groups[_figures_in(table, layout)].append(table)
    if len(groups) > 1 and () not in groups and sorted(sum(groups, ())) == sorted(layout.columns):
        return _side_by_side(groups, layout, with_history, notes)
    return _stacked(tables, layout, tuple(layout.columns), notes)


def read_desks(data: Paths | pd.DataFrame, layout: Layout, options: ReadOptions, *, with_history: bool) -> Desks:
    """`with_history`, a file of P&L keeps its days from before a file of VaR begins."""
    notes: list[str] = []
    inputs: list[dict[str, str]] = []
    if isinstance(data, pd.DataFrame):
        tables = [from_frame(data, "portfolio", options, notes)]
    else:
        tables = [table for source in sources(data, inputs, notes) for table in read_tables(source, options, notes)]
    if len({table.index.dtype for table in tables}) > 1:
        raise InputError("some of the files have dates and some have none; validate them apart")
    pnls, read = [figure for figure in PNLS if figure in layout.columns], {}
    said: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))  # by model, and then by desk
    for model, its_tables in _of_each_model(tables, layout).items():
        for name, each in _gathered(its_tables, layout, with_history, said[model]).items():
            read[name, model] = without_closed_days(name, each, pnls, said[model][name])
    everyone = reduce(pd.Index.union, [each.index for each in read.values()])
    frames: dict[str, dict[str, pd.DataFrame]] = {}
    for name in wanted_names(list(dict.fromkeys(name for name, _ in read)), options.assets, must_exist=True):
        for model in [model for desk, model in read if desk == name]:
            frame, own = read[name, model], said[model][name]
            for figure, heading in layout.columns.items():
                if frame[figure].isna().all() and len(read) == 1:
                    raise InputError(f"{frame['where'].iloc[0]}: {heading} has no values")
            frame = checked(name, frame, layout, own)[list(layout.columns)]
            frames.setdefault(name, {})[model] = with_absent_days(name, frame, everyone, layout.own_holidays, own)
        notes += naming_models({model: said[model][name] for model in frames[name]})
    return Desks(frames, notes, inputs)


def naming_models(notes: dict[str, list[str]]) -> list[str]:
    """A note that does not hold for every model says whose it is."""
    whose = {note: [model for model in notes if note in notes[model]] for own in notes.values() for note in own}
    return [note + f" ({fmt.listed(models)})" * (len(models) < len(notes)) for note, models in whose.items()]


def common_pnls(name: str, frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A desk's P&L on every day that any of its models has. They can be ranked only if they agree on it."""
    own = {model: frame[[each for each in PNLS if each in frame]] for model, frame in frames.items()}
    whole = reduce(pd.DataFrame.combine_first, own.values())
    for model, frame in own.items():
        if (
            differs := (~np.isclose(frame, whole.loc[frame.index, frame.columns], 1e-6, 0) & frame.notna()).any(axis=1)
        ).any():
            raise InputError(
                f"{name}: the P&L of {model} is not that of the other models on "
                f"{days_text(frame.index.to_numpy(), differs.to_numpy())}. If they are different desks, give --desk"
            )
    return whole
