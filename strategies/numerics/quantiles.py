"""Quantiles of laws that have a cdf and a density but no inverse."""

from collections.abc import Callable

import numpy as np

from strategies.arrays import Array, Indices

# (which problems, a point for each) -> log cdf, log density, and the mean of the law below the point times its cdf
Evaluate = Callable[[Indices, Array], tuple[Array, Array, Array]]

_MAX_STEPS = 200
_LAST_STEP = 1e-5  # in log probability. It is still taken, which leaves an error near its square.


def lower_quantiles(evaluate: Evaluate, chance: Array, start: Array) -> tuple[Array, Array]:
    """Each problem's quantile, and the mean below it. The problems share no number.

    Newton's method on the log cdf in asinh(x), where a power tail is a straight line, kept within a bracket.
    """
    y, target = np.arcsinh(start), np.log(chance)
    low, high = np.full(len(y), -700.0), np.full(len(y), 700.0)
    mean, active = np.full(len(y), np.nan), np.flatnonzero(np.isfinite(y + target))
    y[~np.isfinite(y + target)] = np.nan
    for attempt in range(_MAX_STEPS):
        if not len(active):
            break
        now = y[active]
        x = np.sinh(now)
        log_cdf, log_density, partial = evaluate(active, x)
        miss = log_cdf - target[active]
        low[active[miss < 0]], high[active[miss > 0]] = now[miss < 0], now[miss > 0]
        # Rockafellar and Uryasev's form of the tail mean, which a small miss changes in second order only.
        mean[active] = partial / chance[active] - x * np.expm1(miss)
        reach = 1.0 + attempt + np.abs(now)
        newton = now - np.clip(miss * np.exp(log_cdf - log_density) / np.cosh(now), -reach, reach)
        middle = np.clip((low[active] + high[active]) / 2, now - reach, now + reach)
        done = np.abs(miss) <= _LAST_STEP * np.minimum(1, -target[active])
        y[active] = np.where(done | ((low[active] < newton) & (newton < high[active])), newton, middle)
        y[active[np.isnan(miss)]] = np.nan
        active = active[~done & ~np.isnan(miss) & (high[active] - low[active] > 1e-15)]
    return np.sinh(y), mean


def flattened(*arrays: Array | float) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and each array as the kind of vector that kernels take."""
    wide = np.broadcast_arrays(*arrays)
    return wide[0].shape, [np.array(each, dtype=float, order="C").ravel() for each in wide]
