"""Peaks over a threshold."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from strategies.arrays import Array, Failures, Indices, Mask, failures_where
from strategies.batches.model import NOT_CONVERGED, BatchModel
from strategies.batches.options import check_choices, check_number
from strategies.batches.ties import COARSE
from strategies.contract import SpecError
from strategies.laws.historical import EmpiricalLaw
from strategies.numerics.jit import kernel
from strategies.numerics.optimise import by_differences, maximise
from strategies.tails.kernel_body import KernelBody, SmoothSplicedLaw
from strategies.tails.spliced import SplicedLaw, log1p_ratio

_FEWEST_EXCESSES = 5
_MAX_XI = 3.0


@kernel
def _mean_log_ratio(excesses: Array, counts: Indices, rows: Indices, theta: Array) -> Array:
    """A = mean(log(1 + theta y) / theta) over each row's excesses y, and its two derivatives in theta."""
    out = np.empty((3, len(rows)))
    for k in range(len(rows)):
        value = first = second = 0.0
        for i in range(counts[rows[k]]):
            y = excesses[rows[k], i]
            u = theta[k] * y
            if abs(u) < 1e-3:
                ratio = 1 + u * (-1 / 2 + u * (1 / 3 + u * (-1 / 4 + u / 5)))
                slope = -1 / 2 + u * (2 / 3 + u * (-3 / 4 + u * 4 / 5))
                bend = 2 / 3 + u * (-3 / 2 + u * 12 / 5)
            else:
                over_u, over_base = 1 / u, 1 / (1 + u)
                ratio = np.log1p(u) * over_u
                slope = (over_base - ratio) * over_u
                bend = -(over_base * over_base + 2 * slope) * over_u
            value += y * ratio
            first += y * y * slope
            second += y * y * y * bend
        out[0, k], out[1, k], out[2, k] = (value / counts[rows[k]], first / counts[rows[k]], second / counts[rows[k]])
    return out


def _fit_free(excesses: Array, counts: Indices) -> tuple[Array, Array, Mask]:
    """xi and scale by the profile likelihood in theta = xi / scale, for excesses of which the largest is 1.

    The search is in log(1 + theta), so the largest excess is always inside the support. Below xi = -1 the
    likelihood has no maximum; there the answer is the uniform law, xi = -1.
    """

    def objective(rows: Indices, point: Array) -> tuple[Array, Array, Array]:
        theta = np.expm1(point[:, 0])
        a, a1, a2 = _mean_log_ratio(excesses, counts, rows, theta)
        uniform = theta * a < -1
        value = np.where(uniform, np.log(-theta), -np.log(a) - theta * a - 1)
        first = np.where(uniform, 1 / theta, -a1 / a - a - theta * a1)
        second = np.where(uniform, -1 / theta**2, (a1 / a) ** 2 - a2 / a - 2 * a1 - theta * a2)
        slope, bend = first * (1 + theta), second * (1 + theta) ** 2 + first * (1 + theta)
        # A floor on the curvature keeps steps short, so that none jumps over the maximum into the uniform corner.
        bend = np.maximum(-bend, np.abs(slope))
        n = counts[rows].astype(float)
        return n * value, (n * slope)[:, None], (n * bend)[:, None, None]

    best = maximise(objective, np.zeros((len(counts), 1)), -12.0, 30.0, tolerance=1e-12)
    theta = np.expm1(best.point[:, 0])
    scale = _mean_log_ratio(excesses, counts, np.arange(len(counts)), theta)[0]
    uniform = theta * scale <= -1
    return np.where(uniform, -1.0, theta * scale), np.where(uniform, 1.0, scale), best.converged


def _fit_pinned(excesses: Array, counts: Indices, xi: float | None, scale: Array | None) -> tuple[Array, Array, Mask]:
    """The same, with xi or the scale or both given."""

    def loglik(rows: Indices, point: Array) -> Array:
        shape, y = point[:, :1], excesses[rows] * np.exp(-point[:, 1:])
        # cumsum adds in order, so the zeros that pad a row cannot change the rounding.
        terms = np.cumsum((1 + shape) * y * log1p_ratio(shape * y), axis=1)[:, -1]
        return -counts[rows] * point[:, 1] - terms

    low, high = np.tile([-0.99, -30.0], (len(counts), 1)), np.tile([_MAX_XI, 5.0], (len(counts), 1))
    if xi is not None:
        low[:, 0] = high[:, 0] = xi
    if scale is not None:
        low[:, 1] = high[:, 1] = np.log(scale)
    if xi is not None and scale is not None:
        return low[:, 0], scale, np.ones(len(counts), bool)
    best = maximise(by_differences(loglik, [0] if xi is None else [1]), np.full(low.shape, 0.1), low, high)
    return best.point[:, 0], np.exp(best.point[:, 1]), best.converged


