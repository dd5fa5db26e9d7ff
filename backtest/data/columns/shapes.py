"""Which columns of a table are which assets: wide, long, or one security with its several figures."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtest.arrays import Indices, Values
from backtest.data.columns.fields import Choice, are_fields, choose_field, close_by_values, own_columns
from backtest.data.columns.keys import asset_rows
from backtest.data.spelling.vocabulary import is_a, names_assets, split_heading
from backtest.data.tables.cells import NUMBER, TEXT
from backtest.data.tables.table import Table
from backtest.errors import InputError


@dataclass(frozen=True, eq=False)
class Column:
    """An asset's figures as they stand in the file: in its order, with NaN where one is missing."""

    file: str
    asset: str
    heading: str
    index: NDArray[Any]
    values: Values
    lines: Indices
    in_percent: bool
    kind: str | None = None  # if the columns beside it show that
    passed_over: tuple[str, ...] = ()
    beside: Mapping[str, Values] = field(default_factory=dict)  # open, high, low, close, volume
    has_range: bool = False  # whether the file has its high and low, read or not


def _filled(row: list[str], columns: list[int]) -> list[str]:
    """A merged heading stands above its first column alone."""
    cells = [row[column] for column in columns]
    for k in range(1, len(cells)):
        cells[k] = cells[k] or cells[k - 1]
    return cells


def _labels(table: Table, columns: list[int]) -> tuple[list[str] | None, list[str] | None]:
    """The asset and the field of each column, either of which the headings may leave unsaid."""
    rows = [row for row in table.headers if any(row[column] for column in columns)]
    field_row = next((row for row in reversed(rows) if are_fields(_filled(row, columns))), None)
    fields = _filled(field_row, columns) if field_row else None
    others = [row for row in rows if row is not field_row]
    if not fields and len(others) == 1:
        splits = [split_heading(others[0][column]) for column in columns]
        whole = [split for split in splits if split]
        if len(whole) == len(splits) > len({asset for asset, _ in whole}):
            return [asset for asset, _ in whole], [field for _, field in whole]

    def cells(row: list[str]) -> list[str]:
        return _filled(row, columns) if fields or row is not rows[-1] else [row[column] for column in columns]

    def merit(row: list[str]) -> tuple[int, bool, bool, bool, int]:
        is_code = not any(" " in cell for cell in cells(row))  # as against a description
        return len(set(cells(row))), names_assets(row[0]), is_a("date", row[0]), is_code, rows.index(row)

    if not others:
        return None, fields
    best = max(others, key=merit)
    if (
        fields
        and len(set(fields)) == len(fields)
        and (len(set(cells(best))) > 1 or not (names_assets(best[0]) or not best[0]))
    ):
        return None, fields  # one asset, under a row of units or a title
    return cells(best), fields


def _is_volume(values: Values | None) -> bool:
    known = values[values > 0] if values is not None else np.empty(0)
    return len(known) > 5 and (known == np.floor(known)).all() and np.median(np.abs(np.diff(np.log(known)))) > 0.07


def _is_own_code(table: Table, column: int) -> bool:
    written = pc.unique(table.text(column)).to_pylist()
    return len(written) == 1 and written[0].isdecimal() and len(written[0]) > 3 and len(table.lines) > 4


def _no_prices(table: Table, columns: list[int], are_named: bool) -> list[int]:
    """Beside prices: a column called Volume, a nameless one that behaves like it, or the code of a single series."""
    codes = columns[:1] if len(columns) == 2 and _is_own_code(table, columns[0]) else []
    return codes or [
        column
        for column in columns
        if (is_a("other", table.heading(column)) and len(table.heading(column)) > 5)
        or (not are_named and _is_volume(table.floats_if_any(column)))
    ]


