"""A workbook's sheet as a grid."""

import datetime
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from backtest.data.containers.grid import Grid, from_rows
from backtest.data.containers.sources import Source
from backtest.data.options import MAX_CELLS
from backtest.errors import InputError


@dataclass(frozen=True)
class _Sheet:
    height: int
    width: int
    rows: Iterable[Sequence[object]]


@dataclass(frozen=True)
class _Book:
    names: list[str]
    visible: list[str]
    sheet: Callable[[str], _Sheet]


def _by_calamine(content: bytes) -> _Book:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)

    def sheet(name: str) -> _Sheet:
        page = book.get_sheet_by_name(name)
        return _Sheet(page.height, page.width, page.iter_rows() if page.height else ())

    return _Book(
        book.sheet_names, [each.name for each in book.sheets_metadata if (each.typ, each.visible) == shown], sheet
    )


def _by_xlrd(content: bytes) -> _Book:
    """Some programs write .xls files that depart from the format, and xlrd is the more forgiving."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return stamp.time() if cell.value < 1 else stamp
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value  # an error's value is its code, a number

    def rows(page: xlrd.sheet.Sheet) -> Iterator[list[object]]:
        return ([value(cell) for cell in row] for row in page.get_rows())

    pages = {page.name: _Sheet(page.nrows, page.ncols, rows(page)) for page in book.sheets()}
    return _Book(list(pages), [page.name for page in book.sheets() if not page.visibility], pages.__getitem__)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)


def _sheet_meant(book: _Book, name: str, wanted: str | None, notes: list[str]) -> str:
    if wanted in book.names:
        return str(wanted)
    if wanted is not None:
        if not wanted.isdecimal() or not 1 <= int(wanted) <= len(book.names):
            raise InputError(f"{name} has no sheet {wanted!r}; its sheets are {', '.join(book.names)}")
        return book.names[int(wanted) - 1]
    heights = {each: book.sheet(each).height for each in book.visible} if len(book.visible) > 1 else {}
    # A cover sheet or a page of notes is no rival to the data.
    tall = [each for each in heights if heights[each] > min(20, max(heights.values()) / 5)] or book.visible[:1]
    if len(tall) != 1:
        raise InputError(f"{name} has several sheets of data ({', '.join(tall)}); choose one with --sheet")
    if sum(map(bool, heights.values())) > 1:
        notes.append(f"{name}: the sheet {tall[0]} is read, as the others are short (--sheet)")
    return tall[0]


def _grid(book: _Book, name: str, wanted: str | None, notes: list[str]) -> Grid:
    sheet = book.sheet(_sheet_meant(book, name, wanted, notes))
    if sheet.height * sheet.width > MAX_CELLS:
        raise InputError(f"{name} is beyond the limit of {MAX_CELLS:,} cells; split it")
    return from_rows(name, ([_cell_text(cell) for cell in row] for row in sheet.rows), None)


def from_workbook(source: Source, sheet: str | None, notes: list[str]) -> Grid:
    from python_calamine import CalamineError

    try:
        return _grid(_by_calamine(source.content), source.name, sheet, notes)
    except CalamineError as error:
        try:
            book = _by_xlrd(source.content)
        except Exception:  # on a damaged file, xlrd raises whatever its parser runs into
            raise InputError(f"{source.name} cannot be opened as a workbook ({error}); save it as CSV") from None
    return _grid(book, source.name, sheet, notes)
