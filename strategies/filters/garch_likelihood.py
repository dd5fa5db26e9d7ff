"""The likelihood of ARMA(p, q) with GARCH(1, 1) or GJR(1, 1), and its analytic derivatives.

A point is (mu, ar..., ma..., omega, a, b) or, with leverage, (mu, ar..., ma..., omega, a, b, c). The shares a, b
and c run from 0 to 1, and so turn the region of positive, non-explosive variances into a box:

    GARCH   alpha = a                                  beta = b (1 - a)
    GJR     alpha + gamma = 2 a    alpha = 2 c (1 - a)    beta = b (1 - a)(1 - c)

With an input in the variance, its weight comes last.
"""

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Array, Indices, Mask, Singles
from strategies.filters import errors_density as density
from strategies.filters.errors_density import CONSTANTS, LOGS, ON_MEAN, ON_VARIANCE, SUMS
from strategies.numerics import elementary, lanes, optimise
from strategies.numerics.jit import kernel
from strategies.numerics.lanes import Lanes, Registers, Shape

MAX_ORDER = 5
_MEAN_SIZE = 1 + 2 * MAX_ORDER
_SIZE = _MEAN_SIZE + 5
_SLOT = _MEAN_SIZE + 1  # a shock's derivatives, then the shock
_SHOCK = _MEAN_SIZE
_HISTORY = (MAX_ORDER + 1) * _SLOT
_MATRIX = _SIZE * _SIZE
_BORDER = 2 * _SIZE
_BLOCK = 24  # days
_AT_ONCE = 256  # searches
Buffer = NDArray[np.floating]  # with a column for each lane


def garch_coefficients(shares: Array) -> tuple[Array, Array, Array]:
    """alpha, gamma and beta from the columns a, b and, with leverage, c."""
    a, b = shares[:, 0], shares[:, 1]
    if shares.shape[1] == 2:
        return a, np.zeros(len(a)), b * (1 - a)
    alpha = 2 * shares[:, 2] * (1 - a)
    return alpha, 2 * a - alpha, b * (1 - a) * (1 - shares[:, 2])


def shape_of(p: int, q: int, leverage: bool, has_input: bool, shapes: int) -> tuple[Shape, Shape, Shape, Shape, Shape]:
    """The orders as lengths of tuples. A tuple's length is part of its type, so numba compiles one kernel for
    each shape, in which the loops over parameters are unrolled and their arrays become registers.
    """
    return (0,) * (p + 1), (0,) * (q + 1), (0,) * (leverage + 1), (0,) * (has_input + 1), (0,) * (shapes + 1)


@kernel
def _next_shock(
    value: Lanes, theta: Registers, past: Registers, history: Registers, ar_shape: Shape, ma_shape: Shape
) -> None:
    """Put the next shock and its derivatives in slot 0 of `history`, behind which the earlier ones queue."""
    p, q = len(ar_shape) - 1, len(ma_shape) - 1
    for lag in range(q):
        slot = (q - lag) * _SLOT
        history[slot + _SHOCK] = history[slot - _SLOT + _SHOCK]
        for i in range(1 + p + q):
            history[slot + i] = history[slot - _SLOT + i]
    # past[lag] is an earlier deviation; past[MAX_ORDER + lag] is 1 if that day lies in the window, else 0.
    deviation = value - theta[0]
    shock, by_mu = deviation, lanes.like(value, -1.0)
    for lag in range(p):
        shock = shock - theta[1 + lag] * past[lag]
        by_mu = lanes.fma(theta[1 + lag], past[MAX_ORDER + lag], by_mu)
        history[1 + lag] = 0.0 - past[lag]
    history[0] = by_mu
    for lag in range(q):
        history[1 + p + lag] = 0.0 - history[(lag + 1) * _SLOT + _SHOCK]
    for lag in range(q):
        slot, minus = (lag + 1) * _SLOT, 0.0 - theta[1 + p + lag]
        shock = lanes.fma(minus, history[slot + _SHOCK], shock)
        for i in range(1 + p + q):
            history[i] = lanes.fma(minus, history[slot + i], history[i])
    history[_SHOCK] = shock
    for lag in range(p - 1):
        past[p - 1 - lag] = past[p - 2 - lag]
        past[MAX_ORDER + p - 1 - lag] = past[MAX_ORDER + p - 2 - lag]
    past[0], past[MAX_ORDER] = deviation, lanes.like(value, 1.0)