def _wide(table: Table, columns: list[int]) -> list[tuple[str, Choice]]:
    assets, fields = _labels(table, columns)
    wanted, asked = table.options.column, table.options.assets
    if fields and not assets and asked and table.stem not in asked and set(asked) <= set(fields):
        assets, fields = fields, None  # --asset takes a security's figures for series of their own
    if wanted and not (assets and fields):
        columns = table.find(wanted, "--column", columns)
        assets, fields = (None, None) if fields else _labels(table, columns)
    if fields:
        by_asset: dict[str, dict[int, str]] = defaultdict(dict)
        for k, column in enumerate(columns):
            if not wanted or fields[k].casefold() == wanted.casefold():
                by_asset[assets[k] if assets else table.stem][column] = fields[k]
        if not by_asset:
            raise InputError(f"{table.name} has no column {wanted!r}; it has {', '.join(dict.fromkeys(fields))}")
        rows = [np.arange(len(table.lines))]
        return [(asset, choose_field(table, own, asset, rows)) for asset, own in by_asset.items()]
    if (close := close_by_values(table, columns)) is not None:
        return [(table.stem, Choice(close, table.heading(close)))]
    if len(columns) > 1 and table.options.kind not in ("values", "log-values"):
        others = _no_prices(table, columns, bool(assets))
        others = [k for k in others if table.options.kind != "levels" or table.heading(k).lower() != "spread"]
        if 0 < len(others) < len(columns):
            table.note(f"not read, as they are no prices: {', '.join(map(table.heading, others))} (--column)")
            return _wide(table, [column for column in columns if column not in others])
    is_generic = assets and is_a("generic", assets[0]) and len(table.date_columns) < 2
    if len(columns) == 1 and (not assets or not assets[0] or is_generic):
        return [(table.stem, Choice(columns[0], table.heading(columns[0])))]
    names = [
        name or f"column {column + 1}" for name, column in zip(assets or [""] * len(columns), columns, strict=True)
    ]
    return [(name, Choice(column, name)) for name, column in zip(names, columns, strict=True)]


def _is_wanted(table: Table, asset: str) -> bool:
    return not table.options.assets or asset.casefold() in {each.casefold() for each in table.options.assets}


def _columns(
    table: Table,
    chosen: Choice,
    values: Values,
    groups: Mapping[str, Indices | slice],
    beside: dict[str, int],
    with_own_figures: bool,
) -> Iterator[Column]:
    if (coded := table.letter_codes(chosen.column)).any():
        first = table.lines[coded.argmax()]
        table.note(f"{coded.sum()} letter code(s) in {chosen.heading} taken as missing, the first on line {first}")
    known = chosen.in_percent or chosen.column in table.in_percent, chosen.kind, chosen.passed_over
    has_range = all(name in beside and table.types[beside[name]] == NUMBER for name in ("high", "low"))
    wanted = beside if with_own_figures else {}
    figures = {name: each for name, k in wanted.items() if (each := table.floats_if_any(k)) is not None}
    for asset, rows in groups.items():
        own = {name: each[rows] for name, each in figures.items()}
        yield Column(
            table.name,
            asset,
            chosen.heading,
            table.index[rows],
            values[rows],
            table.lines[rows],
            *known,
            own,
            has_range,
        )


def _fields_beside(table: Table, columns: list[int], chosen: int) -> dict[int, str]:
    """In a wide table, those of the asset that the chosen column belongs to."""
    assets, fields = _labels(table, columns)
    own = [k for k in range(len(columns)) if not assets or assets[k] == assets[columns.index(chosen)]]
    return {columns[k]: fields[k] for k in own} if fields else {}


def asset_columns(table: Table, *, with_own_figures: bool = False) -> Iterator[Column]:
    """Every asset of the table. One that was not asked for is left out if it cannot be read."""
    key, groups = asset_rows(table) or (None, {})
    columns = [column for column in table.value_columns if column != key]
    if not any(table.types[column] == NUMBER for column in columns):
        raise InputError(f"{table.name} has no column of numbers beside its dates")
    if key is None:
        if words := [table.heading(column) for column in table.other_columns if table.types[column] == TEXT]:
            table.note(f"not read, as they hold text: {', '.join(words[:8])}")
        may_have_range = "high" in own_columns(dict(enumerate(_labels(table, columns)[1] or ())))
        for asset, chosen in _wide(table, columns):
            values = table.floats(chosen.column) if _is_wanted(table, asset) else table.floats_if_any(chosen.column)
            if values is not None:
                is_labelled = with_own_figures or may_have_range
                beside = own_columns(_fields_beside(table, columns, chosen.column)) if is_labelled else {}
                yield from _columns(table, chosen, values, {asset: slice(None)}, beside, with_own_figures)
        return
    beside = own_columns({column: table.heading(column) for column in columns})
    if table.options.column:
        columns = table.find(table.options.column, "--column", columns)[:1]
    columns = [column for column in columns if not names_assets(table.heading(column))] or columns
    fields = {column: table.heading(column) for column in columns}
    chosen = choose_field(table, fields, "each asset", list(groups.values()))
    yield from _columns(table, chosen, table.floats(chosen.column), groups, beside, with_own_figures)
