"""Several tables in one file, one below the other."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from backtest.arrays import Indices, Mask
from backtest.data.containers.grid import Grid, texts
from backtest.data.options import ReadOptions
from backtest.data.spelling.numbers import is_number
from backtest.data.spelling.vocabulary import loosely, names_assets
from backtest.data.spelling.written_date import looks_like_date
from backtest.errors import InputError

Rows = Indices
_COMPARED = 500  # rows of a block


@dataclass(frozen=True, eq=False)
class _Block:
    """Rows of data with no words between them, and the words above them."""

    above: Rows
    rows: Rows


def _keyed(grid: Grid, options: ReadOptions) -> tuple[int, Mask] | None:
    """The first column that mostly holds dates or numbers, and the rows in which it does."""
    filled = np.flatnonzero(grid.lengths)
    for column in range(3):
        coded = grid.column(column, np.arange(len(grid.lines))).dictionary_encode()
        known = is_number(coded.dictionary)
        known[~known] = [
            looks_like_date(cell, options.date_format) for cell in coded.dictionary.filter(~known).to_pylist()
        ]
        keyed = known[coded.indices.to_numpy()] & (grid.lengths > 1)
        if keyed[filled].mean() > 0.4:
            return column, keyed
    return None


def _blocks(grid: Grid, keyed: Mask) -> list[_Block]:
    filled = np.flatnonzero(grid.lengths)
    runs = [filled[:0], *np.split(filled, np.flatnonzero(np.diff(keyed[filled])) + 1)]
    found = [_Block(above, rows) for above, rows in pairwise(runs) if keyed[rows[0]] and len(rows) > 1]
    return [each for each in found if any(is_number(texts(grid.row(row))).sum() > 0 for row in each.rows[:5])]


def _heading(grid: Grid, block: _Block) -> list[str]:
    cells = grid.row(block.above[-1]) if len(block.above) else []
    return cells if len(cells) > 1 and len(cells) >= grid.lengths[block.rows].max() - 1 else []


def _begins_a_table(grid: Grid, key: int, first: _Block, block: _Block) -> bool:
    """A heading that is only repeated, as on each page or for each asset of a long table, begins none."""
    heading, own = _heading(grid, first), _heading(grid, block)
    is_set_off = len(block.above) > 1 or not grid.lengths[block.above[0] - 1]
    if own and heading and own != heading and is_set_off:
        return True
    if not own and not is_set_off:
        return False
    top = grid.row(first.rows[0])
    naming = {k for k, cell in enumerate(heading) if names_assets(cell)} | {key}
    naming |= {k for k, numeric in enumerate(is_number(texts(top))) if top[k].isalpha() and not numeric}

    def by_key(rows: Rows) -> dict[tuple[str, ...], int]:
        keys = zip(*(grid.column(k, rows).to_pylist() for k in sorted(naming)), strict=True)
        return dict(zip(keys, rows, strict=True))

    earlier, later = by_key(first.rows), by_key(block.rows[:_COMPARED])
    changed = [each for each in later if each in earlier and grid.row(earlier[each]) != grid.row(later[each])]
    next_key = grid.row(block.rows[0])[key]
    years_after_days = top[key].isdecimal() and next_key.isdecimal() and {len(top[key]), len(next_key)} <= {4, 6, 8}
    return len(changed) > min(len(later), len(earlier)) / 2 or (years_after_days and len(top[key]) != len(next_key))


def _title(grid: Grid, block: _Block) -> str:
    titles = [row for row in block.above[-3:] if grid.lengths[row] == 1]
    return " ".join(grid.row(titles[-1])[0].split())[:80] if titles else f"from line {grid.lines[block.rows[0]]}"


def chosen_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Grid:
    """The rows of the first table, or of the one that was asked for."""
    found, firsts = _keyed(grid, options), list[_Block]()
    for block in _blocks(grid, found[1]) if found else ():
        if not firsts or (found and _begins_a_table(grid, found[0], firsts[-1], block)):
            firsts.append(block)
    titles, wanted = [_title(grid, each) for each in firsts] or ["its only one"], options.table or "1"
    listing = [f"{number} ({title})" for number, title in enumerate(titles, 1)]
    matching = [k for k in range(len(titles)) if str(k + 1) == wanted] or (
        [k for k, title in enumerate(titles) if loosely(wanted) == loosely(title)]
        or [k for k, title in enumerate(titles) if loosely(wanted) in loosely(title) and not wanted.isdecimal()]
    )
    if len(matching) != 1:
        raise InputError(f"{grid.name}: --table {wanted} must name one of its tables: {', '.join(listing[:20])}")
    if len(firsts) < 2:
        return grid
    (at,), starts = matching, [0, *(int(each.above[0]) for each in firsts[1:]), len(grid.lines)]
    own = listing.pop(at)
    notes.append(f"{grid.name}: table {own} is read, and not {', '.join(listing[:20])}; choose with --table")
    return grid.between(starts[at], starts[at + 1])
