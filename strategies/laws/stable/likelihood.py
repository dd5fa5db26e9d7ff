"""Maximum likelihood for the stable law, by Newton's method on the spline of `table`."""

import math

import numpy as np

from strategies.arrays import Array, Indices, Singles
from strategies.batches.ties import is_spike
from strategies.laws.base import LOG_SCALE_FLOOR, search_box
from strategies.laws.stable import table
from strategies.laws.stable.law import s0_minus_s1, standard
from strategies.numerics.jit import kernel
from strategies.numerics.optimise import Objective, Optimum, by_differences, maximise
from strategies.numerics.quantiles import flattened
from strategies.numerics.standardise import Standardised

# The spline's error is absolute, near 1e-6 of the ratio. It resolves neither a ratio below _FAINT nor the sharp peak
# at an alpha below _SHARP; a fit that ends there is finished on the integrals themselves.
_FAINT, _SHARP = 1e-5, 0.7
_FLOOR = 1e-9
_MIN_ALPHA, _SQUEEZE = table.MIN_ALPHA, table.SQUEEZE


@kernel
def _basis(position: float, knots: int, per_unit: float, out: Array) -> int:
    """The first of four cubic B-splines at a position counted in knots, with their values and two derivatives."""
    first = min(max(int(position), 0), knots - 2)
    u = position - first
    v = 1 - u
    out[0, 0], out[0, 3] = v * v * v / 6, u * u * u / 6
    out[0, 1], out[0, 2] = 2 / 3 + u * u * (u / 2 - 1), 2 / 3 + v * v * (v / 2 - 1)
    out[1, 0], out[1, 3] = -v * v / 2 * per_unit, u * u / 2 * per_unit
    out[1, 1], out[1, 2] = u * (1.5 * u - 2) * per_unit, v * (2 - 1.5 * v) * per_unit
    square = per_unit * per_unit
    out[2, 0], out[2, 1], out[2, 2], out[2, 3] = v * square, (3 * u - 2) * square, (3 * v - 2) * square, u * square
    return first


@kernel
def _slice(spline: Array, alpha: float, beta: float, by_beta: Array, out: Array) -> None:
    """Splines in the place alone, of the ratio and of its derivatives by a, b, aa, ab and bb."""
    wa, wb = np.empty((3, 4)), np.empty((3, 4))
    alphas, betas, places = spline.shape[0] - 2, spline.shape[1] - 2, spline.shape[2]
    per_alpha, per_beta = (alphas - 1) / (2 - _MIN_ALPHA), (betas - 1) / 2
    i = _basis((alpha - _MIN_ALPHA) * per_alpha, alphas, per_alpha, wa)
    j = _basis((beta + 1) * per_beta, betas, per_beta, wb)
    for order in range(3):
        for b in range(4):
            w0, w1, w2, w3 = wa[order, 0], wa[order, 1], wa[order, 2], wa[order, 3]
            s0, s1, s2, s3 = spline[i, j + b], spline[i + 1, j + b], spline[i + 2, j + b], spline[i + 3, j + b]
            for k in range(places):
                by_beta[order, b, k] = w0 * s0[k] + w1 * s1[k] + w2 * s2[k] + w3 * s3[k]
    for row, (a, b) in enumerate(((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))):
        w0, w1, w2, w3 = wb[b, 0], wb[b, 1], wb[b, 2], wb[b, 3]
        for k in range(places):
            out[row, k] = w0 * by_beta[a, 0, k] + w1 * by_beta[a, 1, k] + w2 * by_beta[a, 2, k] + w3 * by_beta[a, 3, k]


@kernel
def _dot(weights: Array, order: int, splines: Array, row: int, first: int) -> float:
    total = 0.0
    for k in range(4):
        total += weights[order, k] * splines[row, first + k]
    return total


@kernel
def _likelihood(data: Singles, windows: Indices, points: Array, spline: Array) -> tuple[Array, Array, Array, Array]:
    """Value, gradient and minus the Hessian in (location, log scale, alpha, beta), and the smallest ratio."""
    count, size, places = len(windows), data.shape[1], spline.shape[2] - 2
    values, slopes, bends = np.zeros(count), np.zeros((count, 4)), np.zeros((count, 4, 4))
    faintest, w = np.full(count, np.inf), np.empty((3, 4))
    scratch, own = np.empty((3, 4, places + 2)), np.empty((6, places + 2))
    for k in range(count):
        loc, shrink, alpha = points[k, 0], math.exp(-points[k, 1]), points[k, 2]
        _slice(spline, alpha, points[k, 3], scratch, own)
        g, h, value = slopes[k], bends[k], -size * points[k, 1]
        for t in range(size):
            x = (data[windows[k], t] - loc) * shrink
            base = 1 + x * x
            root, log_base = math.sqrt(base), math.log(base)
            y = math.copysign(math.log(abs(x) + root), x)
            inverse = 1 / math.sqrt(_SQUEEZE + y * y)
            first = _basis((y * inverse + 1) * (places - 1) / 2, places, (places - 1) / 2, w)
            ratio = _dot(w, 0, own, 0, first)
            faintest[k] = min(faintest[k], ratio)
            over = 1 / ratio if ratio > _FLOOR else 0.0
            value += math.log(max(ratio, _FLOOR)) - (1 + alpha) / 2 * log_base
            # The place's first and second derivatives in x, then those of the log ratio.
            pull = x / base
            px = _SQUEEZE * inverse**3 / root
            pxx = -px * (3 * y * inverse * inverse / root + pull)
            by_p, by_a, by_b = _dot(w, 1, own, 0, first), _dot(w, 0, own, 1, first), _dot(w, 0, own, 2, first)
            by_p, by_a, by_b = by_p * over, by_a * over, by_b * over
            lx = by_p * px - (1 + alpha) * pull
            lxx = (_dot(w, 2, own, 0, first) * over - by_p * by_p) * px * px + by_p * pxx
            lxx -= (1 + alpha) * (1 / base - 2 * pull * pull)
            lxa = (_dot(w, 1, own, 1, first) * over - by_p * by_a) * px - pull
            lxb = (_dot(w, 1, own, 2, first) * over - by_p * by_b) * px
            g[0] -= lx * shrink
            g[1] -= x * lx + 1
            g[2] += by_a - log_base / 2
            g[3] += by_b
            h[0, 0] -= lxx * shrink * shrink
            h[1, 0] -= (lx + x * lxx) * shrink
            h[1, 1] -= x * (lx + x * lxx)
            h[2, 0] += lxa * shrink
            h[2, 1] += lxa * x
            h[3, 0] += lxb * shrink
            h[3, 1] += lxb * x
            h[2, 2] += by_a * by_a - _dot(w, 0, own, 3, first) * over
            h[3, 2] += by_a * by_b - _dot(w, 0, own, 4, first) * over
            h[3, 3] += by_b * by_b - _dot(w, 0, own, 5, first) * over
        values[k] = value
        for i in range(4):
            for j in range(i):
                h[j, i] = h[i, j]
    return values, slopes, bends, faintest


