"""Exponentially weighted volatility."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Array
from strategies.batches.options import check_number
from strategies.filters.base import BatchFilter, FilterFit
from strategies.filters.recursion import Recursion


@dataclass(frozen=True)
class EWMA(BatchFilter):
    """Exponentially weighted variance about a zero mean, as in RiskMetrics.

    h[t] = decay * h[t-1] + (1 - decay) * r[t-1]^2, from the window's mean square. Nothing is estimated.

    Parameters
    ----------
    decay : float
        The weight of yesterday's variance, between 0 and 1.

    References
    ----------
    J.P. Morgan and Reuters (1996), RiskMetrics: Technical Document.

    Examples
    --------
    >>> import backtest
    >>> from strategies import EWMA, Filtered, Gaussian
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> riskmetrics = Filtered(EWMA(), Gaussian(loc=0, scale=1))
    >>> round(riskmetrics.fit(window).var(0.99), 3)
    0.041
    """

    _spec_name = "ewma"

    decay: float = 0.94

    def __post_init__(self) -> None:
        check_number(self, "decay", 0, 1)

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        count = len(windows)
        none = np.zeros((count, 0))
        garch = np.tile([0.0, 1 - self.decay, 0.0, self.decay], (count, 1))
        start = Recursion.before(windows, np.zeros(count), none, none, garch, {})
        return start.through(windows)
