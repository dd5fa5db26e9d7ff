"""The part of a filter's likelihood kernel that belongs to Student's or Hansen's errors.

For a residual z, let y = (b z + a) / (1 - skew) if that is negative, and else (b z + a) / (1 + skew). The log-density
is a constant less (df + 1) / 2 log(1 + y^2 / (df - 2)). A kernel only adds up sums over the days, and `joint.py`
makes the derivatives in df and skew of them.
"""

from strategies.arrays import Array
from strategies.numerics import lanes
from strategies.numerics.jit import kernel
from strategies.numerics.lanes import Lanes, Registers

# a, b, 1 / (1 - skew), 1 / (1 + skew), df + 1, 1 / (df - 2), and the information on the log variance and on the mean
A, B, LEFT, RIGHT, POWER, NARROW, ON_VARIANCE, ON_MEAN, CONSTANTS = range(9)
# With g the slope of minus the log-density in y, and s the divisor of y: log(...), g y, g / s, g z / s and g |y| / s
LOGS, BY_DF, BY_A, BY_B, BY_SKEW, SUMS = range(6)


@kernel
def begin(laws: Array, group: tuple[int, ...], law: Registers, sums: Registers, border: Registers, size: int) -> None:
    """`border` gathers the derivatives of the log variance, and then of the residual through the mean."""
    for i in range(CONSTANTS):
        law[i] = lanes.gather(laws, group, i)
    for i in range(SUMS):
        sums[i] = lanes.like(law[0], 0.0)
    for i in range(2 * size):
        border[i] = lanes.like(law[0], 0.0)


@kernel
def score(z: Lanes, law: Registers, sums: Registers, skewed: bool) -> tuple[Lanes, Lanes]:
    """The slope of minus the log-density in z, and the number whose logarithm is to go into `sums`."""
    y, stretch = z, lanes.like(z, 1.0)
    if skewed:
        centred = lanes.fma(law[B], z, law[A])
        stretch = lanes.if_negative(centred, law[LEFT], law[RIGHT])
        y = centred * stretch
    narrowed = law[NARROW] * y
    base = lanes.fma(narrowed, y, 1.0)
    pull = law[POWER] * narrowed / base
    sums[BY_DF] = lanes.fma(pull, y, sums[BY_DF])
    if skewed:
        pull *= stretch
        sums[BY_A] += pull
        sums[BY_B] = lanes.fma(pull, z, sums[BY_B])
        sums[BY_SKEW] = lanes.fma(pull, lanes.if_negative(y, 0.0 - y, y), sums[BY_SKEW])
        pull *= law[B]
    return pull, base


@kernel
def finish(sums: Registers, border: Registers, size: int, thinning: int, position: int, out: Array) -> None:
    for i in range(SUMS):
        out[i] = lanes.lane(sums[i], position)
    for i in range(2 * size):
        out[SUMS + i] = thinning * lanes.lane(border[i], position)
