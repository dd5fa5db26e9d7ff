"""Which columns of a table say when each row is, and the times that they give."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtest.arrays import Values
from backtest.data.spelling import dates
from backtest.data.spelling.months import folded, is_month
from backtest.data.spelling.vocabulary import field_role, names_assets, plain
from backtest.data.spelling.written_date import time_of_day
from backtest.data.tables.cells import DATE, NUMBER, TEXT, TIME, Cells
from backtest.errors import InputError

NO_DATES = "none"  # for --date-column
_FEW_COLUMNS = 30  # more than these are assets side by side, whose dates come first
_DATE_LIKE = re.compile(r"\d+\D{1,12}\d+\D{1,12}\d|(?<!\d)(19|20)\d\d(\D{1,12}\d|$)")


def _steps_like_days(values: Values, date_format: str | None) -> bool:
    """Whether numbers without a telling heading are dates: they read as such, and move on in small steps."""
    values = values[np.isfinite(values)]
    found = dates.from_numbers(values, date_format) if len(values) > 2 else None
    if found is None or np.isnat(found[0]).mean() > 0.05:
        return False
    steps = np.diff(found[0]) / dates.DAY
    steps = steps[steps != 0]
    if not len(steps) or (found[1].startswith("Excel") and values.min() < 20000 and (np.abs(steps) == 1).all()):
        return False
    if found[1] != "YYYYMMDD" and np.median(np.abs(steps)) < (0.9 if found[1].startswith("Excel") else 1 / 1500):
        return False
    one_way = max(((steps > 0) & (steps < 35)).mean(), ((steps < 0) & (steps > -35)).mean())
    # Rows in no order still show by being valid calendar days, which prices or volumes are not.
    return bool(one_way > 0.9 or (found[1] == "YYYYMMDD" and len(values) > 20 and values.min() > 1e7))


def counts_rows(table: Cells, column: int) -> bool:
    """Whether a column only numbers the rows."""
    values = table.floats_if_any(column) if table.types[column] == NUMBER else None
    if values is None or len(values) < 2 or not (values == np.floor(values)).all():
        return False
    steps = np.diff(values)
    if table.headed("date", column):
        return bool(values.min() < 1700 and ((steps > 0).mean() > 0.9 or (steps < 0).mean() > 0.9))
    labelled = table.headed("counter", column) or (table.headers and not any(row[column] for row in table.headers))
    if labelled and len(np.unique(values)) > 0.9 * len(values) and np.median(np.abs(steps)) == 1:
        return True
    return bool(labelled and values.min() <= 1 and values.max() < 2 * len(values)) or bool(
        len(values) > 4
        and max((steps == 1).mean(), (steps == -1).mean()) > 0.95
        and (values.min() <= 1 or not table.headers)
    )


def holds_days(table: Cells, column: int) -> bool:
    """Whether a column of numbers is all YYYYMMDD, and so no asset's figures."""
    if table.width > _FEW_COLUMNS or table.types[column] != NUMBER or field_role(table.heading(column)):
        return False
    written = [cell.removesuffix(".0") for cell in pc.unique(table.text(column)[:2000]).to_pylist() if cell]
    return bool(written) and all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[012])([012]\d|3[01])", cell) for cell in written)


def _is_headed_date(table: Cells, column: int) -> bool:
    if not table.headed("date", column) or counts_rows(table, column):
        return False
    is_vague = plain(table.heading(column)) in ("data", "day") or bool(table.of_type(DATE))
    return table.types[column] == DATE or not is_vague or holds_days(table, column)


def _one_column(table: Cells) -> int | None:
    headed = [k for kind in (DATE, NUMBER, TEXT) for k in table.of_type(kind) if _is_headed_date(table, k)]
    numeric = [k for k in table.of_type(NUMBER) if not names_assets(table.heading(k))]
    found = list(dict.fromkeys([*headed, *table.of_type(DATE), *(k for k in numeric if holds_days(table, k))]))
    if len(found) > 1:
        # The day of listing or of the last dividend takes few values, and the trading day many.
        distinct = {k: len(pc.unique(table.cells(k))) for k in found}
        chosen = next(k for k in found if distinct[k] > max(distinct.values()) / 2)
        others = ", ".join(table.heading(k) for k in found if k != chosen)
        table.note(f"the dates are those of {table.heading(chosen)}, and not of {others} (--date-column)")
        return chosen
    if found and (headed or table.of_type(DATE) or len(numeric) > 1):
        return found[0]
    for column in numeric[:3] if len(numeric) > 1 else ():
        values = table.floats_if_any(column)
        if values is not None and _steps_like_days(values, table.options.date_format):
            return column
    return None


