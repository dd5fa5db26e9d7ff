"""The law of a sum of independent losses, by Fourier convolution: exact p-values without simulation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from backtest.evaluation.outcome import Floats

_DAMPING = 20.0  # what wraps round the grid is damped by exp(-20)


def chance_of_sum(total: float, survival: Callable[[Floats], Floats], days: int, chance: float = 1.0) -> float:
    """P(sum >= total), where each of `days` days adds, with that `chance`, a positive term with this `survival`.

    Only the law up to `total` matters, so a heavy tail needs no long grid. Values below 1e-9 are not resolved.
    """
    if total <= 0:
        return 1.0
    if not np.isfinite(total):
        return 0.0
    bins = int(np.clip(2 ** np.ceil(np.log2(64 * days * chance + 1)), 2048, 2**20))
    masses = -np.diff(survival((np.arange(bins) + 0.5) * total / (bins - 0.5)), prepend=1.0)
    tilt = np.exp(-_DAMPING * np.arange(bins) / (2 * bins))
    transform: Any = (1 - chance + chance * fft.rfft(masses * tilt, 2 * bins)) ** days
    return float(np.clip(1 - (fft.irfft(transform)[:bins] / tilt).sum(), 0, 1))
