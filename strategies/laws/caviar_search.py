"""Minimise CAViaR's tick loss.

The state is s[t] = omega + beta s[t-1] + slopes . news[t-1], and VaR is s or its square root. For a given beta, s is
linear in omega and the slopes. So these are found exactly, by a linear quantile regression, and only beta is searched.
The square root is met by solving a few such regressions, each about the last solution.
"""

import numpy as np

from strategies.arrays import Array, Indices
from strategies.numerics.jit import kernel

_BETAS = 1 - np.geomspace(1, 0.004, 24)
_NARROWINGS, _PEAKS = 9, 2
_GOLDEN = (3 - 5**0.5) / 2
_WALL = 1e9  # the cost of a negative coefficient


@kernel
def _copy(source: Array | Indices, target: Array | Indices) -> None:
    """`target[:] = source` takes numba seconds to compile."""
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def _regress(x: Array, y: Array, above: Array, below: Array, basis: Indices, found: Array) -> None:
    """Minimise the sum of above * (y - found . x) where that is positive, and of below * its negative elsewhere.

    `x` has a regressor a row. The optimum fits as many days exactly as there are regressors: `basis` names them, and
    one is exchanged at a time, along the edge on which the loss falls most steeply.
    """
    size, days = x.shape
    residual, change, reach, pull = np.empty(days), np.empty(days), np.empty(days), np.empty(size)
    for _ in range(200):
        inverse = _inverse(x, basis)
        _copy(y, residual)
        for i in range(size):
            found[i] = 0.0
            for j in range(size):
                found[i] += inverse[i, j] * y[basis[j]]
            for t in range(days):
                residual[t] -= found[i] * x[i, t]
        for t in range(days):
            change[t] = -above[t] if residual[t] > 0 else below[t]
        for j in range(size):
            change[basis[j]] = 0.0
        for i in range(size):
            total = 0.0
            for t in range(days):
                total += change[t] * x[i, t]
            pull[i] = total
        slope, leaving, way = -1e-9, -1, 0.0
        for j in range(size):
            along = 0.0
            for i in range(size):
                along += pull[i] * inverse[i, j]
            for sign, own in ((1.0, below[basis[j]]), (-1.0, above[basis[j]])):
                if sign * along + own < slope:
                    slope, leaving, way = sign * along + own, j, sign
        if leaving < 0:
            return
        change[:] = 0.0
        for i in range(size):
            step = way * inverse[i, leaving]
            for t in range(days):
                change[t] += step * x[i, t]
        for t in range(days):
            crosses = abs(change[t]) > 1e-10 and (residual[t] > 0) == (change[t] > 0)
            reach[t] = residual[t] / change[t] if crosses else np.inf
        for j in range(size):
            reach[basis[j]] = np.inf
        while slope < 0:  # each day that the line crosses makes the loss fall less steeply
            nearest = reach.argmin()
            if reach[nearest] == np.inf:
                return
            slope += (above[nearest] + below[nearest]) * abs(change[nearest])
            reach[nearest] = np.inf
        basis[leaving] = nearest


@kernel
def _inverse(x: Array, basis: Indices) -> Array:
    """Of the matrix whose rows are those days' regressors, by Gauss and Jordan's method."""
    size = len(basis)
    both = np.zeros((size, 2 * size))
    for j in range(size):
        both[j, size + j] = 1.0
        for i in range(size):
            both[j, i] = x[i, basis[j]]
    for i in range(size):
        best = i
        for j in range(i + 1, size):
            best = j if abs(both[j, i]) > abs(both[best, i]) else best
        pivot = both[best, i]
        for k in range(2 * size):
            kept = both[best, k] / pivot
            both[best, k] = both[i, k]
            both[i, k] = kept
        for j in range(size):
            factor = both[j, i] if j != i else 0.0
            for k in range(2 * size):
                both[j, k] -= factor * both[i, k]
    return both[:, size:]


@kernel
def _tick_loss(losses: Array, x: Array, fixed: Array, point: Array, tail: float, root: bool, var: Array) -> float:
    total = 0.0
    for t in range(len(losses)):
        state = fixed[t]
        for i in range(len(point)):
            state += point[i] * x[i, t]
        var[t] = np.sqrt(max(state, 1e-12)) if root else state
        total += (var[t] - losses[t]) * (tail - (losses[t] > var[t]))
    return total


