"""Rows of text cells, before anything is made of them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.arrays import Indices
from backtest.data.options import MAX_CELLS, MAX_COLUMNS
from backtest.errors import InputError


def texts(cells: Iterable[str]) -> pa.Array:
    return pa.array(cells, pa.large_string())


@dataclass(frozen=True, eq=False)
class Grid:
    """All cells in one Arrow array, row after row, which keeps memory near the size of the file."""

    name: str
    cells: pa.Array
    starts: Indices
    lengths: Indices
    lines: Indices  # each row's line in the file
    separator: str | None  # None for a sheet

    def row(self, index: int) -> list[str]:
        return self.cells[self.starts[index] : self.starts[index] + self.lengths[index]].to_pylist()

    def column(self, index: int, rows: Indices) -> pa.Array:
        """Empty where a row is too short: the array ends with an empty cell."""
        at = np.where(index < self.lengths[rows], self.starts[rows] + index, len(self.cells) - 1)
        return self.cells.take(at)

    def between(self, first: int, stop: int) -> "Grid":
        kept = slice(first, stop)
        return replace(self, starts=self.starts[kept], lengths=self.lengths[kept], lines=self.lines[kept])

    def part(self, first: int, width: int) -> "Grid":
        lengths = np.clip(self.lengths - first, 0, width)
        return _trimmed(
            Grid(self.name, self.cells, self.starts + first * (lengths > 0), lengths, self.lines, self.separator)
        )


def _trimmed(grid: Grid) -> Grid:
    """Without the empty cells at the rows' ends, so that an empty row has length 0."""
    empty = pc.equal(grid.cells, "").to_numpy(zero_copy_only=False)
    lengths = grid.lengths.copy()
    rows = np.flatnonzero(lengths)
    while len(rows := rows[(lengths[rows] > 0) & empty[grid.starts[rows] + lengths[rows] - 1]]):
        lengths[rows] -= 1
    return Grid(grid.name, grid.cells, grid.starts, lengths, grid.lines, grid.separator)


def from_rows(
    name: str, rows: Iterator[list[str]], separator: str | None, line_now: Callable[[], int] | None = None
) -> Grid:
    """`line_now` gives the line that has been reached, where a row may span several."""
    chunks, lengths, lines, total = [], [], [], 0
    waiting: list[str] = []
    counts: list[int] = []
    numbers: list[int] = []

    def flush() -> None:
        chunks.append(pc.utf8_trim(texts(waiting), " \t\r\n\u00a0\u200b\ufeff\u3000\x00\x1a"))
        lengths.append(np.array(counts, np.int64))
        lines.append(np.array(numbers, np.int64))
        del waiting[:], counts[:], numbers[:]

    for number, row in enumerate(rows, 1):
        waiting += row
        counts.append(len(row))
        numbers.append(line_now() if line_now else number)
        total += len(row) + 1
        if len(row) > MAX_COLUMNS or total > MAX_CELLS:
            raise InputError(f"{name} is beyond the limit of {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells; split it")
        if len(waiting) + len(counts) > 500_000:
            flush()
    waiting.append("")
    flush()
    sizes = np.concatenate(lengths)
    grid = _trimmed(
        Grid(name, pa.concat_arrays(chunks), np.cumsum(sizes) - sizes, sizes, np.concatenate(lines), separator)
    )
    if not grid.lengths.any():
        raise InputError(f"{name} is empty")
    return grid
