"""The correlation part of the DCC likelihood, and its maximum.

Q[t] = (1 - a - b) Qbar + a z[t-1] z[t-1]' + b Q[t-1] is Qbar + a S[t], where S[t] = z[t-1] z[t-1]' - Qbar + b S[t-1].
"""

import numpy as np

from strategies.arrays import Array, Indices
from strategies.numerics.jit import kernel
from strategies.numerics.optimise import Optimum, maximise

MOST_JOINTLY = 30  # assets. Beyond these the full likelihood is slow, and biased toward a constant correlation.
_DAYS = 64  # that are inverted side by side, in the processor's vector lanes
_DISTINCT = 1e-5  # the least share of an asset's variance that the others leave unexplained
_STARTS = ((0.02, 0.97), (0.05, 0.6))  # a, and b as a share of 1 - a


@kernel
def _likelihood(z: Array, mean: Array, a: float, b: float, found: Array) -> None:
    """Adds to `found` the log-likelihood, its slopes in a and b, and the sums of their products over the days."""
    size, days = z.shape
    s, t = np.zeros((size, size)), np.zeros((size, size))
    by_a, by_b, q = np.zeros((size, size, _DAYS)), np.zeros((size, size, _DAYS)), np.empty((size, size, _DAYS))
    y = np.zeros((size, _DAYS))
    v = np.empty((size, _DAYS))
    own = np.empty((size, _DAYS))
    column = np.empty((size, _DAYS))
    ratio, inverse, slope_a, slope_b = np.empty(_DAYS), np.empty(_DAYS), np.empty(_DAYS), np.empty(_DAYS)
    for first in range(0, days, _DAYS):
        count = min(_DAYS, days - first)
        for i in range(size):
            for j in range(i + 1):
                now, slope, usual = s[i, j], t[i, j], mean[i, j]
                for k in range(count):
                    by_a[i, j, k], by_b[i, j, k] = now, slope
                    now, slope = z[i, first + k] * z[j, first + k] - usual + b * now, now + b * slope
                s[i, j], t[i, j] = now, slope
                for k in range(_DAYS):
                    q[i, j, k] = usual + a * by_a[i, j, k]
            for k in range(count):
                y[i, k] = z[i, first + k] * np.sqrt(q[i, i, k])
            for k in range(_DAYS):
                own[i, k], v[i, k] = 1 / q[i, i, k], 0.0
        ratio[:], slope_a[:], slope_b[:] = 1.0, 0.0, 0.0
        for p in range(size):  # the sweep operator leaves minus the inverse
            for k in range(_DAYS):
                ratio[k] *= q[p, p, k] * own[p, k]
                inverse[k] = 1 / q[p, p, k]
            for i in range(size):
                high, low = max(i, p), min(i, p)
                for k in range(_DAYS):
                    column[i, k] = q[high, low, k]
            for i in range(size):
                for j in range(i + 1):
                    if i != p and j != p:
                        for k in range(_DAYS):
                            q[i, j, k] -= column[i, k] * column[j, k] * inverse[k]
                high, low = max(i, p), min(i, p)
                for k in range(_DAYS):
                    q[high, low, k] = column[i, k] * inverse[k]
            for k in range(_DAYS):
                q[p, p, k] = -inverse[k]
        for i in range(size):
            for j in range(size):
                high, low = max(i, j), min(i, j)
                for k in range(_DAYS):
                    v[i, k] -= q[high, low, k] * y[j, k]
        for i in range(size):
            for j in range(i):
                for k in range(_DAYS):
                    weight = q[i, j, k] + v[i, k] * v[j, k]
                    slope_a[k] += weight * by_a[i, j, k]
                    slope_b[k] += weight * by_b[i, j, k]
            for k in range(_DAYS):
                weight = (q[i, i, k] + v[i, k] * v[i, k] - (v[i, k] * y[i, k] - 1) * own[i, k]) / 2
                slope_a[k] += weight * by_a[i, i, k]
                slope_b[k] += weight * by_b[i, i, k]
        for k in range(count):
            distance = np.log(ratio[k])
            for i in range(size):
                distance += v[i, k] * y[i, k] - z[i, first + k] ** 2
            found[0] -= distance / 2
            found[1] += slope_a[k]
            found[2] += a * slope_b[k]
            found[3] += slope_a[k] ** 2
            found[4] += a * slope_a[k] * slope_b[k]
            found[5] += (a * slope_b[k]) ** 2