def _by_moments(excesses: Array, counts: Indices) -> tuple[Array, Array]:
    """Hosking and Wallis's xi and scale from the excesses' mean and variance, with xi held from 0 to below 0.5."""
    # cumsum adds in order, so the zeros that pad a row cannot change the rounding.
    mean, square = (np.cumsum(excesses**power, axis=1)[:, -1] / counts for power in (1, 2))
    xi = np.maximum(1 - mean**2 / np.maximum(square - mean**2, 1e-300), 0) / 2
    return xi, mean * (1 - xi)


def _is_unsound(xi: Array, counts: Indices, tied: Array) -> Mask:
    """Where the likelihood's xi says more than the excesses can show: a wall at the worst loss, or no mean.

    A few excesses, or those of prices that move by ticks, often lead it there. Many may truly have such a tail.
    """
    bound = np.select([(counts < 25) | (tied > COARSE), counts < 100], [0.5, 0.9], np.inf)
    return ~(np.abs(xi) <= bound) | (xi >= _MAX_XI)


@dataclass(frozen=True, kw_only=True)
class GPD(BatchModel):
    """Generalised Pareto law for the losses above a threshold, by maximum likelihood.

    The threshold leaves the worst `fraction` (0.1) of the window above it, or is given as a loss. With k of the
    n losses above u: VaR = u + scale / xi * ((k / (n (1 - level))) ** xi - 1), and
    ES = (VaR + scale - xi * u) / (1 - xi). `body=kernel` smooths the rest with a normal kernel. Where the
    excesses are too few or too tied for the likelihood's xi to be believed, their moments give xi and the scale.

    Parameters
    ----------
    fraction : float, optional
        The share of the window that lies in the tail, by default 0.1.
    threshold : float, optional
        The loss at which the tail begins, in place of `fraction`.
    body : {"empirical", "kernel"}
        The law below the threshold. Only a kernel gives the forecast a density.
    xi, scale : float, optional
        The shape and the scale of the tail. One that is given is not estimated.

    References
    ----------
    McNeil and Frey (2000), Estimation of Tail-Related Risk Measures for Heteroscedastic Financial Time Series.

    Hosking and Wallis (1987), Parameter and Quantile Estimation for the Generalized Pareto Distribution.

    Examples
    --------
    >>> import backtest
    >>> from strategies import GPD
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> forecast = GPD(fraction=0.08).fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.029, 0.035)
    """

    _spec_name = "gpd"

    fraction: float | None = None
    threshold: float | None = None
    body: Literal["empirical", "kernel"] = "empirical"
    xi: float | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        check_number(self, "fraction", 0, 1)
        check_number(self, "threshold")
        check_choices(self)
        check_number(self, "xi", -1, _MAX_XI)
        check_number(self, "scale", 0)
        if self.fraction is not None and self.threshold is not None:
            raise SpecError("gpd: give fraction or threshold, not both")

    def _fit(self, windows: Array, tied: Array) -> tuple[SplicedLaw, Failures]:
        count, size = windows.shape
        body = EmpiricalLaw.of(windows)
        meant = int((self.fraction or 0.1) * size + 1e-9) if self.threshold is None else 0
        threshold = -body.at(np.full(count, meant)) if self.threshold is None else np.full(count, float(self.threshold))
        largest = -body.ordered[:, 0] - threshold
        # A loss that ties with the threshold, up to rounding, is no excess.
        counts = np.count_nonzero(body.ordered < -(threshold + 1e-9 * np.abs(largest))[:, None], axis=1)
        # Unless that leaves too few: the ties then count as excesses of nothing, which only moments can take.
        with_ties = (counts < _FEWEST_EXCESSES) & (counts > 0) & (self.xi is None and self.scale is None)
        counts = np.where(with_ties, np.maximum(counts, meant), counts)
        width = max(counts.max(), 1)
        excesses = (-body.ordered[:, :width] - threshold[:, None]) / largest[:, None]
        excesses = np.where(np.arange(width) < counts[:, None], excesses, 0).astype(np.float32).astype(float)
        if self.xi is None and self.scale is None:
            xi, scale, converged = _fit_free(excesses, counts)
            unsound = _is_unsound(xi, counts, tied) | with_ties
            xi[unsound], scale[unsound] = _by_moments(excesses[unsound], counts[unsound])
            converged |= unsound
        else:
            pinned_scale = None if self.scale is None else self.scale / largest
            xi, scale, converged = _fit_pinned(excesses, counts, self.xi, pinned_scale)
        scale = scale * largest if self.scale is None else np.full(count, float(self.scale))
        params = {"xi": xi, "scale": scale, "threshold": threshold, "excesses": counts.astype(float)}
        law = SplicedLaw(body, threshold, counts / size, xi, scale, params)
        if self.body == "kernel":
            law = SmoothSplicedLaw(KernelBody.of(body, -threshold, law.mass), threshold, law.mass, xi, scale, params)
        return law, failures_where(
            ((counts == 0) & (meant >= _FEWEST_EXCESSES), "the largest losses are all equal; try historical"),
            (counts < _FEWEST_EXCESSES, f"too few losses above the threshold: {_FEWEST_EXCESSES} are needed"),
            (xi >= _MAX_XI, "too many losses lie at the threshold: the fitted scale collapses"),
            (~converged, NOT_CONVERGED),
        )
