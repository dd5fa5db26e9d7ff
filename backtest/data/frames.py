"""Between pandas objects and series. What a caller passes is checked, and never modified."""

import json
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from backtest.arrays import Mask, Values
from backtest.conventions import Json
from backtest.data.assets.kinds import looks_like_prices
from backtest.data.assets.levels import CHANGES_NOTE, changes_of
from backtest.data.assets.quality import spacing
from backtest.data.assets.rounding import rounding_of
from backtest.data.containers.grid import texts
from backtest.data.options import ReadOptions
from backtest.data.spelling.dates import read_dates
from backtest.data.spelling.vocabulary import is_a
from backtest.data.spelling.written_date import looks_like_date
from backtest.errors import InputError, warn_of
from backtest.series import CHANGES, Dataset, Dates, Series, day_text

Returns: TypeAlias = pd.DataFrame | pd.Series | ArrayLike | Dataset
ORIGIN = "tailwalk"  # in a frame's attrs, as JSON text, which pandas copies for nothing and can store


def as_frame(dataset: Dataset) -> pd.DataFrame:
    if len(dataset.series) > 1:
        require_unique_dates(dataset)
        dates = np.unique(np.concatenate([each.dates for each in dataset.series]))
        values = np.full((len(dates), len(dataset.series)), np.nan, order="F")
        for column, each in enumerate(dataset.series):
            values[np.searchsorted(dates, each.dates), column] = each.values
    else:
        dates, values = dataset.series[0].dates, dataset.series[0].values[:, None].copy()
    frame = pd.DataFrame(values, pd.Index(dates, name="date"), [each.name for each in dataset.series], copy=False)
    origin = {"digests": {each.name: each.digest() for each in dataset.series}, "inputs": dataset.inputs}
    frame.attrs = {
        "notes": "\n".join(dataset.notes),
        ORIGIN: json.dumps(origin | {"options": dataset.options, "has_ranges": dataset.has_ranges}),
    }
    return frame


def require_unique_dates(dataset: Dataset) -> None:
    for series in dataset.series:
        repeated = series.dates[1:][series.dates[1:] == series.dates[:-1]]
        if len(repeated):
            raise InputError(
                f"{series.name} has several values on {day_text(repeated[0])}, and this needs one a day; remove "
                "the duplicates or add them up (`tailwalk fit` takes them as they are)"
            )


def index_values(index: pd.Index) -> NDArray[Any]:
    """Wall-clock times, or whole numbers."""
    if isinstance(index, pd.MultiIndex):
        raise InputError("the index has several levels; unstack it, to a row for each date and a column for each asset")
    if index.hasnans:
        raise InputError("the index has a missing date; remove that row")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex([pd.Timestamp(each).tz_localize(None) for each in index])
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy().astype("datetime64[us]")
    if index.inferred_type == "integer":
        return index.to_numpy(np.int64)
    if index.inferred_type == "string" and looks_like_date(index[0]):
        return read_dates(texts(list(index)), None, None, lambda row: f"the index, row {row}", [])
    raise InputError(f"the index must hold dates or whole numbers, not {index[0]!r}")


def dated_frame(data: object) -> pd.DataFrame:
    """A frame of whatever was passed, with a column of dates, if it has one, as its index."""
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError("expected returns, not a path; read the file first with backtest.read_returns(path)")
    try:
        frame = data.to_frame("returns" if data.name is None else data.name) if isinstance(data, pd.Series) else data
        if not isinstance(frame, pd.DataFrame):
            frame = pd.DataFrame(data if isinstance(data, dict) else np.asarray(data, dtype=float))
            frame = frame.rename(columns={0: "returns"}) if frame.shape[1] == 1 else frame
    except (ValueError, TypeError) as error:
        raise InputError(f"expected a Series, a DataFrame or an array of numbers ({error})") from None
    if frame.empty:
        raise InputError("the data is empty")
    if frame.index.inferred_type == "integer":
        for name, column in frame.items():
            if column.dtype.kind == "M" or (is_a("date", str(name)) and column.dtype.kind == "O"):
                return frame.set_index(name)
    return frame


def _are_prices(values: Values) -> bool:
    return bool(np.ptp(values) > 0) and looks_like_prices(values)


def _is_quiet(values: Values) -> bool:
    """A hard peg's returns: zero, but for a rare tick."""
    return bool(0 < np.count_nonzero(values) <= 0.01 * len(values) and np.abs(values).max() < 0.01)


