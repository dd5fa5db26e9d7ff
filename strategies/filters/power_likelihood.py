"""The likelihoods of EGARCH(1, 1) and APARCH(1, 1) about a constant mean, and their analytic derivatives.

A point is (mu, omega, down, up, beta), and for APARCH then delta. The weights on a fall and on a rise are not
negative, which makes the region a box. With e = r - mu and z = e / sigma, the state s moves as follows:

    EGARCH   s = log(sigma^2)   s' = omega + weight |z| - (down + up) / 2 sqrt(2 / pi) + beta s
    APARCH   s = sigma^delta    s' = omega + weight |e|^delta + beta s

Before the window, sigma^2 is the mean of e^2, and the shock's term has its mean.
"""

import math

import numpy as np

from strategies.arrays import Array, Indices, Singles
from strategies.filters import errors_density as density
from strategies.filters.errors_density import CONSTANTS, LOGS, ON_MEAN, ON_VARIANCE, SUMS
from strategies.numerics import elementary, lanes
from strategies.numerics.jit import kernel
from strategies.numerics.lanes import Lanes, Registers, Shape

MEAN_SIZE = math.sqrt(2 / math.pi)  # of a normal residual
MU, OMEGA, DOWN, UP, BETA, DELTA, _SIZE = range(7)
_MATRIX, _BORDER = _SIZE * _SIZE, 2 * _SIZE


@kernel
def _add_power(shock: Lanes, log_size: Lanes, powered: Lanes, theta: Registers, ds: Registers) -> Lanes:
    """APARCH's term for a shock, whose derivatives are added to `ds`."""
    term = lanes.if_negative(shock, theta[DOWN], theta[UP]) * powered
    ds[MU] -= theta[DELTA] * term / lanes.if_negative(shock, shock - 1e-12, shock + 1e-12)
    ds[DOWN] += lanes.if_negative(shock, powered, 0.0)
    ds[UP] += lanes.if_negative(shock, 0.0, powered)
    ds[DELTA] = lanes.fma(term, log_size, ds[DELTA])
    return term


@kernel
def _first_state(data: Singles, rows: Shape, theta: Registers, ds: Registers, kept: Array, power: bool) -> Lanes:
    """`kept` gets each day's shock, and for APARCH the logarithm and the power of its size."""
    n, zero = data.shape[1], lanes.splat(0.0)
    total = squares = terms = zero
    for i in range(_SIZE):
        ds[i] = zero
    for t in range(n):
        shock = lanes.gather(data, rows, t) - theta[MU]
        lanes.store(kept, 3 * t, shock)
        total, squares = total + shock, lanes.fma(shock, shock, squares)
        if power:
            log_size = elementary.log(lanes.if_negative(shock, 1e-12 - shock, shock + 1e-12))
            powered = elementary.exp(theta[DELTA] * log_size)
            lanes.store(kept, 3 * t + 1, log_size)
            lanes.store(kept, 3 * t + 2, powered)
            terms += _add_power(shock, log_size, powered, theta, ds)
    for i in range(_SIZE):
        ds[i] = ds[i] / n
    before, by_mu = elementary.log(squares / n), -2.0 * total / squares
    if power:
        log_variance, before = before, elementary.exp(0.5 * theta[DELTA] * before)
        by_mu *= 0.5 * theta[DELTA] * before
        ds[DELTA] += 0.5 * theta[BETA] * before * log_variance
    ds[MU], ds[OMEGA], ds[BETA] = lanes.fma(theta[BETA], by_mu, ds[MU]), lanes.splat(1.0), before
    return theta[OMEGA] + terms / n + theta[BETA] * before