@kernel
def _composite(z: Array, mean: Array, groups: Indices, a: float, b: float) -> Array:
    found = np.zeros(6)
    for group in groups:
        _likelihood(z[group], np.ascontiguousarray(mean[group][:, group]), a, b, found)
    return found


@kernel
def portfolio_variances(z: Array, mean: Array, a: float, b: float, exposures: Array) -> tuple[Array, Array]:
    """w' D R D w on each day and tomorrow, and tomorrow's R D w. `exposures` is D w, with a column for each day."""
    size, days = z.shape
    q, scaled, variances = mean.copy(), np.empty(size), np.empty(days + 1)
    latest, moved = np.empty(size), np.empty(size)
    for day in range(days + 1):
        for i in range(size):
            scaled[i], latest[i], moved[i] = exposures[i, day] / np.sqrt(q[i, i]), z[i, min(day, days - 1)], 0.0
        for i in range(size):
            for j in range(size):
                moved[j] += q[i, j] * scaled[i]
            for j in range(size if day < days else 0):
                q[i, j] = (1 - a - b) * mean[i, j] + a * latest[i] * latest[j] + b * q[i, j]
        variances[day] = (scaled * moved).sum()
    return variances, moved / np.sqrt(np.diag(q))


def _groups(mean: Array) -> Indices:
    """The sets of assets whose likelihoods are added. An asset that only repeats others has no part in them."""
    size, scale = len(mean), np.sqrt(np.diag(mean))
    left = mean / np.outer(scale, scale)
    if size > MOST_JOINTLY:  # Pakel, Shephard, Sheppard and Engle's neighbouring pairs
        first = np.flatnonzero(1 - np.diag(left, 1) ** 2 > _DISTINCT)
        return np.column_stack([first, first + 1])
    kept = []
    for k in range(size):
        if left[k, k] > _DISTINCT:
            kept.append(k)
            left = left - np.outer(left[k], left[k]) / left[k, k]
    return np.array([kept], np.intp)


def search(residuals: list[Array]) -> Optimum:
    """a and b for each window's residuals, which have an asset a row."""
    means = [z @ z.T / z.shape[1] for z in residuals]
    groups = [_groups(mean) for mean in means]

    def best_from(start: tuple[float, float], rows: Indices) -> Optimum:
        def objective(problems: Indices, points: Array) -> tuple[Array, Array, Array]:
            a, share = points.T
            own = zip(rows[problems], a, share * (1 - a), strict=True)
            found = np.array([_composite(residuals[k], means[k], groups[k], *pair) for k, *pair in own])
            chain = np.stack([np.ones(len(a)), -share, 0 * a, 1 - a], axis=1).reshape(-1, 2, 2)
            information = chain @ found[:, [3, 4, 4, 5]].reshape(-1, 2, 2) @ chain.transpose(0, 2, 1)
            return found[:, 0], (chain @ found[:, 1:3, None])[:, :, 0], information + 1e-6 * np.eye(2)

        return maximise(
            objective, np.tile(start, (len(rows), 1)), [0, 0], [0.5, 0.9999], tolerance=1e-5, scoring_steps=3
        )

    best = best_from(_STARTS[0], np.arange(len(residuals)))
    # Where a is nearly zero, b hardly matters, and a shorter memory may have a peak of its own.
    if len(flat := np.flatnonzero((best.point[:, 0] < 0.01) | ~best.converged)):
        best.improve(flat, best_from(_STARTS[1], flat))
    best.point[:, 1] *= 1 - best.point[:, 0]
    return best
