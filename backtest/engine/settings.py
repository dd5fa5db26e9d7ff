"""The settings of a walk, checked once."""

import datetime
import re
from dataclasses import asdict, dataclass

import numpy as np

from backtest.conventions import Json
from backtest.errors import InputError
from backtest.series import Series

Day = str | int | datetime.date | np.datetime64 | None


@dataclass(frozen=True)
class Settings:
    window: int
    levels: tuple[float, ...]
    expanding: bool
    refit_every: int
    tail: str
    start: str | int | None
    end: str | int | None
    confidence: float
    seed: int
    horizons: tuple[int, ...]

    def as_json(self) -> Json:
        return asdict(self) | {"levels": list(self.levels), "horizons": list(self.horizons)}

    def days_fitted(self, day: int, window: int) -> int:
        """How many returns the fit for this position has."""
        return day if self.expanding else window

    def forecast_days(self, series: Series, window: int) -> range:
        """The positions in the series that get a forecast."""
        span = series.span(self.start, self.end)
        first = max(window, span.start, series.book.first_day if series.book else 0)
        return range(first, max(first, span.stop))


def as_day(given: Day, what: str, dated: bool = True, *, is_last: bool = False) -> str | int | None:
    """An ISO date, or a row number for data without dates. A bare year or month gives its first or its last day."""
    if given is None:
        return None
    text = str(given).strip()
    if not dated:
        if not text.isdigit():
            raise InputError(f"{what} {text}: the data has no dates, so give a row number")
        return int(text)
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    found = re.fullmatch(r"(\d{4}(?:-\d\d){0,2})(?:[T ][\d:.+-]+)?", text)
    try:
        period = np.datetime64(found.group(1) if found else "not a date")
    except ValueError:
        raise InputError(f"{what} {text!r} is not a date; write it as 2020-12-31") from None
    return str((period + 1).astype("datetime64[D]") - 1 if is_last else period.astype("datetime64[D]"))
