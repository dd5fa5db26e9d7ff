"""Delimited text as a grid: find its separator, and split its lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pyarrow.compute as pc

from backtest.data.containers import encoding
from backtest.data.containers.grid import Grid, from_rows, texts
from backtest.data.containers.sources import Source
from backtest.data.containers.workbook import from_workbook
from backtest.data.options import ReadOptions
from backtest.data.spelling.numbers import is_missing, is_number
from backtest.data.spelling.written_date import looks_like_date, time_of_day
from backtest.errors import InputError

_SPACES = " "
_LONGEST_LINE = 2**24
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?')
_FIGURES_ALONE = re.compile(r"\s*\d(?:[-+\d.,/:eE\s]|NaN|NA)*")
_GROUPED = re.compile(r"[-+]?\d{1,3}( \d{3})+([.,]\d+)?")


def _split(lines: Iterable[str], separator: str) -> Any:  # a reader of `csv` has no public type
    if separator == _SPACES:
        return ([cell.strip('"') for cell in _SPACED_CELL.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _readable_share(rows: list[list[str]]) -> float:
    """Of the cells that hold a digit, how many are a number, a date or a time."""
    cells = [cell.strip() for row in rows for cell in row[:40] if re.search(r"\d", cell)]
    known = is_number(texts(cells)) | is_missing(texts(cells))
    readable = [
        ok or looks_like_date(cell) or time_of_day(cell) is not None for ok, cell in zip(known, cells, strict=True)
    ]
    return float(np.mean(readable)) if cells else 0.0


def _separator(head: list[str]) -> str:
    """From the later lines of the head, which are past any titles."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE):
        return declared[1]
    lines = [line for line in head if line.strip()]
    dense = [line for line in lines if re.search(r"\d", line)]
    lines = dense if len(dense) > len(lines) / 2 else lines
    sample = [line[:4000] for line in lines[len(lines) // 3 :][:40]]

    def split(separator: str) -> list[list[str]]:
        return [row for line in sample for row in _split([line], separator)]

    def divides(separator: str) -> bool:
        return sum(len(row) > 1 for row in split(separator)) > len(sample) / 2

    for separator in "\t;|":  # none of these occurs within a number or a date
        if divides(separator):
            return separator
    if _readable_share([[line] for line in sample]) > 0.9:
        # One column with decimal commas, or two of whole numbers? A heading or a counter tells.
        firsts = [line.partition(",")[0] for line in sample]
        counted = len(set(firsts)) == len(firsts) > 3 and all(each.isdigit() for each in firsts)
        counted = counted and sorted(firsts, key=int) in (firsts, firsts[::-1])
        headed = "," in head[0] and not is_number(texts([head[0].strip()]))[0] and len(head) - len(dense) <= 1
        return "," if counted or headed else "\t"
    if divides(_SPACES) and (not divides(",") or _readable_share(split(_SPACES)) > _readable_share(split(","))):
        return _SPACES if _readable_share(split(_SPACES)) > 0.5 or not dense else ","
    return ","


def _realigned(lines: Iterator[str], head: list[str]) -> Iterator[str]:
    """Lines that were aligned by eye, with spaces or further tabs, get one tab between their cells.

    An empty cell is a missing value, so a line is changed only if it is not right as it stands, and holds a figure
    for every column.
    """
    first = next((k for k, line in enumerate(head) if _FIGURES_ALONE.fullmatch(line)), None)
    counts = Counter(len(_SPACED_CELL.findall(line)) for line in head if _FIGURES_ALONE.fullmatch(line))
    width, heading = max(counts, key=counts.__getitem__, default=0), head[first - 1].rstrip() if first else ""
    if not width or (heading and width not in (len(heading.split()), len(re.split("\t+", heading)))):
        yield from lines
        return
    for line in lines:
        cells = [cell.strip() for cell in line.rstrip().split("\t")]
        if line.rstrip() == heading and len(cells) != width:
            yield "\t".join(line.split() if len(line.split()) == width else re.split("\t+", heading)) + "\n"
        elif (len(cells) > width or " " in line) and _FIGURES_ALONE.fullmatch(line):
            joined = any(len(_SPACED_CELL.findall(cell)) > 1 and not _GROUPED.fullmatch(cell) for cell in cells)
            apart = _SPACED_CELL.findall(line)
            is_off = joined or (len(cells) > width and bool(heading))
            yield "\t".join(apart) + "\n" if is_off and len(apart) == width else line
        else:
            yield line


def _lines(name: str, stream: IO[str]) -> Iterator[str]:
    while line := stream.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise InputError(f"{name} has a line beyond the limit of {_LONGEST_LINE:,} characters; is it a table?")
        yield line


def _from_text(name: str, stream: IO[str]) -> Grid:
    lines = _lines(name, stream)
    head = list(islice(lines, 150))
    if not any(line.strip() for line in head):
        head += islice((line for line in lines if line.strip()), 150)
    if not head:
        raise InputError(f"{name} is empty")
    if re.match(r"\s*(<!doctype|<html|<\?xml)", "".join(head[:3]), re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML, not a table; download or save it as CSV")
    rows = None
    try:
        separator = _separator(head)
        whole = chain(head, lines)
        rows = _split(_realigned(whole, head) if separator == "\t" else whole, separator)
        return from_rows(name, rows, separator, None if separator == _SPACES else lambda: rows.line_num)
    except csv.Error as error:
        where = f", near line {rows.line_num}" if rows else ""
        raise InputError(f"{name}{where}: a quotation mark is never closed, or the text is damaged ({error})") from None


def read_grid(source: Source, options: ReadOptions, notes: list[str]) -> Grid:
    """A text file or a sheet."""
    if source.format == "workbook":
        grid = from_workbook(source, options.sheet, notes)
    else:
        code = encoding.detect(source.content, source.name, options.encoding, notes)
        grid = _from_text(source.name, io.TextIOWrapper(io.BytesIO(source.content), code, newline=""))
    # A spreadsheet that took the wrong separator leaves each whole line in one cell.
    if Counter(grid.lengths[grid.lengths > 0][:500].tolist()).most_common(1)[0][0] == 1:
        cells = grid.column(0, np.arange(len(grid.lines)))
        sample = cells.filter(pc.not_equal(cells, ""))[:200]
        packed = pc.match_substring_regex(sample, r"[,;\t|]").to_numpy(zero_copy_only=False) & ~is_number(sample)
        if packed.mean() > 0.8 and grid.lengths.max() == 1:
            return _from_text(source.name, io.StringIO("\n".join(cells.to_pylist()), newline=""))
    return grid
