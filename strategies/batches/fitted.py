"""What a built-in model's `fit` and `fit_many` give their caller. Each has the methods that its law provides."""

import warnings
from collections.abc import Callable
from functools import cached_property, partial
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array, Failures
from strategies.batches.batch import Batch, CheckedBatch, checked_level
from strategies.contract import Capability, FitError, FitWarning, Forecast, Windows

Held = Batch | CheckedBatch


def _plain(held: Held) -> Batch:
    return held.batch if isinstance(held, CheckedBatch) else held


def _hint_at_confidence(level: float, pinned: bool) -> None:
    """The usual tail probabilities are refused. A quantile of the law's body, or of a pinned law, may be meant."""
    if checked_level(level) < 0.5:
        hint = f"level {level:g} is a confidence, not a tail probability: did you mean {1 - level:.12g}?"
        if level < 0.1 and not pinned:
            raise ValueError(hint)
        warnings.warn(hint, FitWarning, stacklevel=4)


def _figures(held: Held, name: Literal["var", "es"], level: float) -> Array:
    if isinstance(held, Batch):
        return held.var(level) if name == "var" else held.es(level)
    _hint_at_confidence(level, held.pinned)
    return (held.reading(level).var if name == "var" else held.reading(level).es).copy()


def _moved(held: Held, new_returns: ArrayLike, inputs: dict[str, ArrayLike]) -> Held:
    return held.update(Windows.given(np.asarray(new_returns, dtype=float).reshape(_plain(held).size, -1), inputs))


def _summed(held: Held, days: int, seed: int) -> Held:
    if not isinstance(days, Integral) or isinstance(days, bool) or days < 1:
        raise ValueError(f"ahead takes a whole number of days, of at least 1, not {days!r}")
    return held.ahead(int(days), seed)


def _only(held: Held, values: Array) -> float | Array:
    if failures := _plain(held).failures:
        raise FitError(failures[0])
    return values[..., 0] if values.ndim > 1 else float(values[0])


def _figure(held: Held, name: Literal["var", "es"], level: float) -> float:
    values = _figures(held, name, level := float(level))
    if failures := held.reading(level).failures if isinstance(held, CheckedBatch) else held.failures_at(level):
        raise FitError(failures[0])
    if isinstance(held, CheckedBatch) and (doubts := held.reading(level).warnings):
        warnings.warn(f"at {level:.12g}, {doubts[0]}", FitWarning, stacklevel=3)
    return float(_only(held, values))


def _updated(held: Held, new_returns: ArrayLike, **inputs: ArrayLike) -> "Fitted":
    if not np.isfinite(np.asarray(new_returns, dtype=float)).all():
        raise FitError("the new returns hold NaN or infinity")
    return Fitted(_moved(held, new_returns, inputs))


_OF_ONE: dict[Capability, Callable[..., object]] = {
    "es": lambda held, level: _figure(held, "es", level),
    "cdf": lambda held, x: _only(held, _plain(held).cdf(np.asarray(x, dtype=float)[..., None])),
    "logpdf": lambda held, x: _only(held, _plain(held).logpdf(np.asarray(x, dtype=float)[..., None])),
    "sample": lambda held, n, rng=None: _only(held, _plain(held).sample(n, np.random.default_rng(rng))),
    "update": _updated,
    "ahead": lambda held, days, seed=0: Fitted(_summed(held, days, seed)),
}
_OF_MANY: dict[Capability, Callable[..., object]] = {
    "es": lambda held, level: _figures(held, "es", level),
    "cdf": lambda held, x: _plain(held).cdf(x),
    "logpdf": lambda held, x: _plain(held).logpdf(x),
    "sample": lambda held, n, rng: _plain(held).sample(n, rng),
    "update": lambda held, new_returns, **inputs: FittedMany(_moved(held, new_returns, inputs)),
    "ahead": lambda held, days, seed=0: FittedMany(_summed(held, days, seed)),
}


class Fitted(Forecast):
    """One window's forecast. A figure that cannot be believed raises `FitError`."""

    def __init__(self, held: Held) -> None:
        self._held, self.batch = held, _plain(held)
        if self.batch.failures:
            raise FitError(self.batch.failures[0])
        vars(self).update({name: partial(_OF_ONE[name], held) for name in self.batch.provides})

    @cached_property
    def params(self) -> dict[str, float]:  # type: ignore[override]
        return {name: float(value[0]) for name, value in self.batch.params.items()}

    def var(self, level: float) -> float:
        if np.ndim(level):
            return _only(self._held, self.batch.var(level))  # type: ignore[return-value]
        return _figure(self._held, "var", level)

    def __reduce__(self) -> tuple[type, tuple[Held]]:
        return Fitted, (self._held,)

    def __repr__(self) -> str:
        return f"Forecast({', '.join(f'{name}={value:.6g}' for name, value in self.params.items())})"


class FittedMany:
    """Many windows' forecasts, with the window as the last axis. A row that failed is NaN, and is in `failures`."""

    es: Callable[[float], Array]
    cdf: Callable[[ArrayLike], Array]
    logpdf: Callable[[ArrayLike], Array]
    sample: Callable[[int, np.random.Generator], Array]
    update: Callable[..., "FittedMany"]
    ahead: Callable[[int], "FittedMany"]

    def __init__(self, held: Held) -> None:
        self._held, self.batch = held, _plain(held)
        vars(self).update({name: partial(_OF_MANY[name], held) for name in self.batch.provides})

    def var(self, level: Array | float) -> Array:
        return self.batch.var(level) if np.ndim(level) else _figures(self._held, "var", float(level))

    @property
    def params(self) -> dict[str, Array]:
        return self.batch.params

    @property
    def failures(self) -> Failures:
        return self._held.failures

    def only(self) -> Fitted:
        """The forecast of a batch of one."""
        return Fitted(self._held)

    def __reduce__(self) -> tuple[type, tuple[Held]]:
        return FittedMany, (self._held,)
