"""Columns of numbers, however they are spelled. The decimal mark is decided for a whole column."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.arrays import Mask, Values
from backtest.errors import InputError

_MISSING = (
    r"(?i)^(|null|none|nan|na|nat|nd|nc|n[./]\s?[acdv]\.?|k\.a\.|<na>|missing|\\n|[.?]|[$€£]?\s*[-–—－―ー]+\s*€?"
    r"|#n/?[avd].*|#error)$"
)
_SHEET_ERROR = r"(?i)^#[\pL/0]+[!?]$"  # apart, because it takes over a millisecond to compile
_CURRENCY = (
    r"[A-Z]{0,2}[$€£¥₹₩₽₺₪￥円元원]|"
    r"\b(USD|EUR|GBP|GBp|GBX|JPY|CHF|CNY|CAD|AUD|HKD|INR|SEK|NOK|DKK|PLN|BRL|kr\.?|Fr\.)|zł"
)
_GROUP_SPACES = "[ \u00a0\u202f\u2009'’]"
_EXPONENT = r"([eE][-+]?\d+)?"
# Groups of two are Indian lakhs and crores.
_WITH_POINT = rf"^-?(([1-9]\d{{0,2}}(,\d{{3}})*|[1-9]\d?(,\d\d)+),\d{{3}}(\.\d*)?|(\d+\.?\d*|\.\d+){_EXPONENT})$"
_WITH_COMMA = rf"^-?([1-9]\d{{0,2}}(\.\d{{3}})+(,\d*)?|(\d+,?\d*|,\d+){_EXPONENT})$"
_REWRITES = (
    (r'^="(.*)"$|^\'(.*)', r"\1\2"),
    (_CURRENCY, ""),
    ("[−–‐‑]", "-"),
    (rf"(\d){_GROUP_SPACES}(\d{{3}})", r"\1\2"),
    (rf"(\d){_GROUP_SPACES}(\d{{3}})", r"\1\2"),  # the first pass takes every other group
    (r"^[\s\xa0]+|[\s\xa0\x{202f}]*[%％]|[\s\xa0\x{202f}]+$", ""),
    (r"^\([\s\xa0]*(.*?)[\s\xa0]*\)$|^(.*\d)\s?-$|^-[\s\xa0]+(.*)", r"-\1\2\3"),
    (r"^\+\s*", ""),
)
Place = Callable[[int], str]  # a row of a column -> the file, line and column, for a message


def is_missing(cells: pa.Array) -> Mask:
    missing = _matches(cells, _MISSING)
    return missing | _matches(cells, _SHEET_ERROR) if _matches(cells, "^#").any() else missing


def _bare(cells: pa.Array) -> pa.Array:
    if _matches(cells, r"^(-?\d([-\d.,/:]*\d)?)?$").all():  # plain numbers and dates, which no rewrite changes
        return cells
    if _matches(cells, "[０-９]").any():
        cells = pc.utf8_normalize(cells, "NFKC")
    for pattern, replacement in _REWRITES:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _matches(cells: pa.Array, pattern: str) -> Mask:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def is_code(cells: pa.Array) -> Mask:
    """A letter that says why a return is missing, as CRSP, SAS and Stata write one."""
    return _matches(cells, r"^(\.?[A-Z]|\.[a-z])$")


def is_number(cells: pa.Array) -> Mask:
    """Also true of a rounded volume such as 113.74M, which makes a numeric column though it is never read."""
    bare = pc.replace_substring_regex(_bare(cells), r"(\d)\s?[KMB]$", r"\1")
    return _matches(bare, f"{_WITH_POINT}|{_WITH_COMMA}")


@dataclass(frozen=True, eq=False)
class Spelled:
    """A column stripped to digits and marks, with the first row that proves each decimal mark."""

    cells: pa.Array
    bare: pa.Array  # null where missing
    proofs: dict[str, int]
    percent: bool = False
    fault: tuple[int, str] | None = None


def examine(cells: pa.Array) -> Spelled:
    if not pa.types.is_large_string(cells.type):
        return Spelled(cells, cells, {})
    is_plain = _matches(cells, r"^-?\d+(\.\d+)?(e[-+]?\d+)?$")
    missing = ~is_plain
    missing[~is_plain] = is_missing(cells.filter(~is_plain))
    bare = pc.if_else(missing, None, cells)
    # The usual case costs one pass: plain numbers, of which an early one can only have a decimal point.
    early = pc.drop_null(bare)[:50]
    if (is_plain | missing).all() and not _matches(early, _WITH_COMMA).all():
        return Spelled(cells, bare, {".": int(np.flatnonzero(~missing)[_matches(early, _WITH_COMMA).argmin()])})
    stripped = _bare(cells)
    point, comma = (_matches(stripped, form) | missing for form in (_WITH_POINT, _WITH_COMMA))
    proofs = {mark: int(only.argmax()) for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
    percent = _matches(cells, "[%％]") & ~missing
    unmarked = ~percent & ~missing & _matches(stripped, "[1-9]")
    fault = None
    if not (point | comma).all():
        fault = int((point | comma).argmin()), "is not a number; correct it, or leave the cell empty"
    elif percent.any() and unmarked.any():
        fault = (int(unmarked.argmax()), "has no percent sign, though others in its column do; write them all alike")
    return Spelled(cells, pc.if_else(missing, None, stripped), proofs, bool(percent.any()), fault)


def _mark_of_groups(column: Spelled, place: Place, neighbours: Callable[[], set[str]], point_is_usual: bool) -> str:
    """The decimal mark where every cell is like 512, 1,234 or 1.234, and so proves nothing."""
    filled = pc.fill_null(column.bare, "")
    marked = _matches(filled, "[.,]")
    if not marked.any():
        return "."
    row = int(marked.argmax())
    mark = re.findall("[.,]", filled[row].as_py())[0]
    if len(around := neighbours()) == 1:
        return around.pop()
    whole = np.abs(pc.cast(filled.filter(~marked & _matches(filled, "[1-9]")), pa.float64()).to_numpy())
    leading = np.abs(pc.cast(pc.replace_substring_regex(filled.filter(marked), "[.,].*", ""), pa.float64()).to_numpy())
    # Beside 512, a 1,234 is a thousand and more: whoever drops the zeros of 512,000 would also write 1,23.
    if len(whole) and np.median(whole) >= 100 and np.median(whole) > 3 * np.median(leading):
        return "," if mark == "." else "."
    if mark == "." and point_is_usual:
        return "."
    raise InputError(
        f"{place(row)}: {column.cells[row].as_py()!r} is ambiguous: its {mark!r} may mark decimals or thousands, "
        "and no other cell settles it. Give --decimal . or --decimal ,"
    )


def to_floats(
    column: Spelled, place: Place, decimal: str | None, neighbours: Callable[[], set[str]], point_is_usual: bool
) -> Values:
    """NaN where missing. `neighbours` gives the decimal marks that the table's other columns prove."""

    def refuse(row: int, why: str) -> InputError:
        return InputError(f"{place(row)}: {str(column.cells[row].as_py())[:60]!r} {why}")

    if column.fault:
        raise refuse(*column.fault)
    bare = column.bare
    if pa.types.is_large_string(bare.type):
        if len(column.proofs) == 2:
            first, second = sorted(column.proofs.values())
            raise refuse(second, f"has another decimal mark than {column.cells[first].as_py()!r}; write them alike")
        if decimal and column.proofs and decimal not in column.proofs:
            raise refuse(min(column.proofs.values()), f"does not fit --decimal {decimal}")
        mark = decimal or next(iter(column.proofs), None) or _mark_of_groups(column, place, neighbours, point_is_usual)
        bare = pc.replace_substring(bare, "," if mark == "." else ".", "")
        bare = pc.replace_substring(bare, ",", ".") if mark == "," else bare
    values = pc.cast(bare, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if np.isinf(values).any():
        raise refuse(int(np.isinf(values).argmax()), "is infinite; correct it, or leave the cell empty")
    return values
