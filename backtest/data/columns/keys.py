"""In a long table, the column that says whose row each is."""

import re

import numpy as np
import pyarrow.compute as pc

from backtest.arrays import Indices
from backtest.data.spelling.vocabulary import field_role, is_fact, loosely, names_assets
from backtest.data.tables.cells import EMPTY, NUMBER, TEXT
from backtest.data.tables.table import Table
from backtest.errors import InputError

Groups = dict[str, Indices]  # the rows of each name


def row_groups(table: Table, column: int) -> Groups:
    """The rows of each name in a column, in order of first appearance."""
    coded = table.text(column).dictionary_encode()
    codes, names = coded.indices.to_numpy(), coded.dictionary.to_pylist()
    if "" in names:
        empty = codes == names.index("")
        # Merged cells name each block once, on its first row.
        if empty[0] or empty.mean() < 0.5 or np.count_nonzero(~empty) > len(names) - 1:
            raise InputError(f"{table.place(column)(int(empty.argmax()))}: the name is empty; fill it in")
        table.note(f"an empty {table.heading(column)} is read as the name above it")
        codes = codes[np.maximum.accumulate(np.arange(len(codes)) * ~empty)]
    blocks = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes, minlength=len(names)))[:-1])
    groups = {name: rows for name, rows in zip(names, blocks, strict=True) if name}
    usual: dict[str, str] = {}
    for name in sorted(groups, key=lambda each: -len(groups[each])):
        twin = usual.setdefault(loosely(name), name)
        # Tickers may differ by case alone, but then they share dates.
        if twin != name and not np.isin(table.index[groups[name]], table.index[groups[twin]]).any():
            table.note(f"{name!r} is read as another spelling of {twin!r}")
            groups[twin] = np.union1d(groups[twin], groups.pop(name))
    return groups


def _is_headed(table: Table, column: int) -> bool:
    return any(names_assets(row[column]) for row in table.headers)


def _may_be_code(table: Table, column: int) -> bool:
    heading = table.heading(column)
    if table.types[column] != NUMBER or field_role(heading) or is_fact(heading) or table.headed("clock", column):
        return False
    return bool(pc.all(pc.utf8_is_digit(table.text(column)[:1000])).as_py())


def name_column(table: Table, candidates: list[int]) -> int | None:
    """The column that best tells the rows of a date apart. Of equals, the one that never changes an asset's name."""
    days = np.unique(table.index, return_inverse=True)[1].astype(np.int64)
    rows, dates, dated = len(days), days.max() + 1, table.index.dtype.kind == "M"
    repeats, asked = dates < 0.9 * rows, {each.casefold() for each in table.options.assets}
    scores = {}
    for column in candidates:
        headed, is_text = _is_headed(table, column), table.types[column] == TEXT
        if not (headed or (is_text and (repeats or not dated)) or (repeats and _may_be_code(table, column))):
            continue
        coded = table.text(column).dictionary_encode()
        count = len(coded.dictionary)
        if not (count < rows / 2 or count == 1 or (headed and dated and dates <= 2)):
            continue
        names, apart = coded.dictionary.to_pylist(), len(np.unique(days * count + coded.indices.to_numpy()))
        # Numbers without a telling heading must fill a panel, or they may be amounts that happen to differ.
        fills_a_panel = apart >= 0.99 * rows and rows >= 0.2 * count * dates
        if headed or (fills_a_panel if not is_text else apart > dates or not dated):
            scores[column] = (
                bool(asked) and asked <= {name.casefold() for name in names} and apart >= 0.99 * rows,
                apart,
                "" not in names,
                headed,
                not re.search("name", table.heading(column), re.IGNORECASE),
                -count,
                table.headed("ticker", column) or (is_text and not headed),
            )
    return max(scores, key=scores.__getitem__, default=None)


def _by_issue(table: Table, groups: Groups, others: list[int]) -> Groups:
    """A company's code may stand for several of its securities, which a second code tells apart."""

    def repeats(rows: Indices) -> bool:
        return len(np.unique(table.index[rows])) < len(rows)

    for column in others:
        cells, split = table.text(column).to_numpy(zero_copy_only=False), Groups()
        for name, rows in groups.items():
            issues = np.unique(cells[rows]) if repeats(rows) else ()
            parts = {f"{name} {issue}": rows[cells[rows] == issue] for issue in issues}
            split |= parts if 1 < len(parts) < len(rows) / 2 else {name: rows}
        if len(split) > len(groups):
            table.note(f"where a code has several of {table.heading(column)}, each is an asset of its own")
            return split
    return groups


def asset_rows(table: Table) -> tuple[int, Groups] | None:
    """The column of names and each asset's rows, or None if the table is not long."""
    candidates = [k for k in table.other_columns if table.types[k] in (TEXT, NUMBER, EMPTY)]
    wanted = table.options.asset_column
    column = table.find_one(wanted, "--asset-column") if wanted else name_column(table, candidates)
    if column is None:
        return None
    if not wanted and table.types[column] == NUMBER and not _is_headed(table, column):
        table.note(f"{table.heading(column)} is read as the assets' codes (--asset-column)")
    issues = [k for k in candidates if k != column and table.headed("code", k)]
    return column, _by_issue(table, row_groups(table, column), issues)
