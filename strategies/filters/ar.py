"""A first-order autoregression with constant volatility."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from strategies.arrays import Array, Failures, failures_where
from strategies.batches.batch import Batch
from strategies.batches.law import Law
from strategies.batches.options import check_choices, check_number
from strategies.batches.paths import STEADY, Shocks, Sums
from strategies.composition.filtered import FilteredLaw
from strategies.contract import RiskModel, SpecError, Windows
from strategies.filters.base import BatchFilter, FilterFit, FilterState
from strategies.filters.recursion import arma_sum, garch_paths
from strategies.laws.base import pinned_or
from strategies.laws.stable.law import StableLaw, weighted_sum
from strategies.laws.stable.model import Stable


@dataclass(frozen=True, eq=False)
class _State:
    ar1: Array
    latest: Array
    stationary: dict[str, Array]
    has_paths = True

    @property
    def mean(self) -> Array:
        return self.ar1 * self.latest

    @property
    def volatility(self) -> Array:
        return np.ones(len(self.ar1))

    @property
    def params(self) -> dict[str, Array]:
        return {"ar1": self.ar1, "mean": self.mean} | self.stationary

    @property
    def failures(self) -> Failures:
        return {}

    def advance(self, new: Windows) -> tuple[FilterState, Array]:
        path = np.column_stack([self.latest, new.returns])
        return replace(self, latest=path[:, -1]), path[:, 1:] - self.ar1[:, None] * path[:, :-1]

    def paths(self, shocks: Shocks, days: int, seed: int) -> Sums:
        drift, weights = _sum_of(self.ar1, self.latest, days)
        return garch_paths(shocks, np.tile(STEADY, (len(drift), 1)), weights, self.volatility, drift, seed)


def _sum_of(ar1: Array, latest: Array, days: int) -> tuple[Array, Array]:
    none = np.zeros((len(ar1), 0))
    return arma_sum(ar1[:, None], none, latest[:, None], none, days)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stationary(StableLaw):
    """The process's own law, which no new return changes."""

    _innovation: StableLaw
    _ar1: Array
    _reported: dict[str, Array]

    @property
    def params(self) -> dict[str, Array]:
        return self._reported

    def ahead(self, days: int, seed: int) -> StableLaw:
        of_today, weights = _sum_of(self._ar1, np.ones(len(self._ar1)), days)
        return weighted_sum([(of_today, self), *((weight, self._innovation) for weight in weights.T)])


@dataclass(frozen=True, kw_only=True)
class AR(BatchFilter):
    """AR(1) mean with constant volatility.

    r[t] = ar1 * r[t-1] + e[t], with ar1 by least squares about the window's mean. The model is fitted on e in the
    units of the returns, so its location is the intercept. With `stable`, `law=stationary` forecasts the law of
    the process itself in place of that of tomorrow given today.

    Parameters
    ----------
    ar1 : float, optional
        The coefficient. If it is given, it is not estimated.
    law : {"conditional", "stationary"}
        Whether the forecast is for tomorrow given today, or for any day.

    Examples
    --------
    >>> import backtest
    >>> from strategies import AR, Filtered, StudentT
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> round(Filtered(AR(), StudentT()).fit(window).params["ar1"], 2)
    -0.01
    """

    _spec_name = "ar"

    ar1: float | None = None
    law: Literal["conditional", "stationary"] = "conditional"

    def __post_init__(self) -> None:
        check_number(self, "ar1", -1, 1)
        check_choices(self)

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        centred = windows - windows.mean(axis=1, keepdims=True)
        ar1 = pinned_or(
            self.ar1, (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / np.square(centred[:, :-1]).sum(axis=1)
        )
        state, residuals = _State(ar1, windows[:, 0], {}).advance(Windows(windows[:, 1:]))
        failures = failures_where((~(np.abs(ar1) < 1), "filter: the autoregression is not stationary"))
        return FilterFit(state, residuals, np.ones(residuals.shape), failures)

    def _check(self, model: RiskModel) -> None:
        if self.law == "stationary" and not isinstance(model, Stable):
            raise SpecError("ar(law=stationary) needs the model stable, the one law that sums of its own kind keep")

    def _finish(self, law: FilteredLaw) -> Law:
        residual, state = law.residual, law.state
        if not isinstance(innovation := residual.law, StableLaw) or not isinstance(state, _State):
            return law
        ar1 = state.ar1[residual.rows]
        process = innovation.stationary(ar1)
        own = {f"stationary_{name}": process.params[name] for name in ("beta", "loc", "scale")}
        shape = {name: getattr(process, name) for name in ("alpha", "beta", "loc", "scale")}
        reported = {"ar1": ar1} | innovation.params | own
        stationary = _Stationary(**shape, _innovation=innovation, _ar1=ar1, _reported=reported)
        batch = Batch(stationary, residual.size, residual.rows, residual.failures)
        if self.law == "stationary":
            return batch
        return replace(law, state=replace(state, stationary={name: batch.params[name] for name in own}))
