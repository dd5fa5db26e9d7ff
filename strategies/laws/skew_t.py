"""The generalised hyperbolic skew-t law, computed as the normal mixture that it is.

With Z = gamma W + sqrt(W) N, every quantity is a mean over W, taken by the trapezoid rule in log W. There is no
Bessel function of gamma to overflow, so gamma = 0 is an ordinary point, where the law is Student's.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from strategies.arrays import Array, Failures, Indices, Singles, failures_where
from strategies.batches.model import COLLAPSED, NOT_CONVERGED, BatchModel
from strategies.batches.options import check_location_scale, check_number
from strategies.batches.ties import is_spike
from strategies.laws import student_t
from strategies.laws.base import LOG_SCALE_FLOOR, SolvedLaw, in_units, pinned_or, search_box
from strategies.numerics.jit import kernel
from strategies.numerics.optimise import Objective, maximise
from strategies.numerics.quantiles import flattened, lower_quantiles
from strategies.numerics.standardise import Standardised

MIN_DF, MAX_DF = 1.0, 200.0
_MAX_GAMMA = 10.0
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@kernel
def _peak(z: float, df: float, gamma: float) -> tuple[float, float, float]:
    """Given Z = z: the likeliest W, a step in log W that resolves its law, and the log density's term there."""
    order, chi = (df + 1) / 2, df + z * z
    sharpness = math.sqrt(order * order + chi * gamma * gamma)
    w = chi / (order + sharpness)
    return w, 0.8 / math.sqrt(sharpness + 3), -order * math.log(w) - (df + (z - gamma * w) ** 2) / (2 * w)


@kernel
def _given(z: float, df: float, gamma: float, depth: float, moments: Array) -> float:
    """The log density without its constant. `moments` gets, given Z = z, the means of a = 1 / W, b = W and
    c = log W + 1 / W, and then the covariances aa, ab, ac, bb, bc, cc. Terms below exp(-depth) are left out.
    """
    w, step, at_peak = _peak(z, df, gamma)
    order, inward, outward = (df + 1) / 2, (df + z * z) / (2 * w), gamma * gamma * w / 2
    total = 1.0
    sa = sb = sc = saa = sab = sac = sbb = sbc = scc = 0.0
    for way in (-1, 1):
        factor, up, down, u = math.exp(way * step), 1.0, 1.0, 0.0
        inverse = 1 / factor
        for _ in range(400):
            up, down, u = up * factor, down * inverse, u + way * step
            exponent = -order * u - inward * (down - 1) - outward * (up - 1)
            if not exponent > -depth:
                break
            weight, a, b = math.exp(exponent), (down - 1) / w, (up - 1) * w
            c = u + a
            total += weight
            wa, wb, wc = weight * a, weight * b, weight * c
            sa, sb, sc = sa + wa, sb + wb, sc + wc
            saa, sab, sac = saa + wa * a, sab + wa * b, sac + wa * c
            sbb, sbc, scc = sbb + wb * b, sbc + wb * c, scc + wc * c
    a, b, c = sa / total, sb / total, sc / total
    moments[0], moments[1], moments[2] = 1 / w + a, w + b, math.log(w) + 1 / w + c
    moments[3], moments[4], moments[5] = saa / total - a * a, sab / total - a * b, sac / total - a * c
    moments[6], moments[7], moments[8] = sbb / total - b * b, sbc / total - b * c, scc / total - c * c
    return at_peak + math.log(total * step)


@kernel
def _log_constant(df: float) -> float:
    return df / 2 * math.log(df / 2) - math.lgamma(df / 2)


@kernel
def _log_density(z: Array, df: Array, gamma: Array) -> Array:
    out, moments = np.empty(len(z)), np.empty(9)
    for k in range(len(z)):
        if abs(z[k]) > 1e150:
            out[k] = -np.inf
        else:
            out[k] = _given(z[k], df[k], gamma[k], 32.0, moments) + _log_constant(df[k]) - _LOG_ROOT_2PI
    return out


