"""What the kernels that work in lanes have in common.

The exponential and the logarithm are good to about 1e-14, in doubles. The C library's take one lane at a time.
"""

import math

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Array
from strategies.numerics import lanes
from strategies.numerics.jit import kernel
from strategies.numerics.lanes import Lanes, Registers

_SHIFT = 2.0**52 + 1023  # adding it rounds a number to a whole one, and leaves that in the low bits
_LOG_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_ARTANH_SERIES = tuple(2 / k for k in range(17, 0, -2))


@kernel
def exp(x: Lanes) -> Lanes:
    """Of x held between -700 and 700."""
    x = lanes.if_negative(x + 700.0, -700.0, lanes.if_negative(700.0 - x, 700.0, x))
    shifted = lanes.fma(x, 1 / _LOG_2, _SHIFT)
    rest, total = lanes.fma(_SHIFT - shifted, _LOG_2, x), lanes.splat(0.0)
    for coefficient in _EXP_SERIES:
        total = lanes.fma(total, rest, coefficient)
    return total * lanes.power_of_two(shifted)


@kernel
def log(x: Lanes) -> Lanes:
    """Of a positive, finite x."""
    exponent = lanes.exponent(x * math.sqrt(2))
    power = lanes.power_of_two(exponent + _SHIFT)
    ratio, total = (x - power) / (x + power), lanes.splat(0.0)
    for coefficient in _ARTANH_SERIES:
        total = lanes.fma(total, ratio * ratio, coefficient)
    return lanes.fma(exponent, _LOG_2, total * ratio)


@kernel
def lay_out(data: NDArray[np.float32], rows: tuple[int, ...], side_by_side: NDArray[np.floating]) -> None:
    """Copy a window for each lane into a column of its own."""
    days = data.shape[1]
    for t in range(0, days - lanes.STRIDE + 1, lanes.STRIDE):
        lanes.lay(data, rows, t, side_by_side)
    for t in range(days - days % lanes.STRIDE, days):
        lanes.store(side_by_side, t, lanes.gather(data, rows, t))


@kernel
def write_derivatives(
    slope: Registers,
    matrix: Registers,
    room: int,
    position: int,
    size: int,
    thinning: int,
    row: int,
    slopes: Array,
    matrices: Array,
) -> None:
    """One lane's gradient, and its information, of which a kernel has summed the lower half on every few days."""
    for i in range(size):
        slopes[row, i] = lanes.lane(slope[i], position)
        for j in range(size):
            matrices[row, i, j] = thinning * lanes.lane(matrix[max(i, j) * room + min(i, j)], position)
