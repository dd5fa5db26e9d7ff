"""A table of words, such as groups or explanations, as plain rows of text."""

from backtest.data.containers.sources import Source
from backtest.data.containers.text import read_grid
from backtest.data.options import ReadOptions
from backtest.data.tables.typed import TYPED

Row = tuple[int, list[str]]  # a line and its cells


def text_rows(source: Source, notes: list[str]) -> list[Row]:
    if source.format in TYPED:
        table = TYPED[source.format](source, ReadOptions(), notes)
        body = zip(*(table.text(column).to_pylist() for column in range(table.width)), strict=True)
        return list(enumerate([*table.headers[-1:], *map(list, body)]))
    grid = read_grid(source, ReadOptions(), notes)
    return [(int(grid.lines[row]), grid.row(row)) for row in range(len(grid.lines)) if grid.lengths[row]]
