"""Density, cdf and tail mean of the standard stable law, by Zolotarev's and Stoyanov's integrals.

For x > 0 in S1, each is an integral over an angle of a function of g = x^(alpha / (alpha - 1)) V(angle), where g
is monotone; see Nolan, "Numerical calculation of stable densities and distribution functions". All integrands are
positive, so tails keep their relative accuracy. The angle is a logistic function of t, with g rising in t.
Gauss-Legendre panels march out from where g = 1, each short enough in t and in log g, until the rest cannot matter.
"""

import math

import numpy as np

from strategies.arrays import Array
from strategies.numerics.jit import kernel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_WIDEST = 3.0
_NEGLIGIBLE = 1e-11
NEAR_ONE = 1e-5  # within this of alpha = 1 the integrals lose digits, and the two edges are interpolated
Angles = tuple[float, float, float, float, float]  # what the integrand needs of alpha, beta and x; `_at` names them


@kernel
def _sine(angle: float, supplement: float) -> float:
    """The two add up to pi. The smaller is the accurate one."""
    return math.sin(min(angle, supplement))


@kernel
def _at(t: float, shape: Angles) -> tuple[float, float, float, float, float, float]:
    """log g; the angle's distances from the ends where g is small and large; and three sines of the formulas."""
    alpha, offset, length, short_of_pi, alpha_short_of_pi = shape
    odds = math.exp(-abs(t))
    major = length / (1 + odds)
    near, far = (major, major * odds) if t > 0 else (major * odds, major)
    a, b = (far, near) if alpha > 1 else (near, far)
    sin_a, sin_b = _sine(alpha * a, alpha_short_of_pi + alpha * b), _sine(b, short_of_pi + a)
    supplement = alpha_short_of_pi + (alpha - 1) * b if alpha > 1 else short_of_pi + (1 - alpha) * a
    sin_ab = _sine(alpha * a + b, supplement)
    log_g = alpha / (alpha - 1) * (offset + math.log(sin_b / sin_a)) + math.log(sin_ab / sin_b)
    return log_g, near, far, sin_a, sin_b, sin_ab


@kernel
def _where_g_is_one(low: float, shape: Angles) -> float:
    high, t = 600.0, 0.0
    at_low = at_high = np.nan
    for step in range(200):
        value = _at(t, shape)[0]
        if abs(value) < 0.3:
            break
        if value < 0:
            low, at_low = t, value
        else:
            high, at_high = t, value
        if np.isnan(at_low + at_high):
            t = min(max(t - math.copysign(1 + abs(t), value), low), high)
        else:
            share = at_low / (at_low - at_high) if step % 2 else 0.5
            t = low + (high - low) * min(max(share, 0.05), 0.95)
    return t


@kernel
def _march(start: float, way: int, floor: float, scale: float, shape: Angles) -> tuple[float, float, float]:
    """From `start` to one end: the integrals of w, g exp(floor - g) and Stoyanov's weight times w.

    w is exp(floor - g) toward large g, and 1 - exp(-g) toward small g.
    """
    alpha, length = shape[0], shape[2]
    t, log_g = start, _at(start, shape)[0]
    width, mass, density, moment = 1.0, 0.0, 0.0, 0.0
    for _ in range(2000):
        if way > 0:
            g = math.exp(log_g)
            allowed = min(2.0 - 0.5 * min(log_g, 0.0), math.log1p((5.0 + 0.7 * (g - floor)) / g))
        else:
            allowed = 2.5 - 0.7 * min(log_g, 0.0)
        end, near, far, _, _, _ = _at(t + way * width, shape)
        change = abs(end - log_g)
        if not change <= allowed:
            width *= max(0.8 * allowed / change, 0.02) if change < np.inf else 0.02
            continue
        for k in range(len(_NODES)):
            value, a, b, sin_a, sin_b, sin_ab = _at(t + way * width * (1 + _NODES[k]) / 2, shape)
            g, weight = math.exp(value), _WEIGHTS[k] * width / 2 * a * b / length
            if way > 0:
                w = kept = math.exp(floor - g)
            else:
                w = -math.expm1(-g)
                kept = 1 - w
            mass += weight * w
            density += weight * g * kept
            if alpha > 1:
                moment += weight * w * (1 - 2 * math.cos(a) * sin_ab / sin_a - alpha * (sin_b / sin_a) ** 2)
        t, log_g, g = t + way * width, end, math.exp(end)
        if way > 0:
            if g - floor > 20 and g * math.exp(floor - g) * far <= _NEGLIGIBLE * min(density, scale + mass):
                break
        elif g * near <= _NEGLIGIBLE * min(density, scale):
            break
        width = min(width * min(0.85 * allowed / change, 3.0), _WIDEST)
    return mass, density, moment