@kernel
def _below(z: Array, df: Array, gamma: Array) -> tuple[Array, Array]:
    """P(Z <= z) and E[Z; Z <= z]. The latter holds for gamma > 0, and for gamma < 0 with df > 2."""
    chance, partial = np.full(len(z), np.nan), np.full(len(z), np.nan)
    for k in range(len(z)):
        x, nu, skew = min(max(z[k], -1e150), 1e150), df[k], gamma[k]
        if np.isnan(z[k] + nu + skew):
            continue
        w, step, _ = _peak(x, nu, skew)
        # Far out in the heavy tail the integrand is a step at the peak, which a node there treats to second order.
        step, constant = max(0.7 * step, 2e-3), _log_constant(nu)
        below = above = mean = 0.0
        for way in (-1, 1):
            u = math.log(w) - (way > 0) * step
            while abs(u) < 700:
                u += way * step
                root = math.exp(u / 2)
                weight = step * math.exp(constant - nu / 2 * (u + 1 / (root * root)))
                d = x / root - skew * root
                rare = 0.5 * math.erfc(abs(d) / math.sqrt(2))
                lower, upper = (rare, 1 - rare) if d < 0 else (1 - rare, rare)
                below, above = below + weight * lower, above + weight * upper
                # For gamma < 0, E[W; Z <= z] converges slowly, and is taken as E[W] - E[W; Z > z].
                term = skew * root * root * (lower if skew > 0 else -upper) - root * math.exp(
                    -d * d / 2 - _LOG_ROOT_2PI
                )
                mean += weight * term
                small = 1e-15 * min(below, above)
                if way * u > 0 and weight <= small and (way < 0 or abs(d) > 9 or weight * root * root <= small):
                    break
        chance[k] = below if below < above else 1 - above
        partial[k] = mean + (skew * nu / (nu - 2) if skew < 0 else 0.0)
    return chance, partial


