"""Columns of dates, however they are spelled. The order of day, month and year is decided for a whole column."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtest.arrays import Values
from backtest.data.spelling.months import readings_of
from backtest.data.spelling.numbers import Place
from backtest.data.spelling.written_date import ORDERS, ROC_ERA, Written, by_pattern, parse
from backtest.errors import InputError

Stamps = NDArray[np.datetime64]
DAY = np.timedelta64(1, "D")

_EPOCH_UNITS = {1e8: 10**6, 1e11: 10**3, 1e14: 1, 1e17: 1e-3}  # from this size on, microseconds in a unit


def _most_orderly(readings: dict[str, Stamps]) -> str | None:
    """The reading in which the rows run through time evenly, if only one does."""
    steps = {order: np.abs(np.diff(days) / DAY) for order, days in readings.items()}
    if not all(each.any() for each in steps.values()):
        return None
    wandering = {order: steps[order].sum() / ((days.max() - days.min()) / DAY) for order, days in readings.items()}
    straight = [order for order in readings if wandering[order] < 1.5 * min(wandering.values())]
    if len(straight) > 1:
        straight = [order for order in straight if steps[order].max() <= 10 * np.median(steps[order])]
        return straight[0] if len(straight) == 1 and wandering[straight[0]] == 1 else None
    return straight[0] if wandering[straight[0]] < 2 + len(steps[straight[0]]) / 100 else None


def _days(written: list[Written], order: str, months: dict[str, int]) -> Stamps:
    return np.array([each.read(order, months) for each in written], "datetime64[D]")


def _off_days(days: Stamps) -> int:
    return int(np.count_nonzero(~np.is_busday(days)))


def _orders_open(written: list[Written], given: str | None, notes: list[str]) -> list[str]:
    """Until 2010 Taiwan's years had two digits, like Western ones. Later rows or the weekends tell them apart."""
    found = [order for order in ORDERS if any(len(each.orders) > 1 and order in each.orders for each in written)]
    if given and found:
        return [given]
    if "roc" not in found or any(each.month for each in written):
        return found or ["ymd"]
    found.remove("roc")
    western = min(_off_days(_days(written, order, {})) for order in found)
    if any(each.in_era for each in written) or (western > 5 and not _off_days(_days(written, "roc", {}))):
        notes.append("the years are read as Taiwan's, in which 99 is 2010 (--date-format)")
        return ["roc"]
    return found


def _month_numbers(written: list[Written], place: Place) -> dict[str, int]:
    named = {each.month for each in written if each.month}
    readings = readings_of(named) if named else [{}]
    if len(readings) != 1:
        row = next(k for k, each in enumerate(written) if each.month)
        why = "mean different months in different languages" if readings else "are not of one language"
        raise InputError(f"{place(row)}: the names {', '.join(sorted(named))} {why}; write the months as numbers")
    return readings[0]


def _from_text(cells: list[str], given: str | None, place: Place, notes: list[str]) -> tuple[Stamps, bool]:
    def refuse(row: int, why: str) -> InputError:
        return InputError(f"{place(row)}: {cells[row][:60]!r} {why}")

    if given and "%" in given:
        stamps = [by_pattern(cell, given) for cell in cells]
        if None in stamps:
            raise refuse(stamps.index(None), f"does not fit --date-format {given}")
        return np.array(stamps, "datetime64[us]"), False
    written = []
    for row, cell in enumerate(cells):
        if (parsed := parse(cell)) is None:
            raise refuse(row, "is not a date; correct it, or give --date-format, as in %d.%m.%Y")
        written.append(parsed)
    months = _month_numbers(written, place)
    readings = {order: _days(written, order, months) for order in _orders_open(written, given, notes)}
    valid = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        nearest = min(readings.values(), key=lambda days: np.isnat(days).sum())
        raise refuse(int(np.isnat(nearest).argmax()), "is no date in the order of the rest of its column; correct it")
    order: str | None = next(iter(valid))
    if any((days != valid[next(iter(valid))]).any() for days in valid.values()):
        order = _most_orderly(valid)
        if order and {"dmy", "mdy"} <= set(valid):
            notes.append(f"dates are read as {order}, since only so do the rows run through time (--date-format)")
    if order is None:
        first, second, *_ = valid.values()
        row = int((first != second).argmax())
        flags = " or ".join(f"--date-format {each}" for each in valid)
        raise refuse(row, f"is ambiguous: it may be {first[row]} or {second[row]}. Give {flags}")
    kinds = [len(each.orders) > 1 for each in written]
    steps = np.diff(valid[order])
    if len(set(kinds)) > 1 and order != "roc" and (steps > 0 * DAY).any() and (steps < 0 * DAY).any():
        # A spreadsheet that converts only the dates it can read swaps their day and month.
        raise refuse(
            kinds.index(not kinds[0]),
            f"is written unlike {cells[0]!r}, and the dates are out of order; write them alike",
        )
    clock = np.array([each.microseconds for each in written], "timedelta64[us]")
    return valid[order] + clock, all(each.utc for each in written)


