"""The base of the built-in models, which fit many windows at once and treat one as a batch of one."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array, Failures, failures_where
from strategies.contract import FitError, RiskModel
from strategies.forecasts import Batch, Forecast

NOT_CONVERGED = "the likelihood search did not converge"
COLLAPSED = "too many equal returns (stale prices): the fitted scale collapses"

# Filter fits on one set of windows, kept so that models with the same filter share them.
Shared = dict[Any, Any]


class Unfitted:
    """The law of a batch in which no row could be fitted."""

    def var(self, level: Array | float) -> float:
        return np.nan


class BatchModel(RiskModel):
    """A subclass writes `_fit`, which gets finite, varying windows, and returns a law with array parameters."""

    _fewest_returns: ClassVar[int] = 10
    _choices: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # the default first

    @abstractmethod
    def _fit(self, windows: Array) -> tuple[Any, Failures]: ...

    def fit(self, returns: ArrayLike) -> Forecast:
        """The law of the next return. Raises `FitError` if the window cannot be fitted."""
        return Forecast(self.fit_many(one_window(returns)))

    def fit_many(self, windows: ArrayLike) -> Batch:
        """`fit` for each row. Rows that cannot be fitted give NaN, with their reasons in `failures`."""
        windows = as_windows(windows)
        refused = unusable(windows, self._fewest_returns)
        rows = np.delete(np.arange(len(windows)), list(refused))
        if not len(rows):
            return Batch(Unfitted(), len(windows), rows, refused)
        with np.errstate(all="ignore"):
            law, failed = self._fit(windows[rows] if refused else windows)
        return Batch(law, len(windows), rows, refused | {int(rows[k]): why for k, why in failed.items()})


def one_window(returns: ArrayLike) -> Array:
    window = np.asarray(returns, dtype=float)
    if window.ndim != 1:
        raise FitError(f"fit takes one series of returns, not an array of shape {window.shape}")
    return window[None, :]


def as_windows(windows: ArrayLike) -> Array:
    """A private copy in row order: sums along a row then round alike in every batch, and kernels see one type."""
    copy = np.array(windows, dtype=float, order="C")
    if copy.ndim != 2:
        raise FitError(f"fit_many takes a window a row, not an array of shape {copy.shape}")
    return copy


def unusable(windows: Array, fewest: int) -> Failures:
    """The rows that no built-in model or filter tries."""
    count, size = windows.shape
    if size < fewest:
        return dict.fromkeys(range(count), f"too few returns: {size}, where at least {fewest} are needed")
    low, high = windows.min(axis=1), windows.max(axis=1)
    with np.errstate(invalid="ignore"):
        # Not exactly equal: the log returns of a price that grows steadily differ in their last digits.
        constant = high - low <= 1e-10 * np.maximum(np.abs(low), np.abs(high))
    return failures_where(
        (~(np.isfinite(low) & np.isfinite(high)), "the window holds NaN or infinity"),
        (constant, "the returns in the window are constant"),
        (np.count_nonzero(windows, axis=1) < 0.1 * size, "stale prices: over 90% of the returns are zero"),
    )