@kernel
def _positive_side(x: float, alpha: float, beta: float) -> tuple[float, float, float, float]:
    """In S1, for x >= 0 and alpha not 1 or 2: the logs of the density, P(X <= x) and P(X > x), and E[X; X > x]."""
    x = max(x, 1e-18)
    if alpha * math.log(x) > 100:  # the tail series, whose second term is below rounding here
        constant = math.gamma(alpha) * math.sin(math.pi * min(alpha, 2 - alpha) / 2) * (1 + beta) / math.pi
        log_tail = np.log(constant) - alpha * math.log(x)
        moment = constant * alpha / (alpha - 1) * x ** (1 - alpha) if alpha > 1 else np.inf
        return log_tail + math.log(alpha) - math.log(x), 0.0, log_tail, moment
    if abs(alpha - 1) < 0.5:
        tangent = 1 / math.tan(math.pi * abs(alpha - 1) / 2)
    else:
        tangent = math.tan(math.pi * min(alpha, 2 - alpha) / 2)
    # The range of the angle, and what it and alpha times it lack of pi, each without cancellation.
    if alpha > 1:
        alpha_short = math.atan2(tangent * (1 + beta), 1 - beta * tangent**2)
        length = math.atan2(tangent * (1 + beta), beta * tangent**2 - 1) / alpha
        short = ((alpha - 1) * math.pi + alpha_short) / alpha
    else:
        length = math.atan2(tangent * (1 + beta), 1 - beta * tangent**2) / alpha
        short = math.atan2(tangent * (1 - beta), 1 + beta * tangent**2) / alpha
        alpha_short = (1 - alpha) * math.pi + alpha * short
        if length == 0:
            return -np.inf, 0.0, -np.inf, np.inf
    shape = (alpha, math.log(x) - math.log1p((beta * tangent) ** 2) / (2 * alpha), length, short, alpha_short)
    # At beta = +-1 one tail is light: g has a floor above 0, which is taken out so that nothing underflows.
    lowest = -32.0 if (alpha_short if alpha > 1 else short) == 0 else -600.0
    floor = math.exp(_at(lowest, shape)[0])
    factor = alpha / (abs(alpha - 1) * math.pi * x)
    if floor > 1:
        if floor > 1e7:
            return (-floor, 0.0, -floor, 0.0) if alpha > 1 else (-floor, -floor, 0.0, np.inf)
        mass, density, moment = _march(lowest, 1, floor, 0.0, shape)
        log_light, log_density = math.log(mass / math.pi) - floor, math.log(factor * density) - floor
        log_rest = math.log1p(-math.exp(log_light))
        if alpha > 1:
            return log_density, log_rest, log_light, -factor * x * x * moment * math.exp(-floor)
        return log_density, log_light, log_rest, np.inf
    start = _where_g_is_one(lowest, shape)
    _, near, far, sin_a, sin_b, sin_ab = _at(start, shape)
    gained, density_far, moment_far = _march(start, 1, 0.0, near, shape)
    lost, density_near, moment_near = _march(start, -1, 0.0, min(near, density_far * 100), shape)
    small, large = (near - lost + gained) / math.pi, (far + lost - gained) / math.pi
    log_density = math.log(factor * (density_near + density_far))
    if alpha < 1:
        return log_density, math.log(short / math.pi + small), math.log(large), np.inf
    # Stoyanov's weight has the antiderivative sin_b sin_ab / sin_a, which takes care of the range where g is small.
    moment = factor * x * x * (sin_b * sin_ab / sin_a + moment_near - moment_far)
    return log_density, math.log(short / math.pi + large), math.log(small), moment


@kernel
def _one(x: float, alpha: float, beta: float) -> tuple[float, float, float]:
    shift = -beta / math.tan(math.pi * (alpha - 1) / 2)  # beta tan(pi alpha / 2), from S0 to S1
    if x + shift >= 0:
        log_density, log_cdf, log_rest, moment = _positive_side(x + shift, alpha, beta)
    else:
        log_density, log_rest, log_cdf, moment = _positive_side(-x - shift, alpha, -beta)
    if log_rest < log_cdf:
        log_cdf = math.log1p(-math.exp(log_rest))
    if alpha < 1:
        return log_cdf, log_density, -np.inf
    return log_cdf, log_density, -moment - shift * math.exp(log_cdf)  # in S1 the mean is 0


@kernel
def evaluate(x: Array, alpha: Array, beta: Array) -> Array:
    """Rows of the log cdf, the log density and E[X; X <= x], for alpha below 2."""
    out = np.full((3, len(x)), np.nan)
    for k in range(len(x)):
        if np.isnan(x[k]) or not (0 < alpha[k] < 2 and abs(beta[k]) <= 1):
            continue
        if abs(alpha[k] - 1) >= NEAR_ONE:
            out[0, k], out[1, k], out[2, k] = _one(x[k], alpha[k], beta[k])
            continue
        below, above = _one(x[k], 1 - NEAR_ONE, beta[k]), _one(x[k], 1 + NEAR_ONE, beta[k])
        share = (alpha[k] - 1 + NEAR_ONE) / (2 * NEAR_ONE)
        out[0, k] = (1 - share) * below[0] + share * above[0]
        out[1, k] = (1 - share) * below[1] + share * above[1]
        # Unless the tail is light, its mean has a pole at alpha = 1.
        pole = NEAR_ONE / (alpha[k] - 1) if alpha[k] > 1 else np.inf
        out[2, k] = above[2] * (1.0 if beta[k] == 1 else pole)
    return out