@dataclass(frozen=True, eq=False, kw_only=True)
class SkewTLaw(SolvedLaw):
    df: Array
    gamma: Array

    def _solve(self, tail: Array | float) -> tuple[Array, Array]:
        shape, (chance, df, gamma) = flattened(tail, self.df, self.gamma)

        def evaluate(rows: Indices, z: Array) -> tuple[Array, Array, Array]:
            below, partial = _below(z, df[rows], gamma[rows])
            return np.log(below), _log_density(z, df[rows], gamma[rows]), partial

        quantile, mean = lower_quantiles(evaluate, chance, special.stdtrit(df, chance) + gamma)
        return quantile.reshape(shape), mean.reshape(shape)

    def _tail_mean(self, tail: float) -> Array:
        symmetric = student_t.StudentLaw(df=self.df, loc=self.loc, scale=self.scale)._tail_mean(tail)
        skewed = np.where((self.gamma < 0) & (self.df <= 2), -np.inf, super()._tail_mean(tail))
        return np.where(self.gamma == 0, symmetric, skewed)

    def _cdf(self, z: Array) -> Array:
        shape, vectors = flattened(z, self.df, self.gamma)
        return np.where(np.isinf(z), z > 0, _below(*vectors)[0].reshape(shape))

    def _logpdf(self, z: Array) -> Array:
        shape, vectors = flattened(z, self.df, self.gamma)
        return _log_density(*vectors).reshape(shape)

    def _sample(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        mixing = self.df / rng.chisquare(np.nan_to_num(self.df, nan=1.0), shape)
        return self.gamma * mixing + np.sqrt(mixing) * rng.standard_normal(shape)


@kernel
def _likelihood(data: Singles, windows: Indices, points: Array, tied: float) -> tuple[Array, Array, Array]:
    """Value, gradient and minus the Hessian in (location, log scale, df, gamma), without the constant in df.

    The derivatives are Louis's, from the moments of W given each return. With `tied` = 1 the location is
    loc + scale * gamma, which straightens the ridge between the two.
    """
    count, size = len(windows), data.shape[1]
    values, slopes, bends, m = np.zeros(count), np.zeros((count, 4)), np.zeros((count, 4, 4)), np.empty(9)
    for k in range(count):
        shrink, df, gamma, g, h = math.exp(-points[k, 1]), points[k, 2], points[k, 3], slopes[k], bends[k]
        for t in range(size):
            x = (data[windows[k], t] - points[k, 0]) * shrink
            z = x + tied * gamma
            values[k] += _given(z, df, gamma, 19.0, m) - points[k, 1]
            lz, lzz, lzd = gamma - z * m[0], z * z * m[3] - m[0], z * m[5] / 2
            lzg, lgg = 1 + z * gamma * m[4], gamma * gamma * m[6] - m[1]
            lgg += tied * (2 * lzg + lzz)
            lzg += tied * lzz
            g[0] -= lz * shrink
            g[1] -= x * lz + 1
            g[2] -= m[2] / 2
            g[3] += z - gamma * m[1] + tied * lz
            h[0, 0] -= lzz * shrink * shrink
            h[1, 0] -= (lz + x * lzz) * shrink
            h[1, 1] -= x * (lz + x * lzz)
            h[2, 0] += lzd * shrink
            h[2, 1] += lzd * x
            h[3, 0] += lzg * shrink
            h[3, 1] += lzg * x
            h[2, 2] -= m[8] / 4
            h[3, 2] -= gamma * m[7] / 2 + tied * lzd
            h[3, 3] -= lgg
        for i in range(4):
            for j in range(i):
                h[j, i] = h[i, j]
    return values, slopes, bends


def _objective(data: Singles, tied: bool) -> Objective:
    """In (location, log scale, log df, gamma)."""
    n = data.shape[1]

    def objective(rows: Indices, point: Array) -> tuple[Array, Array, Array]:
        natural = point.copy()
        df = natural[:, 2] = np.exp(point[:, 2])
        value, slope, bend = _likelihood(data, rows, natural, float(tied))
        value += n * (df / 2 * np.log(df / 2) - special.gammaln(df / 2))
        slope[:, 2] = df * (slope[:, 2] + n / 2 * (np.log(df / 2) + 1 - special.digamma(df / 2)))
        bend[:, 2, 2] -= n * (1 / (2 * df) - special.zeta(2, df / 2) / 4)
        bend[:, 2, :] *= df[:, None]
        bend[:, :, 2] *= df[:, None]
        bend[:, 2, 2] -= slope[:, 2]
        return value, slope, bend

    return objective


@dataclass(frozen=True, kw_only=True)
class SkewT(BatchModel):
    """Generalised hyperbolic skew-t law, by maximum likelihood.

    The law of loc + scale * (gamma W + sqrt(W) N), where N is normal and df / W is chi-square. The tail on gamma's
    side has index df / 2, and the other is lighter than any power. At gamma = 0 it is Student's law.

    Parameters
    ----------
    df : float, optional
        The degrees of freedom. Fewer give heavier tails.
    gamma : float, optional
        The skew. A negative one makes the tail of losses the heavier.
    loc, scale : float, optional
        The location and the scale, in the units of the returns. One that is given is not estimated.

    References
    ----------
    Aas and Haff (2006), The Generalized Hyperbolic Skew Student's t-Distribution.

    Guner, Mitov and Racheva-Yotova (2012), Fat-Tailed Models for Risk Estimation.

    Examples
    --------
    >>> import backtest
    >>> from strategies import SkewT
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> forecast = SkewT(df=6).fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.02, 0.027)
    """

    _spec_name = "skew-t"
    _may_have_tail_index = False  # its two tails differ in kind
    _fewest_returns = 20

    df: float | None = None
    gamma: float | None = None
    loc: float | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        check_number(self, "df", MIN_DF, 1e4, closed=True)
        check_number(self, "gamma", -100, 100, closed=True)
        check_location_scale(self)

    def _fit(self, windows: Array, tied: Array) -> tuple[SkewTLaw, Failures]:
        data, free_loc = Standardised.by_quartiles(windows), self.loc is None
        dfs = np.log((MIN_DF, MAX_DF) if self.df is None else (self.df, self.df))
        gammas = (-_MAX_GAMMA, _MAX_GAMMA) if self.gamma is None else (self.gamma, self.gamma)
        low, high = search_box(data, self.loc, self.scale, (dfs[0], dfs[1]), gammas)
        symmetric = student_t.search(data, self.df, self.loc, self.scale).point
        start = np.column_stack([symmetric[:, :2], -np.log(symmetric[:, 2]), np.zeros(len(windows))])
        best = maximise(_objective(data.values, free_loc), start, low, high, tolerance=1e-7)
        point = best.point
        point[:, 0] -= free_loc * np.exp(point[:, 1]) * point[:, 3]
        df, units = pinned_or(self.df, np.exp(point[:, 2])), in_units(data, point, self.loc, self.scale)
        spike = ((point[:, 1] <= LOG_SCALE_FLOOR) | is_spike(tied, df)) & (self.scale is None)
        law = SkewTLaw(df=df, gamma=point[:, 3].copy(), **units)
        return law, failures_where((spike, COLLAPSED), (~best.converged, NOT_CONVERGED))
