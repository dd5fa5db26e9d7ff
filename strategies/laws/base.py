"""What the parametric laws have in common. Every parameter is an array with an entry for each window."""

from abc import abstractmethod
from dataclasses import dataclass, field, fields
from typing import TypedDict

import numpy as np

from strategies.arrays import Array
from strategies.batches.law import Law, smooth_quantiles
from strategies.contract import Capability
from strategies.numerics.standardise import Standardised


@dataclass(frozen=True, eq=False, kw_only=True)
class LocationScaleLaw(Law):
    """The law of loc + scale * Z. A subclass adds shape parameters and describes Z."""

    loc: Array
    scale: Array

    @abstractmethod
    def _quantile(self, tail: Array | float) -> Array: ...

    @abstractmethod
    def _tail_mean(self, tail: float) -> Array:
        """The mean of Z below its quantile at `tail`."""

    @abstractmethod
    def _cdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _sample(self, shape: tuple[int, int], rng: np.random.Generator) -> Array: ...

    @property
    def provides(self) -> frozenset[Capability]:
        return super().provides | {"logpdf"}

    def quantiles(self, count: int) -> Array:
        return smooth_quantiles(self, count)

    def var(self, level: Array | float) -> Array:
        return -(self.loc + self.scale * self._quantile(1 - level))

    def es(self, level: float) -> Array:
        return -(self.loc + self.scale * self._tail_mean(1 - level))

    def cdf(self, x: Array) -> Array:
        return self._cdf((x - self.loc) / self.scale)

    def logpdf(self, x: Array) -> Array:
        return self._logpdf((x - self.loc) / self.scale) - np.log(self.scale)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.loc + self.scale * self._sample((n, len(self.loc)), rng)

    @property
    def params(self) -> dict[str, Array]:
        names = [each.name for each in fields(self) if not each.name.startswith("_")]
        return {name: getattr(self, name) for name in [*names[2:], "loc", "scale"]}


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedLaw(LocationScaleLaw):
    """A law whose quantile is searched for. The search gives the tail mean too, so both are kept."""

    _solved: dict[float, tuple[Array, Array]] = field(default_factory=dict, repr=False)

    @abstractmethod
    def _solve(self, tail: Array | float) -> tuple[Array, Array]: ...

    def _both(self, tail: float) -> tuple[Array, Array]:
        if tail not in self._solved:
            self._solved[tail] = self._solve(tail)
        return self._solved[tail]

    def _quantile(self, tail: Array | float) -> Array:
        return (self._solve(tail) if isinstance(tail, np.ndarray) else self._both(tail))[0]

    def _tail_mean(self, tail: float) -> Array:
        return self._both(tail)[1]


def pinned_or(pinned: float | None, estimate: Array) -> Array:
    return estimate if pinned is None else np.full(len(estimate), float(pinned))


# Searches over location and scale run on standardised windows, in (location, log scale, shapes...).
LOG_SCALE_FLOOR = -7.0


def search_box(
    data: Standardised, loc: float | None, scale: float | None, *shapes: tuple[float, float]
) -> tuple[Array, Array]:
    """Lower and upper bounds for each window. Pinned parameters get equal ones."""
    bounds = np.tile(np.array([(-1e3, 1e3), (LOG_SCALE_FLOOR, 12.0), *shapes]).T[:, None, :], (1, len(data.center), 1))
    if loc is not None:
        bounds[:, :, 0] = (loc - data.center) / data.spread
    if scale is not None:
        bounds[:, :, 1] = np.log(scale / data.spread)
    return bounds[0], bounds[1]


class Units(TypedDict):
    loc: Array
    scale: Array


def in_units(data: Standardised, point: Array, loc: float | None, scale: float | None) -> Units:
    """The location and scale at a search's end, in the units of the returns."""
    return {
        "loc": pinned_or(loc, data.center + data.spread * point[:, 0]),
        "scale": pinned_or(scale, data.spread * np.exp(point[:, 1])),
    }
