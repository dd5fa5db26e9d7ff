"""One asset's series, as the reader hands it to the engine and the studies."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values, oldest first. `dates` are datetime64[us], or row numbers for data without dates."""

    name: str
    dates: NDArray[Any]
    values: NDArray[np.float64]
    is_returns: bool = True

    @property
    def dated(self) -> bool:
        return self.dates.dtype.kind == "M"

    def span(self, first: Any, last: Any) -> range:
        """The positions from one day to another, both included. None leaves an end open."""
        days = self.dates.astype("datetime64[D]") if self.dated else self.dates
        start = 0 if first is None else int(np.searchsorted(days, np.array(first, days.dtype)))
        stop = len(days) if last is None else int(np.searchsorted(days, np.array(last, days.dtype), side="right"))
        return range(start, stop)

    def between(self, first: Any, last: Any) -> "Series":
        kept = self.span(first, last)
        return replace(self, dates=self.dates[kept.start : kept.stop], values=self.values[kept.start : kept.stop])

    def digest(self, length: int | None = None) -> str:
        """A hash of the first `length` dates and values."""
        return hashlib.sha256(self.dates[:length].tobytes() + self.values[:length].tobytes()).hexdigest()


@dataclass(frozen=True)
class Dataset:
    series: list[Series]
    notes: list[str]
    inputs: list[dict[str, str]]  # each file's name and SHA-256
    options: dict[str, Any] = field(default_factory=dict)  # the reader's, as far as they were given


def day_text(day: Any) -> str:
    """A date as 2020-04-20, with its time if it has one, or a row number."""
    if isinstance(day, int | np.integer):
        return str(day)
    return str(np.datetime64(day, "s")).replace("T00:00:00", "").replace("T", " ")
