"""Sums and sorts along windows, and the unit-free form in which windows are fitted."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Array, Singles, for_kernel
from strategies.numerics.jit import kernel

_last_sorted: list[tuple[Array, Array]] = []


def ascending(windows: Array) -> Array:
    """Each row sorted. Models that are given the very same array, which none of them changes, share the work."""
    for given, ordered in _last_sorted[:1]:
        if given is windows:
            return ordered
    _last_sorted[:] = [(windows, ordered := np.sort(windows, axis=1))]
    return ordered


@kernel
def squares_about(windows: Array, center: Array) -> Array:
    """Each row's sum of squared distances from its center."""
    sums, size = np.empty(len(windows)), windows.shape[1]
    for row in range(len(windows)):
        window, even, odd = windows[row], 0.0, 0.0  # two sums, so that one addition need not wait for the other
        for t in range(1, size, 2):
            even, odd = even + (window[t - 1] - center[row]) ** 2, odd + (window[t] - center[row]) ** 2
        sums[row] = even + odd + size % 2 * (window[-1] - center[row]) ** 2
    return sums


@kernel
def _in_singles(windows: Array, center: Array, spread: Array) -> Singles:
    values = np.empty(windows.shape, np.float32)
    for row in range(len(windows)):
        middle, unit = center[row], spread[row]
        for t in range(windows.shape[1]):
            values[row, t] = (windows[row, t] - middle) / unit
    return values


@dataclass(frozen=True)
class Standardised:
    """Windows as (returns - center) / spread.

    The values are rounded to single precision. That moves an estimate by about 1e-8, and in return an optimiser
    sees the very same numbers whatever the units, so it cannot end on another spot of a flat likelihood.
    """

    values: Singles
    center: Array
    spread: Array

    @classmethod
    def by(cls, windows: Array, center: Array, spread: Array) -> "Standardised":
        return cls(_in_singles(for_kernel(windows), center, spread), center, spread)

    @classmethod
    def by_moments(cls, windows: Array) -> "Standardised":
        mean = windows.sum(axis=1) / windows.shape[1]
        return cls.by(windows, mean, np.sqrt(squares_about(for_kernel(windows), mean) / windows.shape[1]))

    @classmethod
    def by_quartiles(cls, windows: Array) -> "Standardised":
        """Median and half the interquartile range, which one outlier cannot move."""
        ordered = ascending(windows)
        size = windows.shape[1]
        spread = (ordered[:, -1 - size // 4] - ordered[:, size // 4]) / 2
        tied = spread <= 0
        spread[tied] = windows[tied].std(axis=1)
        return cls.by(windows, (ordered[:, size // 2] + ordered[:, (size - 1) // 2]) / 2, spread)
