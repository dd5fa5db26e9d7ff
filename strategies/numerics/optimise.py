"""Maximise many small likelihoods at once, each within a box.

The method is Newton's, damped as by Levenberg and Marquardt, with the step solved inside the box. An optimum on a
boundary or along a flat ridge is an ordinary result. Each problem is solved as if it were alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array, Indices, Mask
from strategies.numerics.jit import kernel

# (which problems, a point for each) -> log-likelihood, gradient, and minus the Hessian or a stand-in for it
Objective = Callable[[Indices, Array], tuple[Array, Array, Array]]

MAX_STEPS = 300
_UNSETTLED_GAIN = 1e-3  # in log-likelihood: a search that still expects more than this has not converged
ROUGHLY = 1e-5  # the tolerance of a search that a rival leads
_NEAR, _SAME_HILL = 0.03, 0.05  # from the leader: in each parameter, and in its quadratic model of the log-likelihood
_VALUE, _DAMPING, _EXPECTED, _ACCEPTED, _TRIED, _STATES = range(6)
Search = tuple[Array, Array, Array, Array, Array, Array, Array]  # trial, point, slope, curvature, state, low, high


@dataclass(frozen=True)
class Optimum:
    point: Array
    value: Array
    converged: Mask

    def adopt(self, rows: Indices, other: "Optimum", which: Mask | slice = slice(None)) -> None:
        """Take over, in place, some of what another search found for these rows."""
        self.point[rows[which]], self.value[rows[which]] = other.point[which], other.value[which]
        self.converged[rows[which]] = other.converged[which]

    def improve(self, rows: Indices, other: "Optimum", margin: float = 0.0) -> None:
        """Adopt what has converged, where it is higher by the margin or this has not converged."""
        self.adopt(rows, other, other.converged & ((other.value > self.value[rows] + margin) | ~self.converged[rows]))


def maximise(
    objective: Objective,
    start: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    tolerance: float = 1e-10,
    scoring_steps: int = MAX_STEPS,
    rivals: int = 1,
) -> Optimum:
    """Climb from each row of `start` until a step promises less than `tolerance`.

    Equal bounds pin a parameter. An objective that gives Fisher's information in place of the Hessian names
    `scoring_steps`: after that many, BFGS updates take over, because scoring alone converges only linearly.
    With `rivals`, the rows are that many blocks of starts for the same problems, only a leader is polished, and
    each problem's best is returned.
    """
    search = begin(*as_box(start, lower, upper))
    active, trial = np.arange(len(start)), search[0]
    while len(active):
        value, slope, curvature = (np.ascontiguousarray(part) for part in objective(active, trial[active]))
        active = step(search, active, value, slope, curvature, tolerance, scoring_steps, rivals)
    return Optimum(*outcome(search, leaders(search, len(start) // rivals)))


def as_box(start: Array, lower: ArrayLike, upper: ArrayLike) -> tuple[Array, Array, Array]:
    """The starts and their bounds, with a row for each search."""
    low, high = np.empty((2, *start.shape))
    low[:], high[:] = lower, upper
    return np.ascontiguousarray(np.minimum(np.maximum(start, low), high)), low, high


# The public kernels below are the whole search, so that a likelihood's own kernel can run it without Python.


@kernel
def begin(start: Array, low: Array, high: Array) -> Search:
    count, size = start.shape
    state = np.zeros((count, _STATES))
    for row in range(count):
        state[row, _VALUE], state[row, _DAMPING], state[row, _EXPECTED] = -np.inf, 1e-3, np.inf
    return start.copy(), start.copy(), np.zeros((count, size)), np.zeros((count, size, size)), state, low, high


@kernel
def step(
    search: Search,
    active: Indices,
    values: Array,
    slopes: Array,
    curvatures: Array,
    tolerance: float,
    scoring_steps: int,
    rivals: int,
) -> Indices:
    """Take in the likelihood at the active searches' trial points, and give those that have a new one."""
    trial, point, slope, curvature, state, low, high = search
    _judge(active, values, slopes, curvatures, trial, point, slope, curvature, state, scoring_steps)
    going = _propose(active, trial, point, slope, curvature, state, low, high, tolerance)
    problems = len(state) // rivals
    left, kept, size = np.empty(len(active), np.intp), 0, point.shape[1]
    for k, row in enumerate(active):
        leader = row
        for other in range(row % problems, len(state), problems):
            leader = other if state[other, _VALUE] > state[leader, _VALUE] else leader
        state[row, _TRIED] += 1
        if leader != row:
            # A search that has come up the leader's own hill has nothing more to find.
            widest = fall = 0.0
            for i in range(size):
                widest = max(widest, abs(point[row, i] - point[leader, i]))
                for j in range(size if widest < _NEAR else 0):
                    apart = (point[row, i] - point[leader, i]) * (point[row, j] - point[leader, j])
                    fall += 0.5 * apart * curvature[leader, i, j]
            going[k] &= state[row, _EXPECTED] > ROUGHLY and (widest >= _NEAR or fall > _SAME_HILL)
        if going[k] and state[row, _TRIED] < MAX_STEPS:
            left[kept], kept = row, kept + 1
    return left[:kept].copy()