def _without_quiet(series: list[Series], notes: list[str]) -> list[Series]:
    """No model can be fitted to them, and they must not stop a panel."""
    quiet = [each for each in series if each.is_returns and _is_quiet(each.values)]
    for each in quiet if len(quiet) < len(series) else ():
        moves = np.count_nonzero(each.values)
        notes.append(f"{each.name} is left out: it moves on only {moves} of {len(each.values):,} days")
        warn_of(notes[-1])
    return [each for each in series if each not in quiet] or series


def _kind_of(frame: pd.DataFrame, given: str | None, origin: Json) -> str | None:
    """A frame from the reader already holds logarithms or changes, which must not be taken twice."""
    read_as = origin.get("options", {}).get("kind")
    if given == CHANGES or (read_as == "levels" and given is None):
        return CHANGES
    if read_as == given == "levels":
        name, first = str(frame.columns[0]), frame.iloc[:, 0].dropna()
        if origin["digests"].get(name) == Series(name, index_values(first.index), first.to_numpy(float)).digest():
            return CHANGES
    return "values" if given is None and read_as in ("values", "log-values") else ReadOptions(kind=given).kind


def _to_returns(name: str, dates: Dates, values: Values, kind: str | None) -> Series:
    def refuse(wrong: Mask, what: str) -> None:
        if wrong.any():
            raise InputError(f"{name} has {what} on {day_text(dates[wrong.argmax()])}; correct it, or make it NaN")

    refuse(np.isinf(values), "an infinite value")
    if kind in ("prices", "log-values"):
        refuse(values <= 0, "a value that is not positive")
    rounding = rounding_of(values, kind or "log-returns")
    if kind == "prices":
        returns = np.log(values[1:] / values[:-1])
        return Series(
            name, dates[1:], returns, True, kind, rounding, dates[0] if len(dates) else None, {"close": values[1:]}
        )
    if kind == "levels":
        return Series(name, dates[1:], changes_of(values), False, kind, rounding, dates[0] if len(dates) else None)
    if kind == "log-values":
        values = np.log(values)
    elif kind == "returns":
        refuse(values <= -1, "a simple return of -100% or less")
        values = np.log1p(values)
    elif kind in (None, "log-returns") and len(values) > 20 and not _is_quiet(values) and _are_prices(values):
        # A money-market fund's returns are positive and steady too, so small values are taken on the caller's word.
        small = np.median(values) < 0.01
        if not (small and kind == "log-returns"):
            raise InputError(
                f"{name} looks like prices, not returns. Pass np.log(prices).diff() or kind='prices', or "
                "kind='levels' for its changes, or kind='values' to use it as it is"
                + ", or kind='log-returns' if they are returns"
                * bool(small)
            )
    return Series(name, dates, values, kind not in ("values", "log-values", CHANGES), kind, rounding)


def as_dataset(data: Returns, kind: str | None = None, *, keep_quiet: bool = False) -> Dataset:
    """By default the values are log returns, in any unit."""
    if isinstance(data, Dataset):
        return data
    frame, notes = dated_frame(data), []
    origin = json.loads(frame.attrs.get(ORIGIN, "{}"))
    kind = _kind_of(frame, kind, origin)
    dates = index_values(frame.index)
    order = np.argsort(dates, kind="stable")
    if (np.diff(order) != 1).any():
        notes.append("the index was not in order, so a sorted copy is used")
        warn_of(notes[-1])
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise InputError(f"two columns are both called {next(n for n in names if names.count(n) > 1)}; rename one")
    series = []
    for name, (_, column) in zip(names, frame.items(), strict=True):
        try:
            if column.dtype.kind in "bMmc":
                raise TypeError(f"it holds {column.dtype}")
            values = column.to_numpy(float, na_value=np.nan)[order]
        except (ValueError, TypeError) as error:
            raise InputError(f"the column {name} is not numeric ({error}); drop or convert it") from None
        known = np.flatnonzero(~np.isnan(values))
        if len(known) and (inner := known[-1] - known[0] + 1 - len(known)):
            notes.append(f"{name}: {inner} day(s) with NaN are left out")
        series.append(_to_returns(name, dates[order][known], values[known], kind))
        notes += [f"{name}: {note}" for note in [spacing(series[-1].dates)] if note]
    skipped: list[str] = []
    kept = series if keep_quiet else _without_quiet(series, skipped)
    # The reader's notes and file hashes hold only while the frame is still what it returned.
    if all(origin.get("digests", {}).get(each.name) == each.digest() for each in series):
        notes = frame.attrs.get("notes", "").splitlines() + skipped
        return Dataset(kept, notes, origin["inputs"], origin["options"], has_ranges=origin.get("has_ranges", False))
    return Dataset(kept, [CHANGES_NOTE] * (kind in ("levels", CHANGES)) + notes + skipped, [])
