"""Block maxima."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, factorial

from strategies.arrays import Array, Failures, Indices, failures_where
from strategies.batches.law import Unfitted
from strategies.batches.model import NOT_CONVERGED, BatchModel
from strategies.batches.options import check_location_scale, check_number, check_whole
from strategies.laws.base import in_units, search_box
from strategies.laws.historical import EmpiricalLaw
from strategies.numerics.optimise import by_differences, maximise
from strategies.numerics.standardise import Standardised
from strategies.tails.spliced import SplicedLaw, log1p_ratio

_FEWEST_BLOCKS = 8
_MASS = 0.1  # of a day's law that the maxima speak for; the rest is empirical
_RATE = -np.log1p(-_MASS)
_XIS = (-0.5, 2.0)  # searched. Below -0.5 the likelihood is not regular, and few maxima often lead it there.


class _DailyLaw(SplicedLaw):
    """The block's law to the power 1 / block: a Pareto tail in the rate -log(1 - chance), not in the chance."""

    def _tail_loss(self, tail: Array | float) -> Array:
        return super()._tail_loss(_MASS * -np.log1p(-tail) / _RATE)

    def _tail_chance(self, excess: Array) -> Array:
        return -np.expm1(-super()._tail_chance(excess) * _RATE / _MASS)

    def _tail_mean(self, tail: Array) -> Array:
        """The quantile's integral term by term in the series of exp(-rate), which is sound at xi = 0."""
        rate, total = -np.log1p(-tail), np.zeros(len(tail))
        excess = (self._tail_loss(tail) - self.threshold) / self.scale
        for k in range(1, 13):
            total += (-1) ** (k - 1) * rate**k / factorial(k - 1) * (excess + 1 / k) / (k - self.xi)
        return self.threshold + self.scale * total / tail


@dataclass(frozen=True, kw_only=True)
class GEV(BatchModel):
    """Generalised extreme-value law for the largest loss of each block of days, by maximum likelihood.

    Blocks are counted back from the latest day. Days are taken as independent, so VaR is the block law's quantile
    at level ** block: loc + scale / xi * ((-block * log(level)) ** -xi - 1). `loc` is a loss.

    Parameters
    ----------
    block : int
        The number of days in a block. The window must hold eight blocks.
    xi : float, optional
        The shape. Above 0, the tail is a power law with the index 1 / xi.
    loc, scale : float, optional
        The location and the scale, in the units of the returns. One that is given is not estimated.

    References
    ----------
    Embrechts, Klüppelberg and Mikosch (1997), Modelling Extremal Events for Insurance and Finance.

    Examples
    --------
    >>> import backtest
    >>> from strategies import GEV
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-2000:]
    >>> forecast = GEV().fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.023, 0.033)
    """

    _spec_name = "gev"

    block: int = 21
    xi: float | None = None
    loc: float | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        check_whole(self, "block", 2)
        check_number(self, "xi", -1, 3)
        check_location_scale(self)

    def _fit(self, windows: Array, tied: Array) -> tuple[SplicedLaw | Unfitted, Failures]:
        count, blocks = len(windows), windows.shape[1] // self.block
        if blocks < _FEWEST_BLOCKS:
            return Unfitted(), dict.fromkeys(
                range(count), f"too few blocks: {blocks}, where {_FEWEST_BLOCKS} are needed"
            )
        maxima = -windows[:, -blocks * self.block :].reshape(count, blocks, self.block).min(axis=2)
        data = Standardised.by_moments(maxima)

        def loglik(rows: Indices, point: Array) -> Array:
            z, xi = (data.values[rows] - point[:, :1]) * np.exp(-point[:, 1:2]), point[:, 2:]
            depth = z * log1p_ratio(xi * z)
            terms = np.where(xi * z > -1, (1 + xi) * depth + np.exp(-depth), np.inf)
            return -blocks * point[:, 1] - terms.sum(axis=1)

        low, high = search_box(data, self.loc, self.scale, _XIS if self.xi is None else (self.xi, self.xi))
        start = np.clip(np.tile([-0.45, -0.25, 0.0], (count, 1)), low, high)  # Gumbel's law, by moments
        if self.xi and self.scale is None:  # wide enough to hold every maximum within the support
            start[:, 1] = np.log(1 + 2 * np.maximum(-self.xi * (data.values - start[:, :1]), 0).max(axis=1))
        free = [k for k, pinned in enumerate((self.loc, self.scale, self.xi)) if pinned is None]
        best = maximise(by_differences(loglik, free), start, low, high, tolerance=1e-9)
        xi, units = best.point[:, 2].copy(), in_units(data, best.point, self.loc, self.scale)
        depth = -np.log(self.block * _RATE)
        threshold = units["loc"] + units["scale"] * depth * exprel(xi * depth)
        scale, mass = units["scale"] * np.exp(xi * depth), np.full(count, _MASS)
        reported = {"xi": xi, "loc": units["loc"], "scale": units["scale"]}
        law = _DailyLaw(EmpiricalLaw.of(windows), threshold, mass, xi, scale, reported)
        degenerate = ~(data.spread > 0) | ((xi >= _XIS[1]) & (self.xi is None))
        return law, failures_where(
            (degenerate & bool(free), "the block maxima are too few or too alike: the fitted scale collapses"),
            (~best.converged & bool(free), NOT_CONVERGED),
        )