@kernel
def leaders(search: Search, problems: int) -> Indices:
    """Each problem's best search among those that have converged, or else its first."""
    state, found = search[4], np.arange(problems)
    for problem in range(problems):
        best = -np.inf
        for row in range(problem, len(state), problems):
            if state[row, _EXPECTED] < _UNSETTLED_GAIN and state[row, _VALUE] > best:
                found[problem], best = row, state[row, _VALUE]
    return found


@kernel
def resume(search: Search, rows: Indices) -> None:
    """Let these searches go on with a more exact objective, against which the values so far count for nothing."""
    trial, point, state = search[0], search[1], search[4]
    for row in range(len(state)):
        state[row, _VALUE] = -np.inf
    for row in rows:
        state[row, _DAMPING] = min(state[row, _DAMPING], 1e-5)
        for i in range(point.shape[1]):
            trial[row, i] = point[row, i]


@kernel
def outcome(search: Search, rows: Indices) -> tuple[Array, Array, Mask]:
    point, state = search[1], search[4]
    points = np.empty((len(rows), point.shape[1]))
    values = np.empty(len(rows))
    converged = np.empty(len(rows), np.bool_)
    for k, row in enumerate(rows):
        values[k] = state[row, _VALUE]
        converged[k] = np.isfinite(values[k]) and state[row, _EXPECTED] < _UNSETTLED_GAIN
        for i in range(point.shape[1]):
            points[k, i] = point[row, i]
    return points, values, converged


@kernel
def _judge(
    active: Indices,
    values: Array,
    slopes: Array,
    curvatures: Array,
    trial: Array,
    point: Array,
    slope: Array,
    curvature: Array,
    state: Array,
    scoring_steps: int,
) -> None:
    """Move to each trial point that is better, and damp the next step by how well this one was foreseen."""
    size = point.shape[1]
    pushed = np.empty(size)
    for k in range(len(active)):
        row = active[k]
        total = values[k]
        for i in range(size):
            total += slopes[k, i] + curvatures[k, i, i]
        gain = values[k] - state[row, _VALUE]
        if not (np.isfinite(total) and gain > 0):
            state[row, _DAMPING] = max(state[row, _DAMPING] * 8, 1e-4)
            continue
        if state[row, _ACCEPTED] > 0:
            ratio = gain / state[row, _EXPECTED]
            state[row, _DAMPING] *= 0.15 if ratio > 0.6 else 1.0 if ratio > 0.25 else 3.0
        foreseen = met = 0.0
        if state[row, _ACCEPTED] >= scoring_steps:
            for i in range(size):
                pushed[i] = 0.0
                for j in range(size):
                    pushed[i] += curvature[row, i, j] * (trial[row, j] - point[row, j])
                foreseen += pushed[i] * (trial[row, i] - point[row, i])
                met += (slope[row, i] - slopes[k, i]) * (trial[row, i] - point[row, i])
        if foreseen > 0:
            # Powell's damped BFGS update, which keeps the matrix positive definite.
            share = 1.0 if met >= 0.2 * foreseen else 0.8 * foreseen / (foreseen - met)
            met = share * met + (1 - share) * foreseen
            for i in range(size):
                slope[row, i] = share * (slope[row, i] - slopes[k, i]) + (1 - share) * pushed[i]
            for i in range(size):
                a, b = slope[row, i] / met, pushed[i] / foreseen
                for j in range(size):
                    curvature[row, i, j] += a * slope[row, j] - b * pushed[j]
        elif state[row, _ACCEPTED] < scoring_steps or gain < np.inf:  # a search that is resumed keeps its matrix
            for i in range(size):
                for j in range(size):
                    curvature[row, i, j] = curvatures[k, i, j]
        for i in range(size):
            point[row, i] = trial[row, i]
            slope[row, i] = slopes[k, i]
        state[row, _VALUE] = values[k]
        state[row, _ACCEPTED] += 1


