"""The stable model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from strategies.arrays import Array, Failures, failures_where
from strategies.batches.model import COLLAPSED, NOT_CONVERGED, BatchModel
from strategies.batches.options import check_choices, check_location_scale, check_number
from strategies.batches.ties import is_spike
from strategies.laws.base import LOG_SCALE_FLOOR, in_units
from strategies.laws.stable.law import StableLaw, s0_minus_s1
from strategies.laws.stable.likelihood import search
from strategies.laws.stable.quick_fits import koutrouvelis, mcculloch
from strategies.laws.stable.table import MIN_ALPHA
from strategies.numerics.standardise import Standardised


@dataclass(frozen=True, kw_only=True)
class Stable(BatchModel):
    """Stable law, by maximum likelihood, McCulloch's quantiles or Koutrouvelis's regressions.

    Parameters are those of S1: log cf(t) = i loc t - |scale t|^alpha (1 - i beta sign(t) tan(pi alpha / 2)).
    alpha runs from 0.5 to 2. ES is Stoyanov's integral, and infinite from alpha = 1 down.

    Parameters
    ----------
    alpha : float, optional
        The tail index. At 2 the law is normal.
    beta : float, optional
        The skew, from -1 to 1.
    scale, loc : float, optional
        The scale and the location, in the units of the returns. One that is given is not estimated.
    method : {"mle", "mcculloch", "koutrouvelis"}
        The estimator.

    References
    ----------
    McCulloch (1986), Simple Consistent Estimators of Stable Distribution Parameters.

    Koutrouvelis (1980), Regression-Type Estimation of the Parameters of Stable Laws.

    Stoyanov, Samorodnitsky, Rachev and Ortobelli (2006), Computing the Portfolio Conditional Value-at-Risk in the
    Alpha-Stable Case.

    Examples
    --------
    >>> import backtest
    >>> from strategies import Stable
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-1000:]
    >>> round(Stable().fit(window).params["alpha"], 1)
    1.4
    """

    _spec_name = "stable"
    _fewest_returns = 20

    alpha: float | None = None
    beta: float | None = None
    scale: float | None = None
    loc: float | None = None
    method: Literal["mle", "mcculloch", "koutrouvelis"] = "mle"

    def __post_init__(self) -> None:
        check_number(self, "alpha", MIN_ALPHA, 2, closed=True)
        check_number(self, "beta", -1, 1, closed=True)
        check_location_scale(self)
        check_choices(self)

    def _fit(self, windows: Array, tied: Array) -> tuple[StableLaw, Failures]:
        data, converged = Standardised.by_quartiles(windows), np.ones(len(windows), bool)
        if self.alpha is not None and self.beta is not None and self.scale is not None and self.loc is not None:
            point = np.tile([0.0, 0.0, self.alpha, self.beta], (len(windows), 1))
        elif self.method == "mle":
            best = search(data, tied, self.alpha, self.beta, self.loc, self.scale)
            point, converged = best.point, best.converged
        else:
            point = (mcculloch if self.method == "mcculloch" else koutrouvelis)(data.values, self.alpha, self.beta)
        alpha, beta, units = point[:, 2].copy(), point[:, 3].copy(), in_units(data, point, self.loc, self.scale)
        if self.loc is not None:
            units["loc"] += s0_minus_s1(alpha, beta, units["scale"])
        spike = ~(point[:, 1] > LOG_SCALE_FLOOR) | is_spike(tied, alpha)
        spike &= self.scale is None
        law = StableLaw(alpha=alpha, beta=beta, **units)
        return law, failures_where((spike, COLLAPSED), (~converged, NOT_CONVERGED))
