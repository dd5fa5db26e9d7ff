"""Forecasts of many windows: `Batch` keeps track of the rows that failed, and `CheckedBatch` of the implausible."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array, Failures, Indices
from strategies.batches.law import Law, Unfitted
from strategies.batches.paths import Shocks, independent_days
from strategies.batches.plausibility import Evidence, screen
from strategies.contract import Capability, Windows

ONE_DAY_ONLY = "the model forecasts one day only; scale it, as in sqrt-time(MODEL), or give its forecast `ahead`"


def checked_level(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"a level is a confidence between 0 and 1, such as 0.99, not {level!r}")
    return float(level)


@dataclass(frozen=True, eq=False)
class Batch(Law):
    """Forecasts for `size` windows, of which `law` holds only the `rows` that were fit to be tried.

    A row that failed gives NaN, and has a reason in `failures`.
    """

    law: Law
    size: int
    rows: Indices
    refused: Failures
    _measures: dict[tuple[str, float], Array] = field(default_factory=dict, repr=False)
    _sums: dict[tuple[int, int], "Batch"] = field(default_factory=dict, repr=False)

    @classmethod
    def whole(cls, law: Law, size: int) -> "Batch":
        return cls(law, size, np.arange(size), {})

    @classmethod
    def failed(cls, size: int, reasons: Failures) -> "Batch":
        return cls(Unfitted(), size, np.arange(0), reasons)

    @property
    def provides(self) -> frozenset[Capability]:
        return self.law.provides

    def _by_window(self, found: Failures) -> Failures:
        return {int(self.rows[row]): reason for row, reason in found.items()}

    @property
    def failures(self) -> Failures:
        own = self.law.failures
        return (self._by_window(own) if own else {}) | self.refused

    def failures_at(self, level: float) -> Failures:
        return self._by_window(self.law.failures_at(level))

    @property
    def doubts(self) -> Failures:
        return self._by_window(self.law.doubts)

    def _spread(self, values: ArrayLike, failures: Failures | None = None) -> Array:
        values = np.asarray(values, dtype=float)
        failures = self.failures if failures is None else failures
        if not failures and values.shape[-1:] == (self.size,):
            return values.copy()
        full = np.full((*values.shape[:-1], self.size), np.nan)
        full[..., self.rows] = values
        full[..., list(failures)] = np.nan
        return full

    def _measure(self, name: str, method: Callable[[float], Array], level: float) -> Array:
        key = (name, checked_level(level))
        if key not in self._measures:
            with np.errstate(all="ignore"):
                self._measures[key] = self._spread(method(key[1]))
        return self._measures[key].copy()

    def _at(self, method: Callable[..., Array], *arguments: ArrayLike) -> Array:
        arrays = (np.asarray(each, dtype=float) for each in arguments)
        wide = (x if x.shape[-1:] == (self.size,) else np.broadcast_to(x, (*x.shape[:-1], self.size)) for x in arrays)
        own = [x[..., self.rows] for x in wide]
        with np.errstate(all="ignore"):
            return self._spread(method(*own))

    def var(self, level: Array | float) -> Array:
        """At one level, or at an array of them with the window as its last axis."""
        return self._at(self.law.var, level) if np.ndim(level) else self._measure("var", self.law.var, float(level))

    def es(self, level: float) -> Array:
        """NaN where the law has none."""
        return self._measure("es", self.law.es, level) if "es" in self.provides else np.full(self.size, np.nan)

    def cdf(self, x: ArrayLike) -> Array:
        return self._at(self.law.cdf, x)

    def pit(self, x: Array, draws: Array) -> Array:
        """NaN where the law has no cdf."""
        return self._at(self.law.pit, x, draws) if "cdf" in self.provides else np.full(self.size, np.nan)

    def logpdf(self, x: ArrayLike) -> Array:
        return self._at(self.law.logpdf, x)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        with np.errstate(all="ignore"):
            return self._spread(self.law.sample(n, rng))

    def quantiles(self, count: int) -> Array:
        with np.errstate(all="ignore"):
            return self._spread(self.law.quantiles(len(self.rows)))

    @cached_property
    def shocks(self) -> Shocks:
        return Shocks.of(self, self.size)

    @cached_property
    def params(self) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            params, failures = self.law.params, self.failures
            return {name: self._spread(values, failures) for name, values in params.items()}

    def update(self, new: Windows) -> "Batch":
        """The forecasts after more days. Those that cannot move stay as they are."""
        if "update" not in self.provides:
            return self
        return Batch(self.law.update(new.rows(self.rows)), self.size, self.rows, self.refused)

    def ahead(self, days: int, seed: int) -> "Batch":
        if days == 1:
            return self
        if "ahead" not in self.provides:
            return Batch.failed(self.size, dict.fromkeys(range(self.size), ONE_DAY_ONLY) | self.failures)
        if (days, seed) not in self._sums:
            with np.errstate(all="ignore"):
                own = self.law.ahead(days, seed)
                law, rows = (own, self.rows) if own else (independent_days(self.shocks, days, seed), range(self.size))
            self._sums[days, seed] = Batch(law, self.size, np.array(rows), self.failures)
        return self._sums[days, seed]


@dataclass(frozen=True, eq=False)
class Reading:
    """A batch's figures at one level. They are NaN in the rows that have a failure."""

    var: Array
    es: Array
    failures: Failures
    warnings: Failures


@dataclass(frozen=True, eq=False)
class CheckedBatch:
    """A whole model's forecasts, whose VaR and ES pass the check of plausibility, level by level.

    The parts of a model are not checked: a residual's law, or one member of an average, is nobody's forecast.
    """

    batch: Batch
    evidence: Evidence
    pinned: bool
    days: int = 1
    _readings: dict[float, Reading] = field(default_factory=dict, repr=False)

    @property
    def failures(self) -> Failures:
        """Also those at the levels that have been asked for."""
        at_levels = {row: reason for each in self._readings.values() for row, reason in each.failures.items()}
        return at_levels | self.batch.failures

    def reading(self, level: float) -> Reading:
        if level not in self._readings:
            var, es = self.batch.var(level), self.batch.es(level)
            daily = (self.evidence.per_day(each, self.days) for each in (var, es))
            failures, doubts = screen(self.evidence, level, next(daily), next(daily), self.pinned)
            failures |= self.batch.failures_at(level) | self.batch.failures
            var[list(failures)] = es[list(failures)] = np.nan
            doubts = {row: reason for row, reason in (self.batch.doubts | doubts).items() if row not in failures}
            self._readings[level] = Reading(var, es, failures, doubts)
        return self._readings[level]

    def update(self, new: Windows) -> "CheckedBatch":
        """A forecast that cannot move is still set against the new returns."""
        return CheckedBatch(self.batch.update(new), self.evidence.after(new.returns), self.pinned)

    def ahead(self, days: int, seed: int) -> "CheckedBatch":
        return self if days == 1 else CheckedBatch(self.batch.ahead(days, seed), self.evidence, self.pinned, days)
