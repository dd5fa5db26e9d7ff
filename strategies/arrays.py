"""Array types, and the reasons for which rows of a batch fail."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Failures = dict[int, str]  # row of a batch -> why it could not be fitted


def failures_where(*cases: tuple[Mask | np.bool_, str]) -> Failures:
    """The reason for each row that a case flags. The earliest case wins."""
    found = Failures()
    for flagged, reason in reversed(cases):
        if np.count_nonzero(flagged):  # seldom, and this is several times as quick to find out
            found |= dict.fromkeys(np.flatnonzero(flagged).tolist(), reason)
    return found


def failures_of(places: Indices, reasons: Sequence[str]) -> Failures:
    """The reason at each row's place. A row at -1 has none."""
    return {row: reasons[place] for row, place in enumerate(places.tolist()) if place >= 0}


def for_kernel(values: Array) -> Array:
    """Doubles, writable and in row order, for which a kernel is compiled once. A copy only if need be."""
    return values if values.flags.carray and values.dtype == float else np.array(values, float, order="C")


def rows_without(count: int, refused: Failures) -> Indices:
    return np.delete(np.arange(count), list(refused)) if refused else np.arange(count)