@kernel
def _shocks(
    returns: Buffer, theta: Registers, out: Buffer, by_means: Registers, ar_shape: Shape, ma_shape: Shape
) -> Lanes:
    """Write each day's shock and then its derivatives. Gives the mean squared shock, and in `by_means` its own."""
    n, means, zero = len(returns), len(ar_shape) + len(ma_shape) - 1, lanes.like(theta[0], 0.0)
    past, history = lanes.registers(_MEAN_SIZE, zero), lanes.registers(_HISTORY, zero)
    own, sums = lanes.registers(_MEAN_SIZE, zero), lanes.registers(_MEAN_SIZE, zero)
    for i in range(_MEAN_SIZE):
        own[i], past[i], sums[i] = theta[i] if i < means else zero, zero, zero
    for lag in range(len(ma_shape)):
        for i in range(_SLOT):
            history[lag * _SLOT + i] = zero
    surplus = zero
    for block in range(0, n, _BLOCK):
        squares = zero
        for t in range(block, min(block + _BLOCK, n)):
            _next_shock(lanes.load(returns, t), own, past, history, ar_shape, ma_shape)
            lanes.store(out, t * (means + 1), history[_SHOCK])
            squares = lanes.fma(history[_SHOCK], history[_SHOCK], squares)
            for i in range(means):
                lanes.store(out, t * (means + 1) + 1 + i, history[i])
                sums[i] = lanes.fma(history[_SHOCK], history[i], sums[i])
        surplus += squares - min(_BLOCK, n - block)  # a sum that stays near zero keeps its digits
    for i in range(means):
        by_means[i] = sums[i] * (2.0 / n)
    return surplus / n + 1.0