def _exact(windows: Singles, points: Array) -> Array:
    x = (windows - points[:, :1]) * np.exp(-points[:, 1:2])
    # Differences step past the edges of alpha and beta. There the likelihood is continued in a straight line.
    edge = np.clip(points[:, 2:], [0.01, -1], [2, 1])

    def at(shapes: Array) -> Array:
        shape, vectors = flattened(x, shapes[:, :1], shapes[:, 1:])
        return np.maximum(standard(*vectors)[1], -1e12).reshape(shape).sum(axis=1)

    value = at(edge) if (edge == points[:, 2:]).all() else 2 * at(edge) - at(2 * edge - points[:, 2:])
    return value - windows.shape[1] * points[:, 1]


def _to_s0(points: Array, spread: Array) -> Array:
    """Points whose location is that of S1 in the data's own units, on which it depends at alpha = 1."""
    moved = points.copy()
    moved[:, 0] += s0_minus_s1(points[:, 2], points[:, 3], spread * np.exp(points[:, 1])) / spread
    return moved


def search(
    data: Standardised, tied: Array, alpha: float | None, beta: float | None, loc: float | None, scale: float | None
) -> Optimum:
    """The optimum in (S0 location, log scale, alpha, beta). A pinned `loc` is that of S1."""
    spline, count = table.ratio_spline(), len(data.center)
    shapes = ((_MIN_ALPHA, 2.0) if alpha is None else (alpha, alpha), (-1.0, 1.0) if beta is None else (beta, beta))
    low, high = search_box(data, loc, scale, *shapes)
    free = [k for k, pinned in enumerate((loc, scale, alpha, beta)) if pinned is None]

    def in_s0(rows: Indices, points: Array) -> Array:
        return points if loc is None else _to_s0(points, data.spread[rows])

    def splined(rows: Indices, points: Array) -> tuple[Array, Array, Array, Array]:
        return _likelihood(data.values, rows, in_s0(rows, points), spline)

    def climb(rows: Indices, start: Array, exactly: bool = False) -> Optimum:
        objective: Objective
        if exactly:
            objective = by_differences(lambda k, at: _exact(data.values[rows[k]], in_s0(rows[k], at)), free, 1e-3)
        elif loc is not None:
            objective = by_differences(lambda k, at: splined(rows[k], at)[0], free)
        else:
            objective = lambda k, at: splined(rows[k], at)[:3]  # noqa: E731
        return maximise(objective, start, low[rows], high[rows], tolerance=1e-5 if exactly else 1e-9)

    everyone = np.arange(count)
    best = climb(everyone, np.tile([0.0, 0.0, 1.65, 0.0], (count, 1)))
    if alpha is None and loc is not None:  # an S1 location has a pole at alpha = 1, which no search crosses
        found = climb(everyone, np.tile([0.0, 0.0, 0.8, 0.0], (count, 1)))
        best.adopt(everyone, found, found.value > best.value)
    if alpha is None and beta is None:
        # At alpha = 2 the likelihood is flat in beta, and may still rise inward at either end of beta's range.
        for end in (-1.0, 1.0):
            rows = np.flatnonzero(best.point[:, 2] == 2)
            found = climb(rows, np.column_stack([best.point[rows, :2], np.tile([1.99, end], (len(rows), 1))]))
            best.adopt(rows, found, found.value > best.value[rows] + 1e-4)
    collapsed = (best.point[:, 1] <= LOG_SCALE_FLOOR) | is_spike(tied, best.point[:, 2])
    coarse = (splined(everyone, best.point)[3] < _FAINT) | (best.point[:, 2] < _SHARP)
    if len(rows := np.flatnonzero(coarse & ~collapsed & np.isfinite(best.value))):
        best.adopt(rows, climb(rows, best.point[rows], exactly=True))
    if beta is None:
        best.point[best.point[:, 2] == 2, 3] = 0
    return Optimum(in_s0(everyone, best.point), best.value, best.converged)
