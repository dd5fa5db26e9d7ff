"""The normal quantile, corrected for skewness and kurtosis."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from strategies.arrays import Array, Failures, failures_where
from strategies.batches.model import BatchModel
from strategies.laws.base import LocationScaleLaw
from strategies.laws.gaussian import mean_and_deviation

NOT_MONOTONE = "the Cornish-Fisher quantile is not monotone at this skewness and kurtosis; try student-t or gpd"
# In normal scores, which is a chance of 1e-9. Further out, the slightest negative kurtosis turns the cubic round.
_REACH = 6.0


def _density(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True, eq=False, kw_only=True)
class CornishFisherLaw(LocationScaleLaw):
    """The law of a cubic in a normal score."""

    skewness: Array
    kurtosis: Array  # in excess of 3

    @property
    def _coefficients(self) -> tuple[Array, Array, Array]:
        """Of z, of z^2 - 1 and of z^3."""
        s, k = self.skewness / 6, self.kurtosis / 24
        return 1 - 3 * k + 5 * s * s, s, k - 2 * s * s

    def _cubic(self, z: Array) -> Array:
        (first, second, third), z = self._coefficients, np.clip(z, -_REACH, _REACH)
        return z * (first + z * (second + z * third)) - second

    def _slope(self, z: Array | float) -> Array:
        first, second, third = self._coefficients
        return first + z * (2 * second + 3 * z * third)

    def _score(self, x: Array) -> Array:
        low, high = (np.full(np.broadcast(x, self.loc).shape, end) for end in (-_REACH, _REACH))
        for _ in range(52):
            middle = (low + high) / 2
            is_above = self._cubic(middle) > x
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        return np.where(np.isnan(x), np.nan, low)

    def _quantile(self, tail: Array | float) -> Array:
        return self._cubic(ndtri(tail))

    def _tail_mean(self, tail: float) -> Array:
        (first, second, third), z = self._coefficients, ndtri(tail)
        return np.minimum(-_density(z) * (first + second * z + third * (z * z + 2)) / tail, self._cubic(z))

    def _cdf(self, z: Array) -> Array:
        return np.where(np.isinf(z), z > 0, ndtr(self._score(z)))

    def _logpdf(self, z: Array) -> Array:
        score = self._score(z)
        return np.where(np.abs(score) > _REACH - 1e-9, -np.inf, np.log(_density(score) / self._slope(score)))

    def _sample(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return self._cubic(rng.standard_normal(shape))

    def not_monotone(self) -> Failures:
        _, second, third = self._coefficients
        turn = np.clip(np.nan_to_num(-second / (3 * third)), -_REACH, _REACH)
        least = np.min([self._slope(-_REACH), self._slope(turn), self._slope(_REACH)], axis=0)
        return failures_where((~(least > 0), NOT_MONOTONE))


@dataclass(frozen=True)
class CornishFisher(BatchModel):
    """The normal quantile corrected for skewness and kurtosis, also called modified VaR.

    With S the skewness and K the excess kurtosis, the normal quantile z becomes z + (z^2 - 1) S / 6 +
    (z^3 - 3 z) K / 24 - (2 z^3 - 5 z) S^2 / 36. ES is its exact mean over the tail. A window is refused if that
    does not rise with z, as happens from a kurtosis of about 8.

    References
    ----------
    Maillard (2012), A User's Guide to the Cornish Fisher Expansion.

    Examples
    --------
    >>> import backtest
    >>> from strategies import CornishFisher
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[:500]
    >>> round(CornishFisher().fit(returns).var(0.99), 3)
    0.033
    """

    _spec_name = "cornish-fisher"
    _may_have_tail_index = _minds_ties = False

    def _fit(self, windows: Array, tied: Array) -> tuple[CornishFisherLaw, Failures]:
        mean, deviation = mean_and_deviation(windows, None)
        scores = (windows - mean[:, None]) / windows.std(axis=1, keepdims=True)
        squares = scores * scores
        skewness, kurtosis = (squares * scores).mean(axis=1), (squares * squares).mean(axis=1) - 3
        law = CornishFisherLaw(loc=mean, scale=deviation, skewness=skewness, kurtosis=kurtosis)
        return law, law.not_monotone()
