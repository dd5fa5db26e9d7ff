"""What the filters of a portfolio have in common."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Array, Failures
from strategies.batches.law import CHANCES
from strategies.batches.paths import RowSums, Shocks, Sums, draws
from strategies.contract import Filter, SpecError, Windows, inputs_of
from strategies.contract.windows import PORTFOLIO_INPUTS
from strategies.filters.base import FilterState, PortfolioFilter
from strategies.portfolios.margins import Margins, panel_names


def check_margin(name: str, filter: object) -> None:
    if not isinstance(filter, Filter) or PORTFOLIO_INPUTS.intersection(inputs_of(filter)):
        raise SpecError(f"{name} takes a filter of one asset, as in {name}(gjr)")


@dataclass(frozen=True)
class OverMargins(PortfolioFilter):
    """A filter of a portfolio that puts each asset under `filter`."""

    filter: Filter

    def __post_init__(self) -> None:
        check_margin(self._spec_name, self.filter)

    @property
    def inputs(self) -> tuple[str, ...]:  # type: ignore[override]
        return "asset_returns", "weights", *panel_names(self.filter).values()


@dataclass(frozen=True, eq=False)
class JointState:
    """Assets under their own filters, and a rule for how their residuals move together."""

    margins: Margins
    days: int  # of the fitted window
    volatility: Array
    reported: dict[str, Array]

    @abstractmethod
    def _volatility(self) -> Array:
        """Tomorrow's, from the margins as they now are."""

    @abstractmethod
    def _loadings(self, row: int, held: list[int], past: Array) -> Array:
        """How far each asset's residual moves tomorrow with one of the portfolio. `past` is the same in the window."""

    @property
    def mean(self) -> Array:
        return self.margins.mean

    @property
    def params(self) -> dict[str, Array]:
        return self.reported | {"mean": self.mean, "volatility": self.volatility}

    @property
    def failures(self) -> Failures:
        return self.margins.failures

    @property
    def has_paths(self) -> bool:
        return self.margins.has_paths

    def advance(self, new: Windows) -> tuple[FilterState, Array]:
        state, residuals = self, np.empty(new.returns.shape)
        for day in range(new.days):
            residuals[:, day] = (new.returns[:, day] - state.mean) / state.volatility
            inputs = {name: own[:, day, None] for name, own in new.inputs.items() if name != "weights"}
            one = Windows(new.returns[:, day, None], inputs)
            state = replace(state, margins=state.margins.advance(one))
            state = replace(state, volatility=state._volatility())
        return state, residuals

    def paths(self, shocks: Shocks, days: int, seed: int) -> Sums:
        """A draw of the portfolio's residual is shared out among the assets as on the past day of the same rank."""

        def sums_of(row: int) -> RowSums:
            residuals, exposures = self.margins.of_row(row, held := self.margins.held(row))
            residuals = residuals[:, : self.days]
            joint = exposures @ residuals
            past = (residuals @ joint) / (joint @ joint)
            alike = np.argsort(joint, kind="stable")[(CHANCES * self.days).astype(int)]
            apart = residuals[:, alike] - past[:, None] * joint[alike]
            apart -= (apart @ np.gradient(CHANCES))[:, None]  # the days that are drawn must add no drift
            together = self._loadings(row, held, past * self.volatility[row])[:, None] * shocks.table[row]
            return self.margins.bought_and_held(row, together + apart, draws(days, seed))

        return sums_of
