"""The normal law."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from strategies.arrays import Array, Failures
from strategies.batches.model import BatchModel
from strategies.batches.options import check_location_scale
from strategies.laws.base import LocationScaleLaw, pinned_or
from strategies.numerics.standardise import squares_about


class GaussianLaw(LocationScaleLaw):
    def _quantile(self, tail: Array | float) -> Array:
        return ndtri(tail)

    def _tail_mean(self, tail: float) -> Array:
        return -np.exp(self._logpdf(ndtri(tail))) / tail

    def _cdf(self, z: Array) -> Array:
        return ndtr(z)

    def _logpdf(self, z: Array) -> Array:
        return -0.5 * (z * z + np.log(2 * np.pi))

    def _sample(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return rng.standard_normal(shape)

    def ahead(self, days: int, seed: int) -> "GaussianLaw":
        return GaussianLaw(loc=days * self.loc, scale=days**0.5 * self.scale)


def mean_and_deviation(windows: Array, loc: float | None) -> tuple[Array, Array]:
    """The unbiased variance divides by n - 1, or by n about a pinned mean."""
    mean = pinned_or(loc, windows.sum(axis=1) / windows.shape[1])
    return mean, np.sqrt(squares_about(windows, mean) / (windows.shape[1] - (loc is None)))


@dataclass(frozen=True, kw_only=True)
class Gaussian(BatchModel):
    """Normal law with the window's mean and standard deviation.

    VaR = scale * z - loc and ES = scale * pdf(z) / (1 - level) - loc, where z is the normal quantile.

    Parameters
    ----------
    loc, scale : float, optional
        The location and the scale, in the units of the returns. One that is given is not estimated.

    Examples
    --------
    >>> from strategies import Gaussian
    >>> forecast = Gaussian().fit([0.01, -0.01, 0.02, -0.02])
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.042, 0.049)
    """

    _spec_name = "gaussian"
    _fewest_returns = 2
    _may_have_tail_index = _minds_ties = False

    loc: float | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        check_location_scale(self)

    def _fit(self, windows: Array, tied: Array) -> tuple[GaussianLaw, Failures]:
        mean, deviation = mean_and_deviation(windows, self.loc)
        return GaussianLaw(loc=mean, scale=pinned_or(self.scale, deviation)), {}