def _within(table: Cells, column: int, low: int, high: int) -> bool:
    written = pc.unique(table.text(column)).to_pylist()
    if table.types[column] == TEXT:
        return high == 12 and all(is_month(folded(cell).rstrip(".")) for cell in written[:13])
    return all(cell.isdecimal() and low <= int(cell) <= high for cell in written)


def _joined(table: Cells, parts: list[int]) -> pa.Array:
    first = ["1"] * (3 - len(parts))
    texts = [*map(table.text, parts), *(pa.scalar(each, pa.large_string()) for each in (*first, "/"))]
    return pc.binary_join_element_wise(*texts)


def calendar_columns(table: Cells) -> list[int]:
    """Year, month and perhaps day, where each has a column: by their headings, or else by what they hold."""
    early = [k for k in table.of_type(NUMBER, TEXT) if k < 12]
    by_role = [next((k for k in early if table.headed(role, k)), None) for role in ("year", "month", "day")]
    year, month, day = by_role
    if year is not None and month is not None and _within(table, month, 1, 12):
        return [year, month] if day is None or table.types[day] != NUMBER else [year, month, day]
    year = next((k for k in early[:5] if len(table.lines) > 2 and _within(table, k, 1800, 2199)), None)
    for steps in ((1, 2), (-1, -2), (-2, -1)) if year is not None and not table.of_type(DATE) else ():
        month, day = (int(year or 0) + step for step in steps)
        if {month, day} <= set(early) and _within(table, month, 1, 12) and _within(table, day, 1, 31):
            months, days = (pc.sum(pc.not_equal(each[1:], each[:-1])).as_py() for each in map(table.text, (month, day)))
            if days > months:
                return [int(year or 0), month, day]
    return []


def date_columns(table: Cells) -> list[int]:
    """One column, or those of the year, the month and the day, or none."""
    if (wanted := table.options.date_column) is not None:
        is_heading = wanted in map(table.heading, range(table.width))
        names = [] if wanted.lower() == NO_DATES else [wanted] if is_heading else wanted.split(",")
        if len(names) > 3:
            raise InputError("--date-column takes one column, or those of the year, the month and the day")
        return [table.find_one(name.strip(), "--date-column") for name in names]
    parts = calendar_columns(table)
    if len(parts) == 3 and not table.of_type(DATE):
        return parts
    return parts if (column := _one_column(table)) is None else [column]


def refuse_lost_dates(table: Cells) -> None:
    """Rows that are numbered may be newest first, and cannot be matched with a later download."""
    for column in table.of_type(TEXT, NUMBER):
        cells = table.text(column)[:200].to_pylist() if column < _FEW_COLUMNS else []
        if table.types[column] == TEXT:
            is_lost = len(set(cells)) > 2 and sum(bool(_DATE_LIKE.search(cell)) for cell in cells) > 0.8 * len(cells)
        else:
            is_lost = table.headed("year", column) and _within(table, column, 1, 2700) and len(set(cells)) < len(cells)
        if is_lost:
            raise InputError(
                f"{table.place(column)(0)}: {cells[0][:60]!r} looks like a date or a part of one, but cannot be read "
                "as such. Give --date-format, as in %d.%m.%Y; or --date-column, as in YEAR,MONTH,DAY; or "
                f"--date-column {NO_DATES} to number the rows, oldest first"
            )


def row_times(table: Cells, columns: list[int]) -> NDArray[np.datetime64]:
    remarks, place, given = list[str](), table.place(columns[-1]), table.options.date_format
    if len(columns) > 1:
        stamps = dates.read_dates(_joined(table, columns), None, "roc" if given == "roc" else "ymd", place, remarks)
    else:
        serials = table.floats(columns[0]) if table.types[columns[0]] == NUMBER else None
        stamps = dates.read_dates(table.cells(columns[0]), serials, given, place, remarks)
    for clock in table.of_type(TIME)[:1]:
        coded = table.cells(clock).dictionary_encode()
        times = np.array([time_of_day(cell) or 0 for cell in coded.dictionary.to_pylist()], "timedelta64[us]")
        stamps = stamps.astype("datetime64[D]") + times[coded.indices.to_numpy()]
    for remark in remarks:
        table.note(remark)
    return stamps
