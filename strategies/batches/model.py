"""The base of the built-in models, which fit many windows at once and treat one as a batch of one."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array, Failures, Indices, failures_of, for_kernel, rows_without
from strategies.batches.batch import Batch, CheckedBatch
from strategies.batches.fitted import Fitted, FittedMany
from strategies.batches.law import Law
from strategies.batches.plausibility import Evidence
from strategies.contract import FitError, RiskModel, Windows, inputs_of
from strategies.numerics.jit import kernel

if TYPE_CHECKING:
    from strategies.filters.base import FilterFit

NOT_FINITE = "the window holds NaN or infinity"
NOT_CONVERGED = "the likelihood search did not converge"
COLLAPSED = "too many equal returns (stale prices or single ticks): the fitted scale collapses; try gpd or historical"
_MOST_ZEROS = 0.97
_UNUSABLE = (
    NOT_FINITE,
    "the returns in the window are constant",
    f"stale prices: over {_MOST_ZEROS:.0%} of the returns are zero",
)


@dataclass(eq=False)
class Shared:
    """What models that are fitted on the same windows have in common, so that it is computed once."""

    raw: Array  # the returns themselves, also where a model is given a filter's residuals
    filters: dict[Hashable, tuple[Failures, Indices, "FilterFit | None"]] = field(default_factory=dict)
    _parts: dict[Hashable, "Shared"] = field(default_factory=dict)

    @cached_property
    def _own(self) -> Array:
        return as_windows(self.raw)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.of(self._own)

    def in_row_order(self, returns: Array) -> Array:
        return self._own if returns is self.raw else for_kernel(returns)

    def latest(self, days: int) -> "Shared":
        """For a model with a shorter window."""
        return self._parts.setdefault(days, Shared(self.raw[:, -days:]))

    def under(self, filter: Hashable) -> "Shared":
        """For a model of this filter's residuals, which exist for the rows that it has tried."""
        if filter not in self._parts:
            rows = self.filters[filter][1]
            self._parts[filter] = inner = Shared(self.raw if len(rows) == len(self.raw) else self.raw[rows])
            if inner.raw is self.raw:
                inner.evidence = self.evidence
        return self._parts[filter]


class BatchModel(RiskModel):
    """A subclass writes `_fit`, which gets finite, varying windows, and returns a law with array parameters.

    `tied` is the share of each window's raw returns that are equal or nearly so.
    """

    _fewest_returns: ClassVar[int] = 10
    _may_have_tail_index: ClassVar[bool] = True
    _minds_ties: ClassVar[bool] = True

    @abstractmethod
    def _fit(self, windows: Array, tied: Array) -> tuple[Law, Failures]: ...

    def fit(self, returns: ArrayLike, **inputs: ArrayLike) -> Fitted:
        """The law of the next return. Raises `FitError` if the window cannot be fitted."""
        return self.fit_many(one_window(returns), **inputs).only()

    def fit_many(self, windows: ArrayLike, **inputs: ArrayLike) -> FittedMany:
        """`fit` for each row. Rows that cannot be fitted give NaN, with their reasons in `failures`."""
        shared = Shared(as_windows(windows))
        given = Windows.given(shared.raw, inputs).declared(inputs_of(self))
        return FittedMany(self._checked(self._fit_sharing(given, shared), shared))

    def _checked(self, batch: Batch, shared: Shared) -> CheckedBatch:
        pinned = any(getattr(self, name, None) is not None for name in ("scale", "alpha", "df", "xi"))
        return CheckedBatch(batch, shared.evidence, pinned)

    def _fit_sharing(self, windows: Windows, shared: Shared) -> Batch:
        returns = shared.in_row_order(windows.returns)
        refused = unusable(returns, self._fewest_returns)
        rows = rows_without(len(returns), refused)
        if not len(rows):
            return Batch.failed(len(returns), refused)
        with np.errstate(all="ignore"):
            tied = shared.evidence.tied[rows] if self._minds_ties else np.zeros(len(rows))
            law, failed = self._fit(returns[rows] if refused else returns, tied)
        return Batch(law, len(returns), rows, refused | {int(rows[k]): why for k, why in failed.items()})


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
    return failures_of(_faults(for_kernel(windows)), _UNUSABLE)


@kernel
def _faults(windows: Array) -> Indices:
    """Each row's place in `_UNUSABLE`, or -1."""
    faults = np.full(len(windows), -1)
    for row in range(len(windows)):
        window = windows[row]
        # Not exactly equal: the log returns of a price that grows steadily differ in their last digits.
        first, near, finite, like_first, zeros = window[0], 1e-10 * abs(window[0]), 0, 0, 0
        for t in range(len(window)):
            finite += abs(window[t]) < np.inf
            like_first += abs(window[t] - first) <= near
            zeros += window[t] == 0
        if finite < len(window):
            faults[row] = 0
        elif like_first == len(window):
            faults[row] = 1
        elif zeros / len(window) > _MOST_ZEROS:
            faults[row] = 2
    return faults
