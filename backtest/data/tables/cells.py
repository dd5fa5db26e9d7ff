"""Columns under their headings, each with a type, which are read as numbers on demand."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.arrays import Indices, Mask, Values
from backtest.data.options import ReadOptions
from backtest.data.spelling import numbers
from backtest.data.spelling.months import decimal_marks
from backtest.data.spelling.vocabulary import is_a, plain
from backtest.data.spelling.written_date import looks_like_date, parse, time_of_day
from backtest.errors import InputError

NUMBER, DATE, TIME, TEXT, EMPTY = "number", "date", "time", "text", "empty"
_SAMPLE = 60


def column_type(cells: pa.Array, date_format: str | None) -> str:
    """By the majority of a sample. A stray cell is named later, when the column is read."""
    if not pa.types.is_large_string(cells.type):
        return EMPTY if cells.null_count == len(cells) else DATE if pa.types.is_temporal(cells.type) else NUMBER
    sample = cells.take(np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE)).astype(int))
    present = sample.filter(~numbers.is_missing(sample))
    if len(present) < 5:
        present = cells.filter(~numbers.is_missing(cells))[:_SAMPLE]
    if not len(present):
        return EMPTY
    listed = present.to_pylist()
    by_pattern = bool(date_format and "%" in date_format)
    if not by_pattern and all(cell.replace(".", "", 1).lstrip("-").isdecimal() for cell in listed):
        return NUMBER
    for kind, share in (
        (DATE, lambda: np.mean([looks_like_date(cell, date_format) for cell in listed])),
        (NUMBER, lambda: numbers.is_number(present).mean()),
        (TIME, lambda: np.mean([time_of_day(cell) is not None for cell in listed])),
    ):
        if share() >= 0.5:
            return kind
    return TEXT


@dataclass(eq=False)
class Cells:
    name: str
    stem: str
    headers: list[list[str]]  # top down, each as wide as the table
    width: int
    cells: Callable[[int], pa.Array]
    lines: Indices
    types: list[str]
    options: ReadOptions
    notes: list[str]
    point_is_usual: bool = True
    remarks: list[list[str]] = field(default_factory=list)  # rows above the data that name nothing
    in_percent: set[int] = field(default_factory=set)  # the columns read so far that carry a percent sign

    def heading(self, column: int) -> str:
        """The lowest heading that the column has, or else its position."""
        return next((row[column] for row in reversed(self.headers) if row[column]), f"column {column + 1}")

    def headed(self, role: str, column: int) -> bool:
        return any(is_a(role, row[column]) for row in self.headers)

    def place(self, column: int) -> numbers.Place:
        return lambda row: f"{self.name}, line {self.lines[row]}, {self.heading(column)}"

    def note(self, text: str) -> None:
        if f"{self.name}: {text}" not in self.notes:
            self.notes.append(f"{self.name}: {text}")

    def of_type(self, *kinds: str) -> list[int]:
        return [column for column, kind in enumerate(self.types) if kind in kinds]

    def find(self, wanted: str, flag: str, among: list[int] | None = None) -> list[int]:
        """The columns with this heading, exactly or else loosely, or the one at this position."""
        among = list(range(self.width)) if among is None else among
        rows = self.headers + self.remarks
        for form in (str.strip, str.casefold, plain):
            found = [k for k in among if form(wanted) and any(form(row[k]) == form(wanted) for row in rows)]
            if found:
                return found
        position = wanted.removeprefix("column ")
        if position.isdecimal() and int(position) - 1 in among:
            return [int(position) - 1]
        has = ", ".join(list(dict.fromkeys(self.heading(column) for column in among))[:20])
        raise InputError(f"{self.name} has no column {wanted!r} for {flag}; it has {has}")

    def find_one(self, wanted: str, flag: str) -> int:
        found = self.find(wanted, flag)
        if len(found) > 1:
            raise InputError(
                f"{self.name} has {len(found)} columns called {wanted!r}; rename one, or give its position"
            )
        return found[0]

    def text(self, column: int) -> pa.Array:
        return pc.fill_null(pc.cast(self.cells(column), pa.large_string()), "")

    @cached_property
    def _proven_marks(self) -> set[str]:
        examined = (numbers.examine(self.cells(column)[:5000]) for column in self.of_type(NUMBER)[:50])
        return {mark for each in examined for mark in each.proofs} or self._marks_of_the_language()

    def _marks_of_the_language(self) -> set[str]:
        cells = [cell for column in self.of_type(DATE)[:1] for cell in self.text(column)[:500].to_pylist()]
        marks = decimal_marks({each.month for each in map(parse, cells) if each and each.month})
        if len(marks) == 1:
            self.note(f"{min(marks)!r} is read as the decimal mark, as in the language of the months (--decimal)")
        return marks

    def letter_codes(self, column: int) -> Mask:
        """The rows of a column of returns that say why there is none. Among prices, a letter is a typing error."""
        are_returns = self.options.kind in ("returns", "log-returns") or self.headed("return", column)
        if are_returns and pa.types.is_large_string((cells := self.cells(column)).type):
            return numbers.is_code(cells)
        return np.zeros(len(self.lines), bool)

    def floats(self, column: int) -> Values:
        cells, coded = self.cells(column), self.letter_codes(column)
        spelled = numbers.examine(pc.if_else(coded, "", cells) if coded.any() else cells)
        if spelled.percent:
            self.in_percent.add(column)
        return numbers.to_floats(
            spelled, self.place(column), self.options.decimal, lambda: set(self._proven_marks), self.point_is_usual
        )

    def floats_if_any(self, column: int) -> Values | None:
        """For a column that is only looked at, and so must not stop the reading."""
        try:
            return self.floats(column)
        except InputError:
            return None