@kernel
def _given_beta(
    losses: Array, news: Array, first: float, tail: float, root: bool, beta: float, basis: Indices, point: Array
) -> float:
    """The least tick loss. `basis` and `point` come from a neighbouring beta, and are moved to this one's."""
    size, days = len(point), len(losses)
    # One more day for each coefficient holds it at zero or above. The slope on rises is let go below.
    x, y, fixed, var = np.zeros((size, days + size)), np.zeros(days + size), np.empty(days), np.empty(days)
    above, below = np.full(days + size, 1 - tail), np.full(days + size, tail)
    fixed[0] = first
    for t in range(1, days):
        fixed[t] = beta * fixed[t - 1] if fixed[t - 1] > 1e-100 else 0.0
        for i in range(size):
            x[i, t] = beta * x[i, t - 1] + news[i, t - 1]
    for i in range(size):
        x[i, days + i], above[days + i], below[days + i] = 1.0, _WALL if i < 2 else 0.0, 0.0
    if not root:
        for t in range(days):
            y[t] = losses[t] - fixed[t]
        _regress(x, y, above, below, basis, point)
        return _tick_loss(losses, x, fixed, point, tail, root, var)
    best, trial = _tick_loss(losses, x, fixed, point, tail, root, var), point.copy()
    for _ in range(8):
        for t in range(days):  # a line through today's VaR and the day's loss, where that is one; else the tangent
            width = var[t] + (losses[t] if losses[t] > 0.5 * var[t] else var[t])
            y[t] = var[t] ** 2 + width * (losses[t] - var[t]) - fixed[t]
            above[t], below[t] = (1 - tail) / (2 * var[t]), tail / (2 * var[t])
        _regress(x, y, above, below, basis, trial)
        value = _tick_loss(losses, x, fixed, trial, tail, root, var)
        for _ in range(3):
            if not value < best + 1e-9:
                trial = (trial + point) / 2
                value = _tick_loss(losses, x, fixed, trial, tail, root, var)
        if not value < best - 1e-7:
            break
        best = value
        _copy(trial, point)
    return best


@kernel
def search(losses: Array, news: Array, first: Array, tails: Array, root: bool) -> Array:
    """For each window: its tick loss, beta, omega and the slopes. `news` is windows by (1, then the news) by days."""
    count, size, days = news.shape
    found = np.full((count, 2 + size), np.inf)
    values, points, bases = np.empty(len(_BETAS)), np.empty((len(_BETAS), size)), np.empty((len(_BETAS), size), np.intp)
    for row in range(count):
        problem = losses[row], news[row], first[row], tails[row], root
        basis, point, last = np.arange(days, days + size), np.zeros(size), 0.0
        point[0] = first[row]
        for k, beta in enumerate(_BETAS):
            point *= (1 - beta) / (1 - last)
            values[k], last = _given_beta(*problem, beta, basis, point), beta
            _copy(point, points[k])
            _copy(basis, bases[k])
        dips = values.copy()
        for k in range(len(_BETAS)):
            if not values[k] <= min(values[max(k - 1, 0)], values[min(k + 1, len(_BETAS) - 1)]):
                dips[k] = np.inf
        for _ in range(_PEAKS):
            k = int(dips.argmin())
            low, middle, high = _BETAS[max(k - 1, 0)], _BETAS[k], _BETAS[min(k + 1, len(_BETAS) - 1)]
            for _ in range(_NARROWINGS if dips[k] < np.inf else 0):
                beta = middle + _GOLDEN * ((high if high - middle > middle - low else low) - middle)
                basis, point = bases[k].copy(), points[k] * (1 - beta) / (1 - middle)
                value = _given_beta(*problem, beta, basis, point)
                if value < dips[k]:
                    low, high = (middle, high) if beta > middle else (low, middle)
                    middle, dips[k] = beta, value
                    _copy(point, points[k])
                    _copy(basis, bases[k])
                else:
                    low, high = (low, beta) if beta > middle else (beta, high)
            if dips[k] < found[row, 0]:
                found[row, 0], found[row, 1] = dips[k], middle
                _copy(points[k], found[row, 2:])
            dips[k] = np.inf
    return found
