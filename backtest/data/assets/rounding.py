"""How far a series may be off through the digits that its source gives, and nothing else."""

import numpy as np
from numpy.typing import NDArray

from backtest.arrays import Values

_MOST_DIGITS = 9
_SAMPLED = 300
_FEW = 20  # distinct values, which may all be round by chance


def _coarsest_step(values: Values) -> float:
    """The largest power of ten, up to 1, of which all are multiples. Zero if there is none."""
    scaled = values * 10.0 ** np.arange(_MOST_DIGITS)[:, None]
    whole = (np.abs(scaled - np.rint(scaled)) <= 1e-13 * np.abs(scaled)).all(axis=1)
    return 10.0 ** -int(whole.argmax()) if whole.any() else 0.0


def rounding_of(written: Values, kind: str, unit: float = 1) -> NDArray[np.float32] | None:
    """A bound for each value of the series that is made from the `written` ones. None if they are not rounded.

    A source keeps either so many decimals or so many significant digits.
    """
    distinct = np.unique(np.abs(written[written != 0]))
    if not len(distinct):
        return None
    sample = distinct[:: 1 + len(distinct) // _SAMPLED]
    absolute = _coarsest_step(sample)
    relative = _coarsest_step(sample / 10 ** np.floor(np.log10(sample)))
    if len(distinct) < _FEW:
        absolute, relative = min(absolute, 0.01 if kind in ("prices", "levels") else 1e-4 / unit), min(relative, 1e-4)
    if not absolute and not relative:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.maximum(absolute, relative * 10 ** np.floor(np.log10(np.abs(written)))) / 2
        error = error / written if kind in ("prices", "log-values") else error * unit
    with np.errstate(over="ignore"):
        return (error[1:] + error[:-1] if kind in ("prices", "levels") else error).astype(np.float32)
