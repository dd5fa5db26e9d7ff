"""McCulloch's and Koutrouvelis's estimators. Both give columns of (S0 location, log scale, alpha, beta)."""

import math
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import Array, Complexes, Indices, Singles
from strategies.laws.stable import table
from strategies.numerics.jit import kernel

if TYPE_CHECKING:
    from scipy.interpolate import RectBivariateSpline

_SWEEPS = 25
_REGRESSIONS = 4
_PHASE_POINTS = 12


def _measures(quantiles: Array) -> list[Array]:
    """McCulloch's measures of the tails and the skew, the interquartile range and the median."""
    q05, q25, q50, q75, q95 = np.moveaxis(quantiles, -1, 0)
    return [np.log((q95 - q05) / (q75 - q25)), (q95 + q05 - 2 * q50) / (q95 - q05), q75 - q25, q50]


@cache
def _surfaces() -> list["RectBivariateSpline"]:
    from scipy.interpolate import RectBivariateSpline

    return [RectBivariateSpline(table.ALPHAS, table.BETAS, each) for each in _measures(table.quantiles())]


def mcculloch(values: Singles, alpha: float | None, beta: float | None) -> Array:
    """Match five sample quantiles, taken at (i - 1/2) / n, to the law's exact ones."""
    ordered = np.sort(values, axis=1).astype(float)
    position = np.clip(table.CHANCES * values.shape[1] - 0.5, 0, values.shape[1] - 1.000001)
    below = position.astype(int)
    sample = ordered[:, below] + (position - below) * (ordered[:, below + 1] - ordered[:, below])
    tails, skew, spread, median = _measures(sample)
    of_tails, of_skew, of_spread, of_median = _surfaces()
    a, b = np.full(len(values), 1.5 if alpha is None else float(alpha)), np.full(len(values), float(beta or 0))
    going = np.flatnonzero(np.isfinite(tails + skew))
    for _ in range(_SWEEPS):  # a Newton step in each parameter by turns: each measure depends mostly on its own
        x, y = a[going], b[going]
        if alpha is None:
            step = (tails[going] - of_tails.ev(x, y)) / of_tails.ev(x, y, dx=1)
            x = np.clip(x + np.clip(step, -0.4, 0.4), table.MIN_ALPHA, 2)
        if beta is None:
            step = (skew[going] - of_skew.ev(x, y)) / np.maximum(of_skew.ev(x, y, dy=1), 1e-9)
            y = np.where(x < 2, np.clip(y + step, -1, 1), 0)
        moved = np.abs(x - a[going]) + np.abs(y - b[going]) > 1e-7
        a[going], b[going] = x, y
        if not len(going := going[moved]):
            break
    scale = spread / of_spread.ev(a, b)
    return np.column_stack([median - scale * of_median.ev(a, b), np.log(scale), a, b])


@kernel
def _empirical_cf(values: Singles, loc: Array, step: Array, counts: Indices, width: int) -> Complexes:
    """Each row's mean of exp(i k step (x - loc)) for k from 1 to its count, and 1/2 beyond."""
    out = np.full((len(values), width), 0.5 + 0j)
    for row in range(len(values)):
        out[row, : counts[row]] = 0
        for t in range(values.shape[1]):
            angle = step[row] * (values[row, t] - loc[row])
            turn = complex(math.cos(angle), math.sin(angle))
            term = turn / values.shape[1]
            for k in range(counts[row]):
                out[row, k] += term
                term *= turn
    return out


def _total(terms: Array) -> Array:
    """cumsum adds in order, so the zeros that pad a row cannot change the rounding."""
    return np.cumsum(terms, axis=1)[:, -1]


def koutrouvelis(values: Singles, alpha: float | None, beta: float | None) -> Array:
    """Iterated regressions on the empirical characteristic function, from McCulloch's estimate.

    alpha and the scale come from log(-log |cf|^2) = log 2 + alpha log(scale t) at t = pi k / 25, for as long as
    t^alpha stays below 3.2 - alpha, beyond which noise takes over. beta and the location come from the phase.
    """
    loc, log_scale, a, b = mcculloch(values, alpha, beta).T.copy()
    counts = np.round(25 / np.pi * (3.2 - a) ** (1 / a)).astype(np.intp)
    k = np.arange(1, counts.max() + 1)
    used, log_t = k <= counts[:, None], np.log(np.pi * k / 25)
    mean_t = _total(used * log_t) / counts
    centred = used * (log_t - mean_t[:, None])
    u, phases = np.pi / 50 * np.arange(1, _PHASE_POINTS + 1), np.full(len(values), _PHASE_POINTS)
    for _ in range(_REGRESSIONS):
        cf = _empirical_cf(values, loc, np.pi / 25 * np.exp(-log_scale), counts, len(k))
        y = used * np.log(-np.log(np.abs(cf)))
        if alpha is None:
            a = np.clip(_total(centred * y) / _total(centred**2), table.MIN_ALPHA, 2)
        log_scale += _total(y) / counts / a - mean_t
        cf = _empirical_cf(values, loc, np.pi / 50 * np.exp(-log_scale), phases, _PHASE_POINTS)
        phase, gap = np.unwrap(np.angle(cf)), np.where(a == 1, 1e-12, a - 1)[:, None]
        lean = -u * np.expm1(gap * np.log(u)) / np.tan(np.pi * gap / 2)  # tan(pi alpha / 2)(u^alpha - u)
        if beta is None:
            own = lean - u * (_total(lean * u) / (u @ u))[:, None]
            b = np.where(a < 2, np.clip(_total(own * phase) / _total(own**2), -1, 1), 0)
        loc += np.exp(log_scale) * _total((phase - b[:, None] * lean) * u) / (u @ u)
    return np.column_stack([loc, log_scale, a, b])
