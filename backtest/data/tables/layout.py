"""Find the table in a grid: its headings and its rows of data, among titles, notes and empty rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.arrays import Indices, Mask
from backtest.data.containers.grid import Grid, texts
from backtest.data.containers.sources import Source
from backtest.data.containers.text import read_grid
from backtest.data.options import ReadOptions
from backtest.data.spelling.numbers import is_missing, is_number
from backtest.data.spelling.vocabulary import is_a
from backtest.data.spelling.written_date import looks_like_date
from backtest.data.tables.cells import DATE, EMPTY, NUMBER, TEXT, column_type
from backtest.data.tables.headings import heading_rows, is_numbered_heading, names_and_remarks
from backtest.data.tables.stacked import chosen_table
from backtest.data.tables.table import Table
from backtest.data.tables.typed import TYPED
from backtest.errors import InputError

_PROBES = 40  # columns looked at to tell a row of data from a heading


def read_tables(source: Source, options: ReadOptions, notes: list[str]) -> list[Table]:
    """One table, or several where each asset stands beside its own column of dates."""
    if source.format in TYPED:
        if options.table not in (None, "1"):
            raise InputError(f"{source.name} is read as one table; drop --table")
        return [TYPED[source.format](source, options, notes)]
    grid = chosen_table(read_grid(source, options, notes), options, notes)
    types = _types(grid, options)
    dated = [column for column, kind in enumerate(types) if kind == DATE]
    gaps = set(np.diff(dated).tolist())
    in_step = len(gaps) == 1 and all(NUMBER in types[column + 1 : column + max(gaps)] for column in dated)
    if not in_step or options.date_column or not all(_is_a_calendar(grid, column) for column in dated):
        return [_table(grid, types, source.stem, options, notes)]
    tables = []
    for number, first in enumerate(dated, 1):
        part = grid.part(first, max(gaps))
        table = _table(part, _types(part, options), f"{source.stem} {number}", options, notes)
        above = [part.row(int(row))[0] for row in np.flatnonzero((part.lines < table.lines[0]) & (part.lengths > 0))]
        tables.append(
            replace(table, stem=next((cell for cell in above[::-1] if cell and not is_a("date", cell)), table.stem))
        )
    return tables


def _is_a_calendar(grid: Grid, column: int) -> bool:
    """A long table repeats its dates, and so does a column such as the day of listing."""
    cells = grid.column(column, np.arange(len(grid.lines)))
    cells = cells.filter(pc.not_equal(cells, ""))
    return len(pc.unique(cells)) > 0.8 * len(cells)


def _types(grid: Grid, options: ReadOptions) -> list[str]:
    rows = np.flatnonzero(grid.lengths)
    # Titles and headings hold no number, or are few; either way they must not outvote a short table.
    head = [row for row in rows[:200] if _has_data(grid.row(row)[:_PROBES], options)]
    rows = np.concatenate([head, rows[200:]]).astype(int)
    if not len(rows):
        raise InputError(f"{grid.name} has no rows with numbers; check the file, and its --sheet or --encoding")
    return [column_type(grid.column(k, rows), options.date_format) for k in range(grid.lengths[rows].max())]


def _has_data(cells: list[str], options: ReadOptions) -> bool:
    if not any(character.isdigit() for cell in cells for character in cell):
        return False
    return any(looks_like_date(cell, options.date_format) for cell in cells[:3]) or bool(is_number(texts(cells)).any())


def _each_distinct(cells: pa.Array, test: Callable[[pa.Array], Mask | list[bool]]) -> Mask:
    coded = cells.dictionary_encode()
    return np.asarray(test(coded.dictionary), bool)[coded.indices.to_numpy()]


def _rows_of_data(grid: Grid, types: list[str], options: ReadOptions, notes: list[str]) -> Indices:
    """The rows from the first to the last that has its key, which is its date, or else its first number."""
    everything = np.arange(len(grid.lines))
    numeric = [column for column, kind in enumerate(types) if kind == NUMBER][:_PROBES]
    if not numeric:
        raise InputError(f"{grid.name} has no column of numbers; check the file, and its --sheet or --encoding")

    def has_number(rows: Indices) -> Mask:
        return np.any([is_number(grid.column(column, rows)) for column in numeric], axis=0)

    def has_words(rows: Indices) -> Mask:
        columns = [grid.column(column, rows) for column in numeric]
        return np.any([~is_number(cells) & ~is_missing(cells) for cells in columns], axis=0)

    if DATE in types:
        dated = [column for column, kind in enumerate(types) if kind == DATE][:_PROBES]
        key = min(dated, key=lambda k: is_missing(grid.column(k, everything)).sum()) if len(dated) > 1 else dated[0]
        keyed = _each_distinct(
            grid.column(key, everything),
            lambda cells: [looks_like_date(cell, options.date_format) for cell in cells.to_pylist()],
        )
    else:
        key = numeric[0]
        keyed = _each_distinct(grid.column(key, everything), is_number)
        if len(numeric) > 1:
            late = everything[~keyed & (grid.lengths > 0)]  # a first column that starts late is no key
            keyed[late] = is_missing(grid.column(key, late)) & has_number(late) & ~has_words(late)
    rows = everything[keyed]
    # A title may be a date or a year, but then a heading comes between it and the first real row.
    early = rows[:50]
    solid = early[
        has_number(early) & ~has_words(early) & (grid.lengths[early] > (len(types) > 1 and DATE not in types))
    ]
    if len(solid):
        worded = everything[: solid[0]][~keyed[: solid[0]] & (grid.lengths[: solid[0]] > 0)]
        rows = rows[rows > worded[-1]] if len(worded) else rows
    stray = everything[~keyed & (grid.lengths > 0) & (everything > rows[0])]
    heading = everything[: rows[0]][grid.lengths[: rows[0]] > 0][-3:]
    repeats = [grid.row(row) for row in heading]
    inside = stray[stray < rows[-1]]
    blank = is_missing(grid.column(key, inside)) & ~has_number(inside)
    lost = inside[~blank & (has_number(inside) | (len(types) == 1))]
    for row in lost:
        if grid.row(row) not in repeats and not grid.row(row)[0].startswith("#"):
            what = (
                "a date; correct it, remove the row, or give --date-format" if DATE in types else "a number; correct it"
            )
            cell = grid.column(key, np.array([row]))[0].as_py()
            raise InputError(f"{grid.name}, line {grid.lines[row]}: {cell[:60]!r} is not {what}")
    skipped = [*inside[~blank], *stray[stray > rows[-1]]]
    if skipped:
        first = " ".join(grid.row(skipped[0]))[:60]
        notes.append(
            f"{grid.name}: {len(skipped)} line(s) that are no data are passed over, "
            f"from line {grid.lines[skipped[0]]}: {first!r}"
        )
    return rows


def _rises(cells: list[str]) -> bool:
    """As maturities and strikes do, along a heading."""
    try:
        return len(cells) > 2 and bool((np.diff([float(cell) for cell in cells]) > 0).all())
    except ValueError:
        return False


def _refuse_misfits(grid: Grid, rows: Indices, headers: list[list[str]], types: list[str]) -> None:
    """A row with more cells than headings has a separator inside a number, which would shift all after it."""
    lengths = grid.lengths[rows]
    if headers:
        width = max(map(len, headers))
        remarks = all(kind in (TEXT, EMPTY) for kind in types[width:])
        over = (lengths > width) & (not remarks)
    else:
        width = int(np.bincount(lengths).argmax())
        over = (lengths > width) & ((lengths > width).mean() < 0.5) & (grid.separator == ",") & (width == 2)
    if grid.separator == " ":
        over |= lengths != lengths.max()
    if over.any():
        row = rows[over.argmax()]
        raise InputError(
            f"{grid.name}, line {grid.lines[row]}: {grid.lengths[row]} cells where the table has {width} columns. "
            "Give every column a heading, and put quotes around numbers that hold the separator"
        )
    for row in headers[-1:]:
        cells = texts(row[1:] or [""])
        if len(row) > 3 and np.mean([looks_like_date(cell) for cell in row[1:50]]) > 0.8:
            raise InputError(f"{grid.name}: the dates run along the top; transpose the table, to a row for each date")
        is_heading = is_a("date", row[0]) or (not row[0] and len(headers) == 1 and _rises(row[1:]))
        if (
            not is_heading
            and (is_number(cells) & pc.match_substring_regex(cells, r"\d[.,]\d").to_numpy(False)).mean() > 0.5
        ):
            raise InputError(
                f"{grid.name}: {row[0][:60]!r}, just before line {grid.lines[rows[0]]}, is not a date; correct it"
            )


def _table(grid: Grid, types: list[str], stem: str, options: ReadOptions, notes: list[str]) -> Table:
    rows = _rows_of_data(grid, types, options, notes)
    types = types[: grid.lengths[rows].max()]
    if DATE not in types and len(rows) > 3 and is_numbered_heading(grid.row(rows[0]), grid.row(rows[1])):
        rows = rows[1:]
    headers = heading_rows(grid, types, rows[0])
    _refuse_misfits(grid, rows, headers, types)
    width = max([len(types), *map(len, headers)])
    headers = [[" ".join(cell.split()) for cell in row] + [""] * (width - len(row)) for row in headers]
    headers, remarks = names_and_remarks(headers, are_labelled=types[0] != NUMBER or len(grid.row(rows[0])[0]) == 8)
    types = types + [EMPTY] * (width - len(types))
    point_is_usual = grid.separator != ";"
    return Table(
        grid.name,
        stem,
        headers,
        width,
        lambda k: grid.column(k, rows),
        grid.lines[rows],
        types,
        options,
        notes,
        point_is_usual,
        remarks,
    )
