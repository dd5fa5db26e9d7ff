"""Models made of other models."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array, Failures
from strategies.batched import BatchModel, Shared, Unfitted, as_windows, unusable
from strategies.contract import Filter, FilterState, RiskModel, SpecError
from strategies.fitting import fit_batch
from strategies.forecasts import Batch, optional
from strategies.options import check_whole

_FEWEST_TO_FILTER = 20


class Composite(BatchModel):
    """Hands windows on to other models, along with the filter fits already made on them."""

    def _fit_sharing(self, windows: Array, shared: Shared) -> Batch:
        raise NotImplementedError

    def _fit(self, windows: Array) -> tuple[Any, Failures]:
        return self._fit_sharing(windows, {}), {}

    def fit_many(self, windows: ArrayLike) -> Batch:
        return self._fit_sharing(as_windows(windows), {})


@dataclass(frozen=True, eq=False)
class FilteredLaw:
    """The law of mean + volatility * residual."""

    state: FilterState
    law: Batch

    @property
    def failures(self) -> Failures:
        return self.law.failures | self.state.failures

    def var(self, level: float) -> Array:
        return self.state.volatility * self.law.var(level) - self.state.mean

    @optional
    def es(self, level: float) -> Array:
        return self.state.volatility * self.law.es(level) - self.state.mean

    @optional
    def cdf(self, x: Array) -> Array:
        return self.law.cdf((x - self.state.mean) / self.state.volatility)

    @optional
    def logpdf(self, x: Array) -> Array:
        return self.law.logpdf((x - self.state.mean) / self.state.volatility) - np.log(self.state.volatility)

    @optional
    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.state.mean + self.state.volatility * self.law.sample(n, rng)

    @property
    def params(self) -> dict[str, Array]:
        own = self.state.params
        return own | {f"model_{name}" if name in own else name: each for name, each in self.law.params.items()}

    def update(self, new_returns: Array) -> "FilteredLaw":
        state, residuals = self.state.advance(new_returns)
        return FilteredLaw(state, self.law.update(residuals) if hasattr(self.law, "update") else self.law)


@dataclass(frozen=True)
class Filtered(Composite):
    """A model fitted on the standardised residuals of a filter: `filter+model` in the text form."""

    filter: Filter
    model: RiskModel

    def __post_init__(self) -> None:
        if not isinstance(self.filter, Filter) or not isinstance(self.model, RiskModel):
            raise SpecError("Filtered takes a filter and then a model, as in Filtered(ArmaGarch(), GPD())")
        if isinstance(self.model, Windowed):
            raise SpecError("a window belongs to the whole model, as in garch+gpd@1000")

    @cached_property
    def label(self) -> str:
        return f"{self.filter.label}+{self.model.label}"

    def _fit_sharing(self, windows: Array, shared: Shared) -> Batch:
        if self.filter not in shared:
            copy = as_windows(windows)
            refused = unusable(copy, _FEWEST_TO_FILTER)
            rows = np.delete(np.arange(len(copy)), list(refused))
            with np.errstate(all="ignore"):
                shared[self.filter] = refused, rows, self.filter._fit(copy[rows]) if len(rows) else None
        refused, rows, fit = shared[self.filter]
        if fit is None:
            return Batch(Unfitted(), len(windows), rows, refused)
        refused = refused | {int(rows[row]): reason for row, reason in fit.failures.items()}
        return Batch(FilteredLaw(fit.state, fit_batch(self.model, fit.residuals)), len(windows), rows, refused)


@dataclass(frozen=True)
class Windowed(Composite):
    """A model with a window of its own: `model@window` in the text form. It fits the latest `window` returns."""

    _spec_name = "model@window"

    model: RiskModel
    window: int

    def __post_init__(self) -> None:
        check_whole(self, "window", 2)

    @cached_property
    def label(self) -> str:
        return f"{self.model.label}@{self.window}"

    def _fit_sharing(self, windows: Array, shared: Shared) -> Batch:
        count, size = windows.shape
        if size < self.window:
            return Batch(Unfitted(), count, np.arange(0), unusable(windows, self.window))
        return fit_batch(self.model, windows[:, -self.window :], shared.setdefault(self.window, {}))
