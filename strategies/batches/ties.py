"""Returns that are equal, or nearly so: the mark of stale prices, and of prices that move by single ticks."""

import numpy as np

from strategies.arrays import Array, Mask
from strategies.numerics.jit import kernel

# Of the range that holds 95% of the returns. A tick is not quite the same return at two prices, and adjusted prices
# are rounded.
_NEAR = 0.003
COARSE = 0.1  # the tied share from which a window is no sample of a continuous law


@kernel
def tied_share(ordered: Array) -> Array:
    """The share of each sorted window that lies at its median or at zero, whichever has more.

    Take it from the raw returns: a filter divides equal returns by different volatilities, which hides their ties.
    """
    size, shares = ordered.shape[1], np.zeros(len(ordered))
    for row in range(len(ordered)):
        window = ordered[row]
        width = _NEAR * (window[-1 - size // 40] - window[size // 40])
        for spot in (window[size // 2], 0.0):
            near = around = 0
            for t in range(size):
                near += abs(window[t] - spot) <= width
                around += abs(window[t] - spot) <= 2 * width
            # A continuous law, however peaked, has about as many again in the ring around the spot.
            shares[row] = max(shares[row], (near - (around - near)) / size)
    return shares


def is_spike(tied: Array, tail_index: Array) -> Mask:
    """Whether a fit has gone to a spike on tied returns, which it pays for with a tail far too heavy."""
    return ((tied > 0.05) & (tail_index <= 1)) | ((tied > 2 * COARSE) & (tail_index <= 1.5))
