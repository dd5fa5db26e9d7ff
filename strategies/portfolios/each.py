"""Filtered historical simulation, asset by asset."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Array
from strategies.contract import Windows
from strategies.filters.base import FilterFit
from strategies.portfolios.base import JointState, OverMargins
from strategies.portfolios.margins import Margins


def _scenarios(margins: Margins, days: int) -> Array:
    """Each past day's residuals, at tomorrow's volatilities. Assets are added in order, so a row rounds alike."""
    total = np.zeros((len(margins.at), days))
    for k, margin in margins.assets.items():
        total += (margins.weights[:, k] * margin.volatility[margins.at])[:, None] * margin.residuals[:, :days]
    return total


class _State(JointState):
    def _volatility(self) -> Array:
        return _scenarios(self.margins, self.days).std(axis=1)

    def _loadings(self, row: int, held: list[int], past: Array) -> Array:
        return past


@dataclass(frozen=True)
class Each(OverMargins):
    """Each asset under its own filter, as in each(gjr); the past days' residuals are replayed at today's volatilities.

    The residuals of one day stay together, so no correlation is estimated. With `historical` this is filtered
    historical simulation.

    Parameters
    ----------
    filter : Filter
        For each asset.

    References
    ----------
    Barone-Adesi, Giannopoulos and Vosper (1999), VaR without Correlations for Portfolios of Derivative Securities.

    Examples
    --------
    >>> from strategies import GJR, GPD, Each, Filtered
    >>> Filtered(Each(GJR()), GPD()).label
    'each(gjr)+gpd'
    """

    _spec_name = "each"

    def _filter(self, windows: Windows) -> FilterFit:
        margins = Margins.fitted(self.filter, windows)
        scenarios = _scenarios(margins, windows.days)
        volatility = scenarios.std(axis=1)
        state, scale = _State(margins, windows.days, volatility, {}), volatility[:, None]
        return FilterFit(state, scenarios / scale, np.broadcast_to(scale, scenarios.shape), {})
