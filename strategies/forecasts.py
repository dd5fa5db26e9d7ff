"""The two forecast objects that callers see: `Batch` for many windows, and `Forecast` for one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array, Failures, Indices
from strategies.contract import FitError


class optional:
    """A method that exists only if the wrapped law has it, so that `hasattr` tells the truth."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self.method = method

    def __get__(self, forecast: Any, owner: type | None = None) -> Any:
        if forecast is None:
            return self.method
        if not hasattr(forecast.law, self.method.__name__):
            raise AttributeError(f"this model's forecasts have no {self.method.__name__}")
        return self.method.__get__(forecast)


def _checked(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"a level is a confidence between 0 and 1, such as 0.99, not {level!r}")
    return float(level)


@dataclass(frozen=True, eq=False)
class Batch:
    """Forecasts for `size` windows. The window is the last axis of every argument and result.

    `law` holds only the `rows` that were fit to be tried. A row that failed gives NaN and has a reason in
    `failures`.
    """

    law: Any
    size: int
    rows: Indices
    refused: Failures
    _known: dict[tuple[str, float], Array] = field(default_factory=dict, repr=False)

    @property
    def failures(self) -> Failures:
        later = getattr(self.law, "failures", {})
        return {int(self.rows[row]): reason for row, reason in later.items()} | self.refused

    def _spread(self, values: ArrayLike) -> Array:
        values = np.asarray(values, dtype=float)
        full = np.full((*values.shape[:-1], self.size), np.nan)
        full[..., self.rows] = values
        full[..., list(self.failures)] = np.nan
        return full

    def _measure(self, name: str, level: float) -> Array:
        key = (name, _checked(level))
        if key not in self._known:
            with np.errstate(all="ignore"):
                self._known[key] = self._spread(getattr(self.law, name)(key[1]))
        return self._known[key].copy()

    def _at(self, name: str, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        x = np.broadcast_to(x, (*x.shape[:-1], self.size))
        with np.errstate(all="ignore"):
            return self._spread(getattr(self.law, name)(x[..., self.rows]))

    def var(self, level: Array | float) -> Array:
        """At one level, or at an array of them with the window as its last axis."""
        return self._at("var", level) if np.ndim(level) else self._measure("var", float(level))

    @optional
    def es(self, level: float) -> Array:
        return self._measure("es", level)

    @optional
    def cdf(self, x: ArrayLike) -> Array:
        return self._at("cdf", x)

    @optional
    def logpdf(self, x: ArrayLike) -> Array:
        return self._at("logpdf", x)

    @optional
    def sample(self, n: int, rng: np.random.Generator) -> Array:
        with np.errstate(all="ignore"):
            return self._spread(self.law.sample(n, rng))

    @cached_property
    def params(self) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            named = getattr(self.law, "params", {})
        if not isinstance(named, Mapping):
            return {}
        shapes = ((), self.rows.shape)
        numbers = {str(name): np.asarray(value) for name, value in named.items()}
        return {
            name: self._spread(value)
            for name, value in numbers.items()
            if value.dtype.kind in "fiub" and value.shape in shapes
        }

    @optional
    def update(self, new_returns: ArrayLike) -> "Batch":
        """The forecasts after more returns, which have a row for each window."""
        fresh = np.asarray(new_returns, dtype=float).reshape(self.size, -1)[self.rows]
        fresh.flags.writeable = False
        return Batch(self.law.update(fresh), self.size, self.rows, self.refused)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The law of the next return. VaR and ES are losses, positive; `x` and samples are returns."""

    law: Batch

    def __post_init__(self) -> None:
        self._raise_failure()

    def _raise_failure(self) -> None:
        if self.law.failures:
            raise FitError(self.law.failures[0])

    def _only(self, values: Array) -> Any:
        self._raise_failure()
        return values[..., 0] if values.ndim > 1 else float(values[0])

    def var(self, level: float) -> float:
        """The loss that is exceeded with probability 1 - level."""
        return self._only(self.law.var(level))

    @optional
    def es(self, level: float) -> float:
        """The mean of VaR over all higher levels; `inf` where the law has no mean."""
        return self._only(self.law.es(level))

    @optional
    def cdf(self, x: ArrayLike) -> Any:
        return self._only(self.law.cdf(np.asarray(x, dtype=float)[..., None]))

    @optional
    def logpdf(self, x: ArrayLike) -> Any:
        return self._only(self.law.logpdf(np.asarray(x, dtype=float)[..., None]))

    @optional
    def sample(self, n: int, rng: np.random.Generator | int | None = None) -> Array:
        return self._only(self.law.sample(n, np.random.default_rng(rng)))

    @property
    def params(self) -> dict[str, float]:
        return {name: float(value[0]) for name, value in self.law.params.items()}

    @optional
    def update(self, new_returns: ArrayLike) -> "Forecast":
        """The forecast after more returns, parameters held."""
        fresh = np.asarray(new_returns, dtype=float)
        if not np.isfinite(fresh).all():
            raise FitError("the new returns hold NaN or infinity")
        return Forecast(self.law.update(fresh))

    def __repr__(self) -> str:
        return f"Forecast({', '.join(f'{name}={value:.6g}' for name, value in self.params.items())})"