@kernel
def _propose(
    active: Indices,
    trial: Array,
    point: Array,
    slope: Array,
    curvature: Array,
    state: Array,
    low: Array,
    high: Array,
    tolerance: float,
) -> Mask:
    """Set each problem's next trial point, and tell which problems go on."""
    size = point.shape[1]
    going = np.empty(len(active), np.bool_)
    factor, step, target = np.empty((size, size)), np.empty(size), np.empty(size)
    free = np.empty(size, np.bool_)
    for k in range(len(active)):
        row = active[k]
        going[k] = False
        if state[row, _ACCEPTED] == 0:
            continue
        for i in range(size):
            at_low, at_high = point[row, i] <= low[row, i], point[row, i] >= high[row, i]
            free[i] = not ((at_low and slope[row, i] <= 0) or (at_high and slope[row, i] >= 0))
            step[i] = 0.0
            trial[row, i] = point[row, i]
        # Walk toward the damped Newton point; hold each parameter that meets a bound, and solve again.
        while state[row, _DAMPING] < 1e15:
            if not _solve(curvature, slope, row, state[row, _DAMPING], free, step, factor, target):
                state[row, _DAMPING] = max(state[row, _DAMPING] * 4, 1e-4)
                continue
            reach, blocked, wall = 1.0, -1, 0.0
            for i in range(size):
                if free[i] and target[i] != step[i]:
                    bound = high[row, i] if target[i] > step[i] else low[row, i]
                    share = (bound - point[row, i] - step[i]) / (target[i] - step[i])
                    if share < reach:
                        reach, blocked, wall = max(share, 0.0), i, bound
            for i in range(size):
                if free[i]:
                    step[i] += reach * (target[i] - step[i])
                    trial[row, i] = min(max(point[row, i] + step[i], low[row, i]), high[row, i])
            if blocked < 0:
                break
            free[blocked] = False
            trial[row, blocked] = wall
        expected = 0.0
        for i in range(size):
            expected += slope[row, i] * step[i]
            for j in range(size):
                expected -= 0.5 * step[i] * curvature[row, i, j] * step[j]
        state[row, _EXPECTED] = expected
        going[k] = expected > tolerance
    return going


@kernel
def _solve(
    curvature: Array, slope: Array, row: int, damping: float, free: Mask, step: Array, factor: Array, out: Array
) -> bool:
    """The damped Newton step of the free parameters by LDL', or False if the matrix is not positive definite."""
    size = len(step)
    for i in range(size):
        if not free[i]:
            continue
        out[i] = slope[row, i]
        for j in range(size):
            if not free[j]:
                out[i] -= curvature[row, i, j] * step[j]
        pivot = curvature[row, i, i] + (damping + 1e-12) * (abs(curvature[row, i, i]) + 1.0)
        for j in range(i):
            if free[j]:
                entry = curvature[row, i, j]
                for m in range(j):
                    if free[m]:
                        entry -= factor[m, i] * factor[j, m]
                factor[j, i] = entry
                factor[i, j] = entry * factor[j, j]
                pivot -= entry * factor[i, j]
                out[i] -= factor[i, j] * out[j]
        if not pivot > 0:
            return False
        factor[i, i] = 1 / pivot
    for i in range(size - 1, -1, -1):
        if free[i]:
            out[i] *= factor[i, i]
            for j in range(i + 1, size):
                if free[j]:
                    out[i] -= factor[j, i] * out[j]
    return True


def by_differences(loglik: Callable[[Indices, Array], Array], free: list[int], step: float = 1e-4) -> Objective:
    """An objective from a plain log-likelihood, by central differences in the `free` parameters."""

    def objective(rows: Indices, point: Array) -> tuple[Array, Array, Array]:
        count, size = point.shape
        unit = np.eye(size) * step
        value = loglik(rows, point)
        slope, curvature = np.zeros((count, size)), np.zeros((count, size, size))
        bend = {}
        for i in free:
            up, down = loglik(rows, point + unit[i]), loglik(rows, point - unit[i])
            slope[:, i] = (up - down) / (2 * step)
            bend[i] = curvature[:, i, i] = (2 * value - up - down) / step**2
            for j in free[: free.index(i)]:
                both = unit[i] + unit[j]
                joint = (2 * value - loglik(rows, point + both) - loglik(rows, point - both)) / step**2
                curvature[:, i, j] = curvature[:, j, i] = (joint - bend[i] - bend[j]) / 2
        return value, slope, curvature

    return objective
