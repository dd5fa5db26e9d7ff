"""Tables whose columns already have types: Parquet, Stata and JSON files, and data frames."""

import ast
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from backtest.data.containers import encoding
from backtest.data.containers.grid import texts
from backtest.data.containers.json_columns import json_columns
from backtest.data.containers.sources import Source
from backtest.data.options import MAX_CELLS, MAX_COLUMNS, ReadOptions
from backtest.data.tables.cells import column_type
from backtest.data.tables.table import Table
from backtest.errors import InputError


def _levels(name: str) -> tuple[str, ...]:
    """pandas stores a heading of several levels as the text of a tuple."""
    try:
        parts = ast.literal_eval(name) if name.startswith("(") and len(name) < 300 else name
    except (ValueError, SyntaxError):
        parts = name
    if isinstance(parts, tuple) and parts:
        return tuple(map(str, parts))
    return ("" if name.startswith("__index_level") else name,)


def _plain(column: pa.ChunkedArray) -> pa.Array:
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        column = pc.cast(column, pa.float64(), safe=False)
    elif not (pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_integer(kind)):
        column = pc.utf8_trim_whitespace(pc.fill_null(pc.cast(column, pa.large_string()), ""))
    return column.combine_chunks()


def _from_arrow(stored: pa.Table, name: str, stem: str, options: ReadOptions, notes: list[str]) -> Table:
    if not stored.num_rows:
        raise InputError(f"{name} is empty")
    # pandas writes its index last; the reader expects dates and counters first.
    index = [each for each in (stored.schema.pandas_metadata or {}).get("index_columns", []) if isinstance(each, str)]
    given = stored.column_names
    order = sorted(range(len(given)), key=lambda k: given[k] not in index)
    columns, names = [_plain(stored.column(k)) for k in order], [_levels(given[k]) for k in order]
    headers = [[each[level] if level < len(each) else "" for each in names] for level in range(max(map(len, names)))]
    headers = [row for row in headers if any(row)]
    types = [column_type(column, options.date_format) for column in columns]
    lines = np.arange(1, stored.num_rows + 1)
    return Table(name, stem, headers, len(columns), columns.__getitem__, lines, types, options, notes)


def _from_parquet(source: Source, options: ReadOptions, notes: list[str]) -> Table:
    try:
        file = pq.ParquetFile(io.BytesIO(source.content))
        width, height = file.metadata.num_columns, file.metadata.num_rows
        if width > MAX_COLUMNS or width * height > MAX_CELLS:
            raise InputError(
                f"{source.name} is beyond the limit of {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells; split it"
            )
        return _from_arrow(file.read(), source.name, source.stem, options, notes)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source.name} cannot be read as a Parquet table ({error})") from None


def _from_stata(source: Source, options: ReadOptions, notes: list[str]) -> Table:
    try:
        frame = pd.read_stata(io.BytesIO(source.content), order_categoricals=False)
    except Exception as error:  # on a damaged file, pandas raises whatever its parser runs into
        raise InputError(f"{source.name} cannot be read as a Stata file ({error}); export it as CSV") from None
    labelled = {name: column.astype("string") for name, column in frame.select_dtypes("category").items()}
    return replace(from_frame(frame.assign(**labelled), source.stem, options, notes), name=source.name)


def _from_json(source: Source, options: ReadOptions, notes: list[str]) -> Table:
    text = source.content.decode(encoding.detect(source.content, source.name, options.encoding, notes))
    names, cells = zip(*json_columns(source.name, text), strict=True)
    return _from_arrow(pa.table([texts(each) for each in cells], list(names)), source.name, source.stem, options, notes)


TYPED = {"parquet": _from_parquet, "stata": _from_stata, "json": _from_json}


def from_frame(frame: pd.DataFrame, stem: str, options: ReadOptions, notes: list[str]) -> Table:
    try:
        if hasattr(frame.index, "to_timestamp"):
            frame = frame.to_timestamp()
        stored = pa.Table.from_pandas(frame.rename(columns=str))
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(f"the frame cannot be read as a table ({error})") from None
    return _from_arrow(stored, "the frame", stem, options, notes)
