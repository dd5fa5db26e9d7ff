"""What a fitted filter is, and the base of the built-in ones, which fit many windows at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array, Failures, Singles
from strategies.batches.law import Law
from strategies.batches.model import as_windows, one_window, unusable
from strategies.batches.paths import Places, RowSums, Shocks, Sums, draws
from strategies.contract import Filter, FitError, RiskModel, Windows

if TYPE_CHECKING:
    from strategies.composition.filtered import FilteredLaw

FEWEST_TO_FILTER = 20


class FilterState(Protocol):
    """Fitted filters, one for each row, at the end of the returns that they have seen."""

    @property
    def mean(self) -> Array: ...

    @property
    def volatility(self) -> Array: ...

    @property
    def params(self) -> dict[str, Array]: ...

    @property
    def failures(self) -> Failures: ...

    @property
    def has_paths(self) -> bool:
        """Whether its recursion is known, and needs nothing of the days to come but their returns."""

    def advance(self, new: Windows) -> tuple["FilterState", Array]:
        """The state after more days, parameters held, and their standardised residuals."""

    def paths(self, shocks: Shocks, days: int, seed: int) -> Sums:
        """The sums of the next days' returns, when their residuals are these shocks."""


@dataclass(frozen=True)
class FilterFit:
    state: FilterState
    residuals: Array
    volatilities: Array
    failures: Failures
    errors: Law | None = None  # the residuals' law, if it was estimated with the filter


class Recursive(ABC):
    """The state of a filter of one series that can be run on along simulated paths."""

    has_paths = True

    @abstractmethod
    def sums(self, row: int, table: Singles, places: Places, compounds: bool) -> tuple[Singles, int]:
        """Each path's return in units of tomorrow's volatility, and how many paths reach the cap on volatility.

        A path's residuals are `table` at its `places`. Simple returns compound, and log returns add up.
        """

    def paths(self, shocks: Shocks, days: int, seed: int) -> Sums:
        units = cast(FilterState, self).volatility

        def sums_of(row: int) -> RowSums:
            sums, capped = self.sums(row, shocks.table[row].astype(np.float32), draws(days, seed), False)
            return sums, units[row], 0.0, capped

        return sums_of


class BatchFilter(Filter):
    """Writes each return as mean + volatility * residual. Equal filters are fitted once a window."""

    @abstractmethod
    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit: ...

    def volatility(self, returns: ArrayLike, **inputs: ArrayLike) -> Array:
        """Each day's volatility and then tomorrow's, with the parameters that the whole window gives."""
        window = as_windows(one_window(returns))
        given = Windows.given(window, inputs).declared(self._own_inputs)
        if refused := given.lacking() | unusable(window, FEWEST_TO_FILTER):
            raise FitError(refused[0])
        with np.errstate(all="ignore"):
            fit = self._filter(window, **given.inputs)
        if fit.failures:
            raise FitError(fit.failures[0])
        unfiltered = np.full(window.size - fit.volatilities.size, np.nan)
        return np.concatenate([unfiltered, fit.volatilities[0], fit.state.volatility])

    @property
    def _own_inputs(self) -> tuple[str, ...]:
        """What `_filter` takes. A user's subclass may declare more."""
        return ()

    def _check(self, model: RiskModel) -> None:
        """Raise `SpecError` if the model cannot follow this filter."""

    def _finish(self, law: "FilteredLaw") -> Law:
        """A chance to add to the law of filter and model together."""
        return law


class PortfolioFilter(Filter):
    """Finds a portfolio's volatility from its assets' returns. Equal filters are fitted once a window."""

    inputs = ("asset_returns", "weights")
    _unnamed = ("filter",)

    @abstractmethod
    def _filter(self, windows: Windows) -> FilterFit: ...

    def volatility(self, returns: ArrayLike, **inputs: ArrayLike) -> Array:
        """Each day's volatility and then tomorrow's, with the parameters that the whole window gives."""
        with np.errstate(all="ignore"):
            fit = self._filter(Windows.given(one_window(returns), inputs).declared(self.inputs))
        if failures := fit.failures | fit.state.failures:
            raise FitError(failures[0])
        return np.append(fit.volatilities[0], fit.state.volatility)