def from_numbers(values: Values, given: str | None = None) -> tuple[Stamps, str] | None:
    """Dates written as YYYYMMDD, YYYYMM, Excel serials or Unix times, with which it is. NaT for an impossible day."""
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    whole = bool((values == np.floor(values)).all())
    if whole and given in ("dmy", "mdy") and 1e6 < low <= high < 32e6:
        first, second = values // 10**6, values // 10**4 % 100
        return from_numbers(values % 10**4 * 10**4 + (second * 100 + first if given == "dmy" else first * 100 + second))
    if whole and (100e4 if given != "roc" else 1e4) < low <= high < 150e4:
        return from_numbers(values + ROC_ERA * 10**4)
    if whole and 1700e2 < low <= high < 2200e2:
        return from_numbers(values * 100 + 1)
    if whole and 1700e4 < low <= high < 2200e4:
        digits = np.clip(values, 0, 1e8).astype(np.int64)
        year, month, day = digits // 10**4, digits // 100 % 100, digits % 100
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months) & (abs(year - 1950) < 250)
        return np.where(real, days, np.datetime64("NaT")).astype("datetime64[us]"), "YYYYMMDD"
    if 3000 < low <= high < 80000 and np.abs(values).max() < 1e5:
        seconds = np.round(values * 86400).astype("timedelta64[s]")
        return np.datetime64("1899-12-30", "us") + seconds, "Excel serial numbers"
    for size, microseconds in _EPOCH_UNITS.items():
        if size <= np.abs(values).max() < 60 * size:
            return np.round(values * microseconds).astype(np.int64).astype("datetime64[us]"), "Unix times, in UTC"
    return None


def _local_midnights(stamps: Stamps, notes: list[str]) -> Stamps:
    """Midnight east of Greenwich is the evening before in UTC, which turns Monday to Friday into Sunday to Thursday."""
    days = stamps.astype("datetime64[D]")
    minutes, weekday = (stamps - days) / np.timedelta64(1, "m"), (days.astype(np.int64) + 3) % 7
    evenings = ((minutes >= 660) & (minutes % 30 == 0)) | (minutes == 0)
    late = minutes > 0
    if evenings.all() and (weekday[late] == 6).any() and not np.isin(weekday[late], (4, 5)).any():
        notes.append("the times are local midnights written in UTC, so each is read as the following day")
        return (days + late * DAY).astype("datetime64[us]")
    return stamps


def read_dates(cells: pa.Array, numbers: Values | None, given: str | None, place: Place, notes: list[str]) -> Stamps:
    """Wall-clock times: a zone is dropped, so that a trading day keeps its local date."""
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        zone = getattr(cells.type, "tz", None)
        stamps = (pc.local_timestamp(cells) if zone else cells).to_numpy(zero_copy_only=False).astype("datetime64[us]")
        utc = zone in ("UTC", "+00:00")
    elif numbers is not None:
        found = from_numbers(np.nan_to_num(numbers), given)
        if found is None:
            raise InputError(f"{place(0)}: {cells[0].as_py()!r} is not a date; give --date-format, as in %d%m%Y")
        stamps, utc = np.where(np.isnan(numbers), np.datetime64("NaT"), found[0]), "UTC" in found[1]
        if found[1] != "YYYYMMDD":
            notes.append(f"dates are read as {found[1]}")
    else:
        coded = cells.dictionary_encode()
        codes = coded.indices.to_numpy()
        distinct, utc = _from_text(
            coded.dictionary.to_pylist(), given, lambda code: place(int((codes == code).argmax())), notes
        )
        stamps = distinct[codes]
    if np.isnat(stamps).any():
        row = int(np.isnat(stamps).argmax())
        raise InputError(f"{place(row)}: {cells[row].as_py()!r} is not a date; correct it, or remove the row")
    return _local_midnights(stamps, notes) if utc else stamps


def drop_times(stamps: Stamps) -> Stamps:
    """Dates alone, unless most days have several times."""
    days = stamps.astype("datetime64[D]").astype("datetime64[us]")
    if (days == stamps).all():
        return stamps.astype(days.dtype, copy=False)
    intraday = len(np.unique(stamps)) > 1.5 * len(np.unique(days))
    return stamps if intraday else days