@kernel
def likelihood(
    data: Singles,
    x: Singles,
    windows: Indices,
    points: Array,
    laws: Array,
    nought: float | np.float32,
    ar_shape: Shape,
    ma_shape: Shape,
    leverage_shape: Shape,
    x_shape: Shape,
    law_shape: Shape,
) -> tuple[Array, Array, Array, Array]:
    """Log-likelihood without its constant, gradient, Fisher's information and the density's sums, for each point.

    `x` holds the squares of the input, with a mean of 1. The sums are taken in the precision of `nought`. Each block
    of days passes through three short loops, since the figures of one long loop would not fit in the registers.
    """
    count, n = len(windows), data.shape[1]
    leverage, has_input = len(leverage_shape) == 2, len(x_shape) == 2
    heavy, skewed = len(law_shape) > 1, len(law_shape) > 2
    means = len(ar_shape) + len(ma_shape) - 1
    size, last_share = means + 1 + len(leverage_shape) + len(x_shape), means + 1 + len(leverage_shape)
    zero = lanes.splat(nought)
    one, width = zero + 1.0, len(lanes.group(0, 1, zero))
    law, sums, border = lanes.registers(CONSTANTS, zero), lanes.registers(SUMS, zero), lanes.registers(_BORDER, zero)
    theta, by_means = lanes.registers(_SIZE, zero), lanes.registers(_SIZE, zero)
    dh, slope, matrix = lanes.registers(_SIZE, zero), lanes.registers(_SIZE, zero), lanes.registers(_MATRIX, zero)
    values, slopes, matrices = np.empty(count), np.empty((count, size)), np.empty((count, size, size))
    totals, kind = np.empty((count, SUMS + 2 * size if heavy else 0)), np.asarray(nought).dtype
    returns, shocks = np.empty((n, width), kind), np.empty((n * (means + 1), width), kind)
    variances = np.empty((_BLOCK * (size + 1), width), kind)  # each day's, and then its derivatives
    # The information only steers the search, and is half of the arithmetic. Every fourth day gives it well enough.
    thinning = 4 if n >= 200 else 1
    for first in range(0, count, width):
        group = lanes.group(first, count, zero)
        rows = lanes.take(windows, group)
        for i in range(size):
            theta[i], slope[i] = lanes.gather(points, group, i), zero
            for j in range(size):
                matrix[i * _SIZE + j] = zero
        omega, a, b = theta[means], theta[means + 1], theta[means + 2]
        c, phi = theta[last_share] if leverage else zero, theta[size - 1] if has_input else zero
        if heavy:
            density.begin(laws, group, law, sums, border, size)
        down, up = (2.0 * a, 2.0 * c * (1.0 - a)) if leverage else (a, a)
        beta = b * (1.0 - a) * (1.0 - c)
        # The derivatives of the weight on a rise and of beta in the shares.
        up_a, up_c = (0.0 - 2.0 * c if leverage else one), 2.0 * (1.0 - a)
        beta_a, beta_b, beta_c = b * (c - 1.0), (1.0 - a) * (1.0 - c), b * (a - 1.0)

        # The variance starts from the mean squared shock, which itself depends on the mean's parameters.
        elementary.lay_out(data, rows, returns)
        start, persistence = _shocks(returns, theta, shocks, by_means, ar_shape, ma_shape), 0.5 * (up + down) + beta
        for i in range(means):
            dh[i] = by_means[i] * persistence
        dh[means], dh[means + 1], dh[means + 2] = one, start * (1.0 - b) * (1.0 - c), start * beta_b
        if leverage:
            dh[last_share] = start * (1.0 - b) * (1.0 - a)
        h = lanes.fma(persistence, start, omega)
        if has_input:
            h, dh[size - 1] = h + phi, one

        twos, product, surplus = zero, one, zero
        for block in range(0, n, _BLOCK):
            days = min(_BLOCK, n - block)
            for t in range(days):
                day, at = (block + t) * (means + 1), t * (size + 1)
                lanes.store(variances, at, h)
                for i in range(size):
                    lanes.store(variances, at + 1 + i, dh[i])
                shock = lanes.load(shocks, day)
                square, weight = shock * shock, lanes.if_negative(shock, down, up) if leverage else a
                for i in range(means):
                    dh[i] = lanes.fma(beta, dh[i], 2.0 * weight * shock * lanes.load(shocks, day + 1 + i))
                by_a = lanes.if_negative(shock, 2.0, up_a) * square if leverage else square
                dh[means] = lanes.fma(beta, dh[means], 1.0)
                dh[means + 1] = lanes.fma(beta, dh[means + 1], lanes.fma(beta_a, h, by_a))
                dh[means + 2] = lanes.fma(beta, dh[means + 2], beta_b * h)
                if leverage:
                    by_c = lanes.if_negative(shock, 0.0, up_c) * square
                    dh[last_share] = lanes.fma(beta, dh[last_share], lanes.fma(beta_c, h, by_c))
                h = lanes.fma(beta, h, lanes.fma(weight, square, omega))
                if has_input:
                    given = lanes.gather(x, rows, block + t)
                    h, dh[size - 1] = lanes.fma(phi, given, h), lanes.fma(beta, dh[size - 1], given)

            squares, bases = zero, one
            for t in range(days):
                day, at = (block + t) * (means + 1), t * (size + 1)
                shock, variance = lanes.load(shocks, day), lanes.load(variances, at)
                precision = 1.0 / variance
                lanes.store(variances, at, precision)
                # One logarithm serves all variances, if the powers of two are taken out in time.
                product *= variance
                if t & 3 == 3:
                    twos, product = twos + lanes.exponent(product), lanes.mantissa(product)
                if heavy:
                    root = lanes.sqrt(precision)
                    pull, base = density.score(shock * root, law, sums, skewed)
                    scaled, bases = pull * root, bases * base
                    surprise = precision * (scaled * shock - 1.0)
                else:
                    scaled = shock * precision
                    squares, surprise = lanes.fma(shock, scaled, squares), scaled * scaled - precision
                surprise *= 0.5
                for i in range(size):
                    term = surprise * lanes.load(variances, at + 1 + i)
                    slope[i] += term - scaled * lanes.load(shocks, day + 1 + i) if i < means else term
            if heavy:
                sums[LOGS] += lanes.log(bases)
            else:
                surplus += squares - days

            for t in range(thinning - 1, days, thinning):
                day, at = (block + t) * (means + 1) + 1, t * (size + 1) + 1
                precision = lanes.load(variances, at - 1)
                on_variance = (law[ON_VARIANCE] if heavy else 0.5 * one) * precision * precision
                on_mean = law[ON_MEAN] * precision if heavy else precision
                for i in range(size):
                    own = lanes.load(variances, at + i)
                    by_mean = lanes.load(shocks, day + i) if i < means else zero
                    if heavy:
                        border[i] = lanes.fma(precision, own, border[i])
                    if skewed and i < means:
                        border[size + i] = lanes.fma(lanes.sqrt(precision), by_mean, border[size + i])
                    for j in range(size):
                        if j <= i:
                            term = on_variance * own * lanes.load(variances, at + j)
                            if i < means:
                                term = lanes.fma(on_mean * by_mean, lanes.load(shocks, day + j), term)
                            matrix[i * _SIZE + j] += term

        for position in range(min(width, count - first)):
            row = first + position
            logs = np.log(2) * lanes.lane(twos, position) + np.log(np.float64(lanes.lane(product, position)))
            values[row] = -0.5 * (logs + lanes.lane(surplus, position) + (0 if heavy else n))
            if heavy:
                density.finish(sums, border, size, thinning, position, totals[row])
            elementary.write_derivatives(slope, matrix, _SIZE, position, size, thinning, row, slopes, matrices)
    return values, slopes, matrices, totals


