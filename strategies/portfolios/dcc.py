"""Dynamic conditional correlation."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Array, failures_where
from strategies.batches.model import NOT_CONVERGED
from strategies.composition.filtered import key_of
from strategies.contract import Windows
from strategies.filters.base import FilterFit
from strategies.portfolios.base import JointState, OverMargins
from strategies.portfolios.dcc_likelihood import portfolio_variances, search
from strategies.portfolios.margins import Margins, remembered

_MOST_VALUES = 4_000_000  # of residuals and their moments that are searched on at once


class _State(JointState):
    def through(self, row: int, held: list[int]) -> tuple[Array, Array, Array]:
        """The portfolio's shock and volatility on each day, the latter with tomorrow's, and tomorrow's loadings."""
        margins = self.margins
        residuals, tomorrow = margins.of_row(row, held)
        earlier = [margins.weights[row, k] * margins.assets[k].volatilities[margins.at[row]] for k in held]
        exposures, fitted = np.column_stack([np.array(earlier, float), tomorrow]), residuals[:, : self.days]
        a, b = (self.reported[name][row] for name in ("a", "b"))
        variances, moved = portfolio_variances(residuals, fitted @ fitted.T / self.days, a, b, exposures)
        volatilities = np.sqrt(variances)
        return (exposures[:, :-1] * residuals).sum(axis=0), volatilities, moved / volatilities[-1]

    def _volatility(self) -> Array:
        held = [self.margins.held(row) for row in range(len(self.volatility))]
        return np.array([self.through(row, own)[1][-1] if own else np.nan for row, own in enumerate(held)])

    def _loadings(self, row: int, held: list[int], past: Array) -> Array:
        return self.through(row, held)[2]


@dataclass(frozen=True)
class DCC(OverMargins):
    """Each asset under its own filter, with a correlation that follows the residuals, as in dcc(gjr).

    Q[t] = (1 - a - b) Qbar + a z[t-1] z[t-1]' + b Q[t-1], from Qbar, the window's mean of z z'. The correlation is Q
    scaled to a unit diagonal. a and b are found by Gaussian quasi-likelihood after the assets' filters; beyond 30
    assets, by that of neighbouring pairs.

    Parameters
    ----------
    filter : Filter
        For each asset.

    References
    ----------
    Engle (2002), Dynamic conditional correlation.

    Pakel, Shephard, Sheppard and Engle (2021), Fitting vast dimensional time-varying covariance models.

    Examples
    --------
    >>> from strategies import DCC, GJR, Filtered, StudentT
    >>> Filtered(DCC(GJR()), StudentT()).label
    'dcc(gjr)+student-t'
    """

    _spec_name = "dcc"

    def _estimates(self, windows: Windows, margins: Margins, held: list[list[int]]) -> Array:
        """a, b and whether they were found. They depend on which assets are held, and not on how much of each."""
        known = remembered(windows, ("dcc", key_of(self.filter), margins.at[-1]), dict[tuple[int, ...], Array])
        keys = [(int(margins.at[row]), *own) for row, own in enumerate(held)]
        rows = list({key: row for row, key in enumerate(keys) if len(key) > 2 and key not in known}.values())
        step = max(1, _MOST_VALUES // (len(margins.assets) * (windows.days + len(margins.assets)) or 1))
        for first in range(0, len(rows), step):
            best = search([margins.of_row(row, held[row])[0] for row in rows[first : first + step]])
            known |= dict(
                zip((keys[row] for row in rows[first : first + step]), np.c_[best.point, best.converged], strict=True)
            )
        return np.array([known.get(key, (0, 0, 1)) for key in keys], float)

    def _filter(self, windows: Windows) -> FilterFit:
        margins = Margins.fitted(self.filter, windows)
        failed = margins.failures
        held = [[] if row in failed else margins.held(row) for row in range(len(windows))]
        a, b, converged = self._estimates(windows, margins, held).T
        state = _State(margins, windows.days, np.full(len(windows), np.nan), {"a": a, "b": b})
        shocks, volatilities = np.zeros(windows.returns.shape), np.full((len(windows), windows.days + 1), np.nan)
        for row, own in enumerate(held):
            if own:
                shocks[row], volatilities[row], _ = state.through(row, own)
        residuals = np.where(shocks == 0, 0, shocks / volatilities[:, :-1])
        failures = failures_where((converged == 0, f"dcc: {NOT_CONVERGED}"))
        return FilterFit(replace(state, volatility=volatilities[:, -1]), residuals, volatilities[:, :-1], failures)
