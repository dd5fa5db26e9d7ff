"""A SciPy distribution as a forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from strategies.arrays import Array

_STEP = 0.2
_DEPTHS = np.exp(np.arange(-16, 24, _STEP))
_SHARES = expit(np.arange(-30, 30, _STEP))


def is_scipy_law(candidate: object) -> bool:
    """Frozen distributions have `ppf`, those of SciPy's newer interface `icdf`. Their `var` is a variance."""
    return hasattr(candidate, "support") and (hasattr(candidate, "ppf") or hasattr(candidate, "icdf"))


@dataclass(frozen=True)
class ScipyForecast:
    law: Any  # SciPy's two interfaces share no type

    def quantile(self, probability: ArrayLike) -> Array:
        return (self.law.ppf if hasattr(self.law, "ppf") else self.law.icdf)(probability)

    def var(self, level: float) -> float:
        return -float(self.quantile(1 - level))

    def es(self, level: float) -> float:
        tail = 1 - level
        if hasattr(self.law, "pdf") and self.law.support()[0] == -np.inf:
            shortfall = self._es_from_density(tail)
            if shortfall is not None:
                return shortfall
        weights = _SHARES * (1 - _SHARES) * _STEP
        return -float(np.sum(self.quantile(tail * _SHARES) * weights))

    def _es_from_density(self, tail: float) -> float | None:
        """The trapezoid rule in the logarithm of the depth below the quantile, which suits every kind of tail.

        The density comes first because many of SciPy's quantile functions are slow and poor far out. None says
        that the rule missed the tail's known mass.
        """
        further, edge = self.quantile([tail / 2, tail])
        depths = (edge - further) * _DEPTHS
        masses = np.nan_to_num(self.law.pdf(edge - depths)) * depths * _STEP
        moments = masses * depths
        # Beyond the last node a power tail is a geometric series, and one without a mean does not shrink.
        ratio = moments[-1] / moments[-2] if moments[-2] > 0 else 0.0
        if ratio > 1 - 1e-7:
            return np.inf
        if not abs(masses.sum() / tail - 1) < 1e-4:
            return None
        return float(-edge + (moments.sum() + moments[-1] * ratio / (1 - ratio)) / tail)

    def cdf(self, x: ArrayLike) -> Array:
        return self.law.cdf(x)

    @property
    def logpdf(self) -> Callable[[ArrayLike], Array]:
        return self.law.logpdf

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.law.rvs(size=n, random_state=rng) if hasattr(self.law, "rvs") else self.law.sample(n, rng=rng)

    @property
    def params(self) -> dict[str, float]:
        if not hasattr(self.law, "dist"):
            return {}
        shapes = (self.law.dist.shapes or "").replace(",", " ").split()
        return dict(zip([*shapes, "loc", "scale"], self.law.args, strict=False)) | self.law.kwds