@kernel
def _ascend(
    search: optimise.Search,
    starts: Indices,
    data: Singles,
    x: Singles,
    nought: float | np.float32,
    tolerance: float,
    scoring_steps: int,
    shape: tuple[Shape, Shape, Shape, Shape, Shape],
) -> None:
    """Run the searches `starts`, which has a row for each window, to their ends."""
    count, rivals = starts.shape
    trial, laws = search[0], np.empty((0, CONSTANTS))
    active, begun, size = np.empty(0, np.intp), 0, trial.shape[1]
    while len(active) or begun < count:
        # Few enough at a time for their windows to stay in the processor's cache.
        more = min(count - begun, max(_AT_ONCE - len(active), 0) // rivals)
        active, begun = _joined(active, starts.ravel(), begun * rivals, more * rivals), begun + more
        rows, points = np.empty(len(active), np.intp), np.empty((len(active), size))
        for k, row in enumerate(active):
            rows[k] = row % count
            for i in range(size):
                points[k, i] = trial[row, i]
        value, slope, information, _ = likelihood(data, x, rows, points, laws, nought, *shape)
        active = optimise.step(search, active, value, slope, information, tolerance, scoring_steps, len(trial) // count)


@kernel
def _joined(active: Indices, waiting: Indices, first: int, more: int) -> Indices:
    both = np.empty(len(active) + more, np.intp)
    for k in range(len(both)):
        both[k] = active[k] if k < len(active) else waiting[first + k - len(active)]
    return both


def climb(
    data: Singles,
    x: Singles,
    start: Array,
    low: Array,
    high: Array,
    tolerance: float,
    scoring_steps: int,
    shape: tuple[Shape, Shape, Shape, Shape, Shape],
) -> tuple[Array, Array, Mask]:
    """Each window's best of its rival searches, with normal errors and orders up to 1, with no step taken in Python.

    The rivals climb in single precision, which has twice the lanes, and the best goes on in double precision. This
    is no kernel itself, since that would compile both ascents once more.
    """
    search, count = optimise.begin(start, low, high), len(data)
    starts = np.arange(len(start), dtype=np.intp).reshape(-1, count).T.copy()
    _ascend(search, starts, data, x, np.float32(0), optimise.ROUGHLY, scoring_steps, shape)
    leaders = optimise.leaders(search, count)
    if tolerance < optimise.ROUGHLY:
        optimise.resume(search, leaders)
        _ascend(search, leaders.reshape(count, 1), data, x, 0.0, tolerance, scoring_steps, shape)
    return optimise.outcome(search, leaders)
