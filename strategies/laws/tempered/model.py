"""The tempered stable model, and its likelihood."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from strategies.arrays import Array, Complexes, Failures, Indices, Mask, Singles, failures_where
from strategies.batches.model import COLLAPSED, NOT_CONVERGED, BatchModel
from strategies.batches.options import check_location_scale, check_number
from strategies.laws.base import in_units, pinned_or, search_box
from strategies.laws.tempered.law import TemperedLaw, is_computable
from strategies.laws.tempered.spectrum import spectrum
from strategies.numerics.jit import kernel
from strategies.numerics.optimise import Objective, maximise
from strategies.numerics.standardise import Standardised

_ALPHAS, _LAMBDAS = (0.3, 1.98), (0.02, 20.0)  # searched. Toward alpha = 0 the peak is too sharp to transform.
_MOST_FREQUENCIES = 2**13
_DEPTH = 13.0
_FLOOR = 1e-10
_MOST_TIED = 0.2
_SPIKE = 400.0  # a spectrum that reaches this frequency is a peak about a hundredth of a standard deviation wide


@kernel
def _spline_terms(cf: Complexes, size: int) -> Complexes:
    """What the inverse transform turns into cubic B-spline coefficients. The last terms are tapered to zero, since
    a sudden end would ring through the tails.
    """
    terms = np.zeros((4, size // 2 + 1), np.complex128)
    for k in range(cf.shape[1]):
        half = math.pi * k / size
        gain = (half / math.sin(half)) ** 4 if k else 1.0
        gain *= 1 - (k / cf.shape[1]) ** 16
        for row in range(4):
            terms[row, k] = gain * cf[row, k].conjugate()
    return terms


@kernel
def _read(
    window: Singles, loc: float, log_scale: float, splines: Array, period: float, slope: Array, outer: Array
) -> float:
    """The log-likelihood. Its gradient goes into `slope`, and the scores' outer product into `outer`."""
    size, shrink = splines.shape[1], math.exp(-log_scale)
    value, score = len(window) * (math.log(size / period) - log_scale), np.empty(5)
    for x in window:
        z = (x - loc) * shrink
        position = z * size / period
        node = math.floor(position)
        u = position - node
        v = 1 - u
        a, b, c, d = (node - 1) % size, node % size, (node + 1) % size, (node + 2) % size
        wa, wb, wc, wd = v**3 / 6, 2 / 3 + u * u * (u / 2 - 1), 2 / 3 + v * v * (v / 2 - 1), u**3 / 6
        f = splines[0]
        density = wa * f[a] + wb * f[b] + wc * f[c] + wd * f[d]
        if not density > _FLOOR * period / size:
            value += math.log(_FLOOR * period / size)
            continue
        value += math.log(density)
        rise = (u * u * f[d] - v * v * f[a]) / 2 + u * (1.5 * u - 2) * f[b] + v * (2 - 1.5 * v) * f[c]
        by_z = rise / density * size / period
        score[0], score[1] = -by_z * shrink, -z * by_z - 1
        for row in range(1, 4):
            f = splines[row]
            score[row + 1] = (wa * f[a] + wb * f[b] + wc * f[c] + wd * f[d]) / density
        for i in range(5):
            slope[i] += score[i]
            for j in range(5):
                outer[i, j] += score[i] * score[j]
    return value


def _objective(data: Singles, coarse: Mask, collapsed: Mask) -> Objective:
    """In (mean, log standard deviation, alpha, log lambda_plus, log lambda_minus).

    On a `coarse` window the likelihood may rise without end toward a spike on the ties, through ever larger
    transforms. A search that takes that way is marked in `collapsed`, and goes no further.
    """
    lowest, highest = data.min(axis=1).astype(float), data.max(axis=1).astype(float)
    best = np.full(len(data), -np.inf)

    def objective(rows: Indices, point: Array) -> tuple[Array, Array, Array]:
        value, slope, outer = np.full(len(rows), -np.inf), np.zeros((len(rows), 5)), np.zeros((len(rows), 5, 5))
        loc, log_scale, alpha = point[:, :3].T
        plus, minus = np.exp(point[:, 3:].T)
        # The transform wraps each tail round onto the other's data, so it must have died away by then.
        down, up = (loc - lowest[rows]) * np.exp(-log_scale), (highest[rows] - loc) * np.exp(-log_scale)
        periods = np.maximum(down, 0) + np.maximum(up, 0) + 3 + 7 / np.minimum(plus, minus)
        for k in np.flatnonzero((periods < 1e5) & ~collapsed[rows]):
            cf = spectrum(2 * np.pi / periods[k], _DEPTH, _MOST_FREQUENCIES, alpha[k], plus[k], minus[k])
            if cf.shape[1] < _MOST_FREQUENCIES:
                size = 2 ** math.ceil(math.log2(max(2.5 * cf.shape[1], 8 * periods[k])))
                splines = fft.irfft(_spline_terms(cf, size), size)
                value[k] = _read(data[rows[k]], loc[k], log_scale[k], splines, periods[k], slope[k], outer[k])
                if coarse[row := rows[k]] and value[k] > best[row]:
                    best[row] = value[k]
                    collapsed[row] = cf.shape[1] > min(_SPIKE * periods[k] / (2 * np.pi), _MOST_FREQUENCIES / 2)
        return value, slope, outer

    return objective


