"""Student's t law."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from strategies.arrays import Array, Failures, Indices, Singles, failures_where
from strategies.batches.model import COLLAPSED, NOT_CONVERGED, BatchModel
from strategies.batches.options import check_choices, check_location_scale, check_number
from strategies.batches.ties import is_spike
from strategies.contract import SpecError
from strategies.laws.base import LOG_SCALE_FLOOR, LocationScaleLaw, in_units, pinned_or, search_box
from strategies.laws.gaussian import mean_and_deviation
from strategies.numerics import elementary, lanes
from strategies.numerics.jit import kernel
from strategies.numerics.optimise import Objective, Optimum, maximise
from strategies.numerics.standardise import Standardised

MAX_DF = 1e5  # stands for the Gaussian limit
MIN_DF = 0.5


def trigamma_gap(df: Array) -> Array:
    """trigamma(df / 2) - trigamma((df + 1) / 2), by three steps of its recurrence and then its series."""
    far = 1 / (df + 6)
    near = sum(4 / (df + k) ** 2 - 4 / (df + k + 1) ** 2 for k in (0, 2, 4))
    return near + 2 * far**2 * (1 + far * (1 - far**2 * (1 - 3 * far**2)))


def _log_peak(eta: Array) -> Array:
    """The log-density at zero, for eta = 1 / df. A series avoids cancellation near 0."""
    exact = special.gammaln(0.5 / eta + 0.5) - special.gammaln(0.5 / eta) - 0.5 * np.log(np.pi / eta)
    square = eta * eta
    return np.where(eta < 0.02, -0.5 * np.log(2 * np.pi) - eta * (1 / 4 - square * (1 / 24 - square / 20)), exact)


def _log_constant(eta: Array) -> tuple[Array, Array, Array]:
    """`_log_peak` and its two derivatives."""
    half = 0.5 / eta
    gap = special.digamma(half + 0.5) - special.digamma(half)
    bend = -trigamma_gap(1 / eta)
    small, square = eta < 0.02, eta * eta
    return (
        _log_peak(eta),
        np.where(small, -0.25 + square * (1 / 8 - square / 4), half - gap * half / eta),
        np.where(small, eta * (1 / 4 - square), bend * (half / eta) ** 2 + gap / (eta * square) - half / eta),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class StudentLaw(LocationScaleLaw):
    df: Array

    def _quantile(self, tail: Array | float) -> Array:
        return special.stdtrit(self.df, tail)

    def _tail_mean(self, tail: Array | float) -> Array:
        z = self._quantile(tail)
        return np.where(self.df > 1, -np.exp(self._logpdf(z)) * (self.df + z * z) / (self.df - 1) / tail, -np.inf)

    def _cdf(self, z: Array) -> Array:
        return special.stdtr(self.df, z)

    def _logpdf(self, z: Array) -> Array:
        return _log_peak(1 / self.df) - (self.df + 1) / 2 * np.log1p(z * z / self.df)

    def _sample(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return rng.standard_t(self.df, shape)


@kernel
def _sums(data: Singles, rows: Indices, loc: Array, inverse_scale: Array, eta: Array) -> Array:
    """With w = 1 / (1 + eta z^2): the sums of log(1 / w), zw, z^2 w, and w^2 times 1, z, z^2, z^3, z^4."""
    count, size = len(rows), data.shape[1]
    out, side_by_side, zero = np.empty((8, count)), np.empty((size, lanes.WIDTH)), lanes.splat(0.0)
    for first in range(0, count, lanes.WIDTH):
        group = lanes.group(first, count, zero)
        elementary.lay_out(data, lanes.take(rows, group), side_by_side)
        center = lanes.gather(loc, group, 0)
        shrink = lanes.gather(inverse_scale, group, 0)
        weight = lanes.gather(eta, group, 0)
        total = lanes.registers(8, zero)
        for k in range(8):
            total[k] = zero
        product = lanes.splat(1.0)  # one logarithm serves all terms, if the powers of two are taken out in time
        for block in range(0, size, 8):
            for t in range(block, min(block + 8, size)):
                z = (lanes.load(side_by_side, t) - center) * shrink
                base = lanes.fma(weight * z, z, 1.0)
                product *= base
                w = 1.0 / base
                zw = z * w
                zzw = z * zw
                total[1] += zw
                total[2] += zzw
                total[3] = lanes.fma(w, w, total[3])
                total[4] = lanes.fma(zw, w, total[4])
                total[5] = lanes.fma(zw, zw, total[5])
                total[6] = lanes.fma(zzw, zw, total[6])
                total[7] = lanes.fma(zzw, zzw, total[7])
            total[0], product = total[0] + lanes.exponent(product), lanes.mantissa(product)
        total[0] = lanes.fma(total[0], np.log(2), lanes.log(product))
        for position in range(min(lanes.WIDTH, count - first)):
            for k in range(8):
                out[k, first + position] = lanes.lane(total[k], position)
    return out


def _objective(data: Singles) -> Objective:
    """The log-likelihood in (location, log scale, 1 / df), with its exact gradient and Hessian."""
    n = data.shape[1]

    def objective(rows: Indices, point: Array) -> tuple[Array, Array, Array]:
        loc, log_scale, eta = point.T.copy()
        shrink = np.exp(-log_scale)
        logs, zw, zzw, ww, zww, zzww, z3ww, z4ww = _sums(data, rows, loc[:, None], shrink[:, None], eta[:, None])
        constant, first, second = _log_constant(eta)
        power = 1 + eta
        value = n * (constant - log_scale) - power * logs / (2 * eta)
        slope = [power * zw * shrink, power * zzw - n, n * first + (logs / eta - power * zzw) / (2 * eta)]
        loc_scale, loc_eta, scale_eta = (2 * power * zww * shrink, (power * z3ww - zw) * shrink, power * z4ww - zzw)
        curvature = [
            [power * (ww - eta * zzww) * shrink**2, loc_scale, loc_eta],
            [loc_scale, 2 * power * zzww, scale_eta],
            [loc_eta, scale_eta, (logs / eta - zzw) / eta**2 - power * z4ww / (2 * eta) - n * second],
        ]
        return value, np.array(slope).T, np.array(curvature).T

    return objective


def search(data: Standardised, df: float | None, loc: float | None, scale: float | None) -> Optimum:
    """Maximum likelihood in (location, log scale, 1 / df) on windows standardised by their quartiles."""
    low, high = search_box(data, loc, scale, (1 / MAX_DF, 1 / MIN_DF) if df is None else (1 / df, 1 / df))
    return maximise(_objective(data.values), np.tile([0.0, 0.3, 0.25], (len(low), 1)), low, high)


@dataclass(frozen=True, kw_only=True)
class StudentT(BatchModel):
    """Student's t law, by maximum likelihood or by moments.

    `method=moments` matches the mean and the variance, scale^2 * df / (df - 2), and unless `df` is pinned also
    the excess kurtosis, 6 / (df - 4). ES = scale * pdf(t) * (df + t^2) / ((df - 1)(1 - level)) - loc.

    Parameters
    ----------
    df : float, optional
        The degrees of freedom. Fewer give heavier tails.
    method : {"mle", "moments"}
        The estimator.
    loc, scale : float, optional
        The location and the scale, in the units of the returns. One that is given is not estimated.

    Examples
    --------
    >>> import backtest
    >>> from strategies import StudentT
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> forecast = StudentT(df=4).fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.018, 0.025)
    """

    _spec_name = "student-t"

    df: float | None = None
    method: Literal["mle", "moments"] = "mle"
    loc: float | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        check_number(self, "df", 0)
        check_choices(self)
        check_location_scale(self)
        if self.method == "moments" and self.df is not None and self.df <= 2:
            raise SpecError("student-t: method=moments needs df above 2, where the law has a variance")

    def _fit(self, windows: Array, tied: Array) -> tuple[StudentLaw, Failures]:
        if self.method == "moments":
            return self._by_moments(windows), {}
        data = Standardised.by_quartiles(windows)
        best = search(data, self.df, self.loc, self.scale)
        df = pinned_or(self.df, 1 / best.point[:, 2])
        # With many ties the likelihood rises without end toward a spike on them.
        spike = (best.point[:, 1] <= LOG_SCALE_FLOOR) & (self.scale is None)
        spike |= is_spike(tied, df) & (self.df is None)
        law = StudentLaw(df=df, **in_units(data, best.point, self.loc, self.scale))
        return law, failures_where((spike, COLLAPSED), (~best.converged, NOT_CONVERGED))

    def _by_moments(self, windows: Array) -> StudentLaw:
        mean, deviation = mean_and_deviation(windows, self.loc)
        squares = np.square((windows - mean[:, None]) / deviation[:, None])
        excess = np.square(squares).mean(axis=1) / squares.mean(axis=1) ** 2 - 3
        df = pinned_or(self.df, 4 + 6 / np.maximum(excess, 6 / (MAX_DF - 4)))
        return StudentLaw(df=df, loc=mean, scale=pinned_or(self.scale, deviation * np.sqrt((df - 2) / df)))
