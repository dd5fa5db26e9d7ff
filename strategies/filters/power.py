"""EGARCH and APARCH, which follow the logarithm and a power of the volatility."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Array, Indices
from strategies.filters.base import FilterFit
from strategies.filters.joint import SHAPES, Dist, JointFilter, best_of, shape_params, with_errors
from strategies.filters.power_likelihood import BETA, DELTA, DOWN, MU, OMEGA, UP, likelihood
from strategies.filters.power_recursion import PowerRecursion
from strategies.numerics.optimise import Optimum
from strategies.numerics.standardise import Standardised

# The lower and the upper bounds, and then the starts: a long memory, a short one, and a variance that drifts.
_EGARCH = (
    (-10, -5, 0, 0, 0),
    (10, 5, 1.5, 1.5, 0.9999),
    (0, 0, 0.15, 0.05, 0.97),
    (0, 0, 0.3, 0.2, 0.4),
    (0, 0, 0.02, 0.01, 0.998),
)
_APARCH = (
    (-10, 1e-8, 0, 0, 0, 0.5),
    (10, 10, 2, 2, 1, 4),
    (0, 0.03, 0.1, 0.03, 0.91, 1.3),
    (0, 0.6, 0.2, 0.1, 0.25, 1.3),
    (0, 0.002, 0.01, 0.005, 0.99, 2),
)


def _search(data: Standardised, box: tuple[tuple[float, ...], ...], dist: Dist) -> Optimum:
    (count, days), (low, high, *starts) = data.values.shape, np.array(box, float)
    shape = (0,) * (len(low) - BETA), (0,) * (SHAPES[dist] + 1)

    def kernel(searches: Indices, points: Array, laws: Array) -> tuple[Array, Array, Array, Array]:
        return likelihood(data.values, searches % count, points, laws, *shape)

    rough = best_of(kernel, days, dist, [np.tile(each, (count, 1)) for each in starts], low, high)
    # The likelihood has a corner wherever the mean equals a return, on which a search can stall. So the other
    # parameters are searched again with the mean held.
    low, high = np.tile(low, (count, 1)), np.tile(high, (count, 1))
    low[:, MU] = high[:, MU] = rough.point[:, MU]
    return best_of(kernel, days, dist, [rough.point], low, high)


@dataclass(frozen=True)
class EGarch(JointFilter):
    """Constant mean with exponential GARCH(1, 1) variance, kept invertible.

    log h[t] = omega + alpha1 (|z[t-1]| - sqrt(2 / pi)) + gamma1 z[t-1] + beta1 log h[t-1], where z is the standardised
    residual. With alpha1 >= |gamma1| and 0 <= beta1 < 1, no run of returns can drive the variance to zero.

    Parameters
    ----------
    dist : {"normal", "t", "skewt"}
        The law of the errors, estimated jointly. Once it is named, the filter is a model on its own too.

    References
    ----------
    Nelson (1991), Conditional Heteroskedasticity in Asset Returns: A New Approach.

    Wintenberger (2013), Continuous Invertibility and Stable QML Estimation of the EGARCH(1,1) Model.

    Examples
    --------
    >>> import backtest
    >>> from strategies import EGarch
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-1000:]
    >>> EGarch(dist="t").fit(returns).params["gamma1"] < 0
    True
    """

    _spec_name = "egarch"

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        data = Standardised.by_moments(windows)
        best = _search(data, _EGARCH, self.dist)
        theta = best.point[:, :DELTA].copy()
        theta[:, MU] = data.center + data.spread * theta[:, MU]
        theta[:, OMEGA] += (1 - theta[:, BETA]) * 2 * np.log(data.spread)
        mu, omega, down, up, beta = theta.T
        reported = {"mu": mu, "omega": omega, "alpha1": (up + down) / 2, "gamma1": (up - down) / 2, "beta1": beta}
        start = PowerRecursion.before(windows, theta, reported | shape_params(best.point, self.dist))
        return with_errors(start.through(windows), windows, best, self.dist)


@dataclass(frozen=True)
class APArch(JointFilter):
    """Constant mean with asymmetric power ARCH(1, 1) volatility.

    sigma[t]^delta = omega + alpha1 (|e[t-1]| - gamma1 e[t-1])^delta + beta1 sigma[t-1]^delta, with delta from 0.5 to 4.

    Parameters
    ----------
    dist : {"normal", "t", "skewt"}
        The law of the errors, estimated jointly. Once it is named, the filter is a model on its own too.

    References
    ----------
    Ding, Granger and Engle (1993), A Long Memory Property of Stock Market Returns and a New Model.

    Examples
    --------
    >>> import backtest
    >>> from strategies import APArch
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-1000:]
    >>> APArch(dist="t").fit(returns).params["delta"] < 2
    True
    """

    _spec_name = "aparch"

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        data = Standardised.by_moments(windows)
        best = _search(data, _APARCH, self.dist)
        theta = best.point[:, : DELTA + 1].copy()
        delta = theta[:, DELTA]
        theta[:, MU] = data.center + data.spread * theta[:, MU]
        theta[:, OMEGA] *= data.spread**delta
        down, up = theta[:, DOWN] ** (1 / delta), theta[:, UP] ** (1 / delta)
        reported = {"mu": theta[:, MU], "omega": theta[:, OMEGA], "alpha1": ((down + up) / 2) ** delta}
        reported |= {"gamma1": np.nan_to_num((down - up) / (down + up)), "beta1": theta[:, BETA], "delta": delta}
        start = PowerRecursion.before(windows, theta, reported | shape_params(best.point, self.dist))
        return with_errors(start.through(windows), windows, best, self.dist)