@dataclass(frozen=True, kw_only=True)
class TemperedStable(BatchModel):
    """Classical tempered stable law, by maximum likelihood.

    Its jumps have the density C exp(-lambda |z|) / |z|^(1 + alpha), with lambda_plus for rises and lambda_minus for
    falls, and C such that z has variance 1. So `loc` is the mean and `scale` the standard deviation.

    Parameters
    ----------
    alpha : float, optional
        The index of the small jumps, as in a stable law.
    lambda_plus, lambda_minus : float, optional
        How fast large rises and large falls become rare.
    loc, scale : float, optional
        The location and the scale, in the units of the returns. One that is given is not estimated.

    References
    ----------
    Guner, Mitov and Racheva-Yotova (2012), Fat-Tailed Models for Risk Estimation.

    Examples
    --------
    >>> import backtest
    >>> from strategies import TemperedStable
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-1000:]
    >>> forecast = TemperedStable().fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.025, 0.033)
    """

    _spec_name = "tempered-stable"
    _may_have_tail_index = False
    _fewest_returns = 20

    alpha: float | None = None
    lambda_plus: float | None = None
    lambda_minus: float | None = None
    loc: float | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        check_number(self, "alpha", 0, 2)
        check_number(self, "lambda_plus", 0.001, 1000, closed=True)
        check_number(self, "lambda_minus", 0.001, 1000, closed=True)
        check_location_scale(self)

    def _fit(self, windows: Array, tied: Array) -> tuple[TemperedLaw, Failures]:
        data, count = Standardised.by_moments(windows), len(windows)
        coarse, spike = (tied > _MOST_TIED) & (self.alpha is None), np.zeros(count, bool)
        lambdas = (self.lambda_plus, self.lambda_minus)
        ranges = [np.log(_LAMBDAS if pinned is None else (pinned, pinned)) for pinned in lambdas]
        alphas = _ALPHAS if self.alpha is None else (self.alpha, self.alpha)
        low, high = search_box(data, self.loc, self.scale, alphas, *((each[0], each[1]) for each in ranges))
        if self.alpha and self.lambda_plus and self.lambda_minus and self.scale and self.loc is not None:
            point, converged = low, np.full(count, is_computable(self.alpha, self.lambda_plus, self.lambda_minus))
        else:
            # The excess kurtosis of the symmetric law is (2 - alpha)(3 - alpha) / lambda^2.
            alpha, excess = self.alpha or 1.3, np.square(np.square(data.values, dtype=float)).mean(axis=1) - 3
            log_lambda = np.log((2 - alpha) * (3 - alpha) / np.maximum(excess, 0.2)) / 2
            start = np.column_stack([np.tile([0.0, 0.0, alpha], (count, 1)), log_lambda, log_lambda])
            best = maximise(_objective(data.values, coarse, spike), start, low, high, tolerance=2e-5, scoring_steps=3)
            point, converged = best.point, best.converged
        plus, minus = (pinned_or(pinned, np.exp(point[:, 3 + k])) for k, pinned in enumerate(lambdas))
        units = in_units(data, point, self.loc, self.scale)
        spike |= coarse & (point[:, 2] <= _ALPHAS[0])
        # Reading a law costs a transform, which is largest for those that have failed.
        alphas_found = np.where(spike | ~converged, np.nan, point[:, 2])
        law = TemperedLaw(alpha=alphas_found, lambda_plus=plus, lambda_minus=minus, **units)
        sharp = f"{NOT_CONVERGED}, or the density is too sharp for the Fourier transform"
        return law, failures_where((spike, COLLAPSED), (~converged, sharp))