@kernel
def likelihood(
    data: Singles, windows: Indices, points: Array, laws: Array, power_shape: Shape, law_shape: Shape
) -> tuple[Array, Array, Array, Array]:
    """As `garch_likelihood.likelihood`, and with shapes of the same kind."""
    count, n = len(windows), data.shape[1]
    power, heavy, skewed = len(power_shape) == 2, len(law_shape) > 1, len(law_shape) > 2
    size = 4 + len(power_shape)
    values, slopes, matrices = np.empty(count), np.empty((count, size)), np.empty((count, size, size))
    totals, kept = np.empty((count, SUMS + 2 * size if heavy else 0)), np.empty((3 * n, lanes.WIDTH))
    zero = lanes.splat(0.0)
    theta, ds = lanes.registers(_SIZE, zero), lanes.registers(_SIZE, zero)
    dlog, slope = lanes.registers(_SIZE, zero), lanes.registers(_SIZE, zero)
    law, sums = lanes.registers(CONSTANTS, zero), lanes.registers(SUMS, zero)
    matrix, border = lanes.registers(_MATRIX, zero), lanes.registers(_BORDER, zero)
    thinning = 4 if n >= 200 else 1
    for first in range(0, count, lanes.WIDTH):
        group = lanes.group(first, count, zero)
        for i in range(_SIZE):
            theta[i], slope[i] = lanes.gather(points, group, i) if i < size else zero, zero
            for j in range(_SIZE):
                matrix[i * _SIZE + j] = zero
        if heavy:
            density.begin(laws, group, law, sums, border, size)
        state, deviance = _first_state(data, lanes.take(windows, group), theta, ds, kept, power), zero
        constant = theta[OMEGA] if power else theta[OMEGA] - 0.5 * MEAN_SIZE * (theta[DOWN] + theta[UP])
        two_by_delta, bases = 2.0 / theta[DELTA], lanes.splat(1.0)
        for t in range(n):
            shock = lanes.load(kept, 3 * t)
            log_variance = two_by_delta * elementary.log(state) if power else state
            by_state = two_by_delta / state if power else lanes.splat(1.0)
            for i in range(size):
                dlog[i] = by_state * ds[i]
            if power:
                dlog[DELTA] -= 0.5 * two_by_delta * log_variance
            root = elementary.exp(-0.5 * log_variance)
            z = pull = shock * root
            if heavy:
                pull, base = density.score(z, law, sums, skewed)
                deviance, bases = deviance + log_variance, bases * base
                if t & 7 == 7 or t == n - 1:
                    sums[LOGS], bases = sums[LOGS] + lanes.log(bases), lanes.splat(1.0)
            else:
                deviance += lanes.fma(z, z, log_variance)
            surprise = 0.5 * (pull * z - 1.0)
            for i in range(size):
                slope[i] = lanes.fma(surprise, dlog[i], slope[i])
            slope[MU] = lanes.fma(pull, root, slope[MU])
            if (t + 1) & (thinning - 1) == 0:
                for i in range(size):
                    weighted = (law[ON_VARIANCE] if heavy else lanes.splat(0.5)) * dlog[i]
                    for j in range(size):
                        if j <= i:
                            matrix[i * _SIZE + j] = lanes.fma(weighted, dlog[j], matrix[i * _SIZE + j])
                    if heavy:
                        border[i] += dlog[i]
                matrix[0] = lanes.fma(law[ON_MEAN] * root if heavy else root, root, matrix[0])
                if heavy:
                    border[size] -= root
            if power:
                for i in range(size):
                    ds[i] *= theta[BETA]
                term = _add_power(shock, lanes.load(kept, 3 * t + 1), lanes.load(kept, 3 * t + 2), theta, ds)
            else:
                signed = lanes.if_negative(z, 0.0 - theta[DOWN], theta[UP])
                term = signed * z
                for i in range(size):
                    ds[i] *= theta[BETA] - 0.5 * term
                ds[MU] -= signed * root
                ds[DOWN] += lanes.if_negative(z, 0.0 - z, 0.0) - 0.5 * MEAN_SIZE
                ds[UP] += lanes.if_negative(z, 0.0, z) - 0.5 * MEAN_SIZE
            ds[OMEGA], ds[BETA] = ds[OMEGA] + 1.0, ds[BETA] + state
            state = lanes.fma(theta[BETA], state, constant + term)

        for position in range(min(lanes.WIDTH, count - first)):
            values[first + position] = -0.5 * lanes.lane(deviance, position)
            if heavy:
                density.finish(sums, border, size, thinning, position, totals[first + position])
            elementary.write_derivatives(
                slope, matrix, _SIZE, position, size, thinning, first + position, slopes, matrices
            )
    return values, slopes, matrices, totals
