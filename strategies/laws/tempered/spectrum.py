"""The characteristic function at mean 0 and variance 1, on the frequencies of a fast Fourier transform.

log cf(t) = sum over the two sides of lambda^alpha G(-+ i t / lambda), over the sum of lambda^(alpha - 2), where
G(w) = ((1 + w)^alpha - 1 - alpha w) / (alpha (alpha - 1)). This is the usual form with its gamma functions cancelled.
"""

import math

import numpy as np

from strategies.arrays import Complexes
from strategies.numerics.jit import kernel


@kernel
def _side(s: float, alpha: float) -> tuple[complex, complex, complex]:
    """G(i s), its derivative in alpha, and i s G'(i s). Written through (exp(u) - 1) / u, so alpha = 1 is no pole."""
    w, log = complex(0, s), complex(0.5 * math.log1p(s * s), math.atan(s))
    u = (alpha - 1) * log
    if abs(u.real) + abs(u.imag) < 0.02:
        ratio = 1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u * (1 / 720 + u / 5040)))))
        slope = 1 / 2 + u * (1 / 3 + u * (1 / 8 + u * (1 / 30 + u / 144)))
    else:
        power, inverse = math.exp(u.real) * complex(math.cos(u.imag), math.sin(u.imag)), 1 / u
        ratio = (power - 1) * inverse
        slope = (power - ratio) * inverse
    value = ((1 + w) * log * ratio - w) / alpha
    return value, ((1 + w) * log * log * slope - value) / alpha, w * log * ratio


@kernel
def spectrum(step: float, depth: float, most: int, alpha: float, plus: float, minus: float) -> Complexes:
    """Rows of the cf and of its derivatives in alpha, log lambda_plus and log lambda_minus, at t = 0, step, ...,
    until it falls below exp(-depth) or there are `most` of them.
    """
    out = np.empty((4, most), np.complex128)
    total = plus ** (alpha - 2) + minus ** (alpha - 2)
    share, up_weight, down_weight = plus ** (alpha - 2) / total, plus**alpha / total, minus**alpha / total
    mean_log = share * math.log(plus) + (1 - share) * math.log(minus)
    up_log, down_log = math.log(plus) - mean_log, math.log(minus) - mean_log
    for k in range(most):
        up, up_alpha, up_stretch = _side(-k * step / plus, alpha)
        down, down_alpha, down_stretch = _side(k * step / minus, alpha)
        log_cf = up_weight * up + down_weight * down
        cf = math.exp(log_cf.real) * complex(math.cos(log_cf.imag), math.sin(log_cf.imag))
        out[0, k] = cf
        out[1, k] = cf * (up_weight * (up_alpha + up * up_log) + down_weight * (down_alpha + down * down_log))
        out[2, k] = cf * (up_weight * (alpha * up - up_stretch) - log_cf * (alpha - 2) * share)
        out[3, k] = cf * (down_weight * (alpha * down - down_stretch) - log_cf * (alpha - 2) * (1 - share))
        if log_cf.real < -depth:
            return out[:, : k + 1]
    return out
