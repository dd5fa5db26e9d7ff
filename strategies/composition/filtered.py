"""A model under a filter."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strategies.arrays import Array, Failures, Indices, rows_without
from strategies.batches.batch import Batch
from strategies.batches.fitting import fit_batch
from strategies.batches.law import Law
from strategies.batches.model import Shared, as_windows, unusable
from strategies.batches.paths import simulated
from strategies.composition.base import Composite, longest_window
from strategies.composition.scaled import HorizonRule
from strategies.contract import Capability, Filter, RiskModel, SpecError, Windows, inputs_of, is_model, parts_of
from strategies.filters.base import FEWEST_TO_FILTER, BatchFilter, FilterFit, FilterState, PortfolioFilter
from strategies.filters.own import fit_own_filter


@dataclass(frozen=True, eq=False)
class FilteredLaw(Law):
    """The law of mean + volatility * residual."""

    state: FilterState
    residual: Batch

    @property
    def provides(self) -> frozenset[Capability]:
        own: set[Capability] = {"update", *(self.residual.provides - {"ahead"})}
        if self.state.has_paths and "sample" in own:
            own.add("ahead")
        return frozenset(own)

    @property
    def failures(self) -> Failures:
        return self.residual.failures | self.state.failures

    def failures_at(self, level: float) -> Failures:
        return self.residual.failures_at(level)

    def var(self, level: Array | float) -> Array:
        return self.state.volatility * self.residual.var(level) - self.state.mean

    def es(self, level: float) -> Array:
        return self.state.volatility * self.residual.es(level) - self.state.mean

    def _standardised(self, x: Array) -> Array:
        return (x - self.state.mean) / self.state.volatility

    def cdf(self, x: Array) -> Array:
        return self.residual.cdf(self._standardised(x))

    def pit(self, x: Array, draws: Array) -> Array:
        return self.residual.pit(self._standardised(x), draws)

    def logpdf(self, x: Array) -> Array:
        return self.residual.logpdf(self._standardised(x)) - np.log(self.state.volatility)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.state.mean + self.state.volatility * self.residual.sample(n, rng)

    @property
    def params(self) -> dict[str, Array]:
        own = self.state.params
        return own | {f"model_{name}" if name in own else name: each for name, each in self.residual.params.items()}

    def update(self, new: Windows) -> "FilteredLaw":
        state, residuals = self.state.advance(new)
        return FilteredLaw(state, self.residual.update(new.of(residuals)))

    def ahead(self, days: int, seed: int) -> Law:
        shocks = self.residual.shocks
        return simulated(shocks, self.state.paths(shocks, days, seed), self.failures)


def is_built_in(filter: Filter) -> bool:
    """False also for a subclass that writes its own `volatility`."""
    return type(filter).volatility in (BatchFilter.volatility, PortfolioFilter.volatility)


def key_of(filter: Filter) -> Hashable:
    """Under which a filter's fit is shared. Nothing says when two of a user's are the same."""
    are_known = all(is_built_in(part) for part in parts_of(filter) if isinstance(part, Filter))
    return filter if are_known else (type(filter), id(filter))


def fitted_filter(filter: Filter, windows: Windows) -> tuple[Failures, Indices, FilterFit | None]:
    """The rows that are refused, those that are tried, and their fit."""
    returns = as_windows(windows.returns)
    refused = unusable(returns, FEWEST_TO_FILTER)
    is_batched = isinstance(filter, BatchFilter) and is_built_in(filter)
    if is_batched:
        windows = windows.declared(inputs_of(filter))
        refused = windows.lacking() | refused
    rows = rows_without(len(returns), refused)
    if not len(rows):
        return refused, rows, None
    with np.errstate(all="ignore"):
        if isinstance(filter, PortfolioFilter) and is_built_in(filter):  # on all rows, as other portfolios share them
            return refused, np.arange(len(returns)), filter._filter(windows)
        if isinstance(filter, BatchFilter) and is_batched:
            return refused, rows, filter._filter(returns[rows] if refused else returns, **windows.rows(rows).inputs)
        return refused, rows, fit_own_filter(filter, windows.declared(inputs_of(filter)).rows(rows))


def under_filter(
    filter: Filter,
    windows: Windows,
    shared: Shared,
    inputs: tuple[str, ...],
    fit_model: Callable[[FilterFit, Windows], Batch],
) -> Batch:
    """`fit_model` is given the filter's fit, and its residuals beside these inputs."""
    if (key := key_of(filter)) not in shared.filters:
        shared.filters[key] = fitted_filter(filter, windows)
    refused, rows, fit = shared.filters[key]
    if fit is None:
        return Batch.failed(len(windows), refused)
    refused = {int(rows[row]): reason for row, reason in fit.failures.items()} | refused
    with np.errstate(all="ignore"):
        law = FilteredLaw(fit.state, fit_model(fit, windows.declared(inputs).rows(rows).of(fit.residuals)))
        finished = filter._finish(law) if isinstance(filter, BatchFilter) and is_built_in(filter) else law
    return Batch(finished, len(windows), rows, refused)


@dataclass(frozen=True)
class Filtered(Composite):
    """A model fitted on the standardised residuals of a filter: `filter+model` in the text form.

    Parameters
    ----------
    filter : Filter
        Gives each day's mean and volatility.
    model : RiskModel
        Is fitted on the returns less that mean, over that volatility.

    References
    ----------
    McNeil and Frey (2000), Estimation of Tail-Related Risk Measures for Heteroscedastic Financial Time Series.

    Examples
    --------
    >>> import backtest
    >>> from strategies import GJR, GPD, Filtered
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> forecast = Filtered(GJR(), GPD()).fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.049, 0.068)
    """

    filter: Filter
    model: RiskModel

    def __post_init__(self) -> None:
        if not isinstance(self.filter, Filter) or not is_model(self.model):
            raise SpecError("Filtered takes a filter and then a model, as in Filtered(ArmaGarch(), GPD())")
        if longest_window(self.model):
            raise SpecError("a window belongs to the whole model, as in garch+gpd@1000")
        if any(isinstance(part, HorizonRule) for part in parts_of(self.model)):
            raise SpecError("a rule for several days belongs to the whole model, as in sqrt-time(garch+gpd)")
        if isinstance(self.model, Composite) and "asset_returns" in self.model.inputs:
            raise SpecError(f"{self.model.label} filters its own assets, and takes no filter before it")
        if isinstance(self.filter, BatchFilter):
            self.filter._check(self.model)

    @property
    def _members(self) -> tuple[Filter, RiskModel]:
        return self.filter, self.model

    @cached_property
    def label(self) -> str:
        return f"{self.filter.label}+{self.model.label}"

    def _fit_sharing(self, windows: Windows, shared: Shared) -> Batch:
        def on_residuals(fit: FilterFit, residuals: Windows) -> Batch:
            return fit_batch(self.model, residuals, shared.under(key_of(self.filter)))

        return under_filter(self.filter, windows, shared, inputs_of(self.model), on_residuals)
