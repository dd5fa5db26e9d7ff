"""Rules that reach several days without a model of how the days follow one another."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from strategies.arrays import Array, Failures, failures_where
from strategies.batches.batch import Batch, CheckedBatch
from strategies.batches.fitting import checked, fit_batch
from strategies.batches.law import Law
from strategies.batches.model import BatchModel, Shared
from strategies.composition.base import Composite
from strategies.contract import Capability, RiskModel, SpecError, Windows, is_model, parts_of

_TAIL_INDICES = {"alpha": 1, "df": 1, "xi": -1}  # a parameter, and the power that makes it the index


@dataclass(frozen=True, eq=False)
class _Multiple(Law):
    """The law of a factor times the day's return."""

    day: Batch
    factor: Array

    @property
    def provides(self) -> frozenset[Capability]:
        return self.day.provides - {"update", "ahead"}

    def var(self, level: Array | float) -> Array:
        return self.factor * self.day.var(level)

    def es(self, level: float) -> Array:
        return self.factor * self.day.es(level)

    def cdf(self, x: Array) -> Array:
        return self.day.cdf(x / self.factor)

    def pit(self, x: Array, draws: Array) -> Array:
        return self.day.pit(x / self.factor, draws)

    def logpdf(self, x: Array) -> Array:
        return self.day.logpdf(x / self.factor) - np.log(self.factor)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.factor * self.day.sample(n, rng)

    @property
    def failures(self) -> Failures:
        return failures_where(
            (np.isnan(self.factor), "the fitted tail is no power law, so it has no index to scale by")
        )

    def failures_at(self, level: float) -> Failures:
        return self.day.failures_at(level)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ruled(_Multiple):
    """The day's own law, with a rule for more."""

    rule: "HorizonRule"
    windows: Windows
    since: Windows | None = None
    refits: dict[int, Batch] = field(default_factory=dict)  # by horizon; shared with the days until the next refit

    @property
    def provides(self) -> frozenset[Capability]:
        return self.day.provides | {"ahead"}

    @property
    def params(self) -> dict[str, Array]:
        return self.day.params

    @property
    def failures(self) -> Failures:
        return self.day.failures

    def update(self, new: Windows) -> Law:
        return replace(
            self,
            day=self.day.update(new),
            since=self.since.then(new) if self.since else new.declared(self.windows.inputs),
        )

    def ahead(self, days: int, seed: int) -> Law:
        return self.rule._ahead(self, days)


@dataclass(frozen=True)
class HorizonRule(Composite):
    """Over one day, it is its model."""

    _unnamed = ("model",)

    model: RiskModel

    def __post_init__(self) -> None:
        if not is_model(self.model):
            raise SpecError(f"{self._spec_name} takes a model, as in {self._spec_name}(gjr+gpd)")

    @property
    def _members(self) -> tuple[RiskModel]:
        return (self.model,)

    @abstractmethod
    def _ahead(self, fitted: _Ruled, days: int) -> Law: ...

    def _checked(self, batch: Batch, shared: Shared) -> CheckedBatch:
        return checked(self.model, batch, shared)

    def _fit_sharing(self, windows: Windows, shared: Shared) -> Batch:
        day = fit_batch(self.model, windows, shared)
        return Batch.whole(
            _Ruled(day, np.ones(len(windows)), rule=self, windows=windows.declared(self.inputs)), len(windows)
        )


class SqrtTime(HorizonRule):
    """The one-day figure times the square root of the horizon.

    That is exact for independent normal days with a mean of zero.

    Parameters
    ----------
    model : RiskModel
        Any model, also one that has nothing but `var`.

    Examples
    --------
    >>> from strategies import Gaussian, SqrtTime
    >>> round(SqrtTime(Gaussian(loc=0, scale=1)).fit([1.0, -1.0]).ahead(4).var(0.975), 2)
    3.92
    """

    _spec_name = "sqrt-time"

    def _ahead(self, fitted: _Ruled, days: int) -> Law:
        return _Multiple(fitted.day, np.full(fitted.day.size, days**0.5))


class AlphaRoot(HorizonRule):
    """The one-day figure times horizon ** (1 / alpha), for a model with a tail index alpha.

    Far enough in a power tail, a sum is exceeded by one large day. With alpha above 2 this gives less than the root.

    Parameters
    ----------
    model : RiskModel
        One whose `params` hold `alpha`, or Student's `df`, or `xi`, which is 1 / alpha.

    References
    ----------
    Danielsson and de Vries (2000), Value-at-Risk and Extreme Returns.

    Examples
    --------
    >>> from strategies import AlphaRoot, Hill
    >>> AlphaRoot(Hill()).label
    'alpha-root(hill)'
    """

    _spec_name = "alpha-root"

    def __post_init__(self) -> None:
        super().__post_init__()
        for part in parts_of(self.model):
            if isinstance(part, BatchModel) and not part._may_have_tail_index:
                raise SpecError(f"alpha-root needs a tail index, which {part.label} lacks; try sqrt-time")

    def _ahead(self, fitted: _Ruled, days: int) -> Law:
        params = fitted.day.params
        found = [params[name] ** power for name, power in _TAIL_INDICES.items() if name in params]
        index = found[0] if found else np.full(fitted.day.size, np.nan)
        return _Multiple(fitted.day, np.where(np.isfinite(index) & (index > 0), days ** (1 / index), np.nan))


def _sums(windows: Windows, days: int, names: tuple[str, ...]) -> Windows:
    count = windows.days - days + 1
    sums = sum((windows.returns[:, k : k + count] for k in range(1, days)), windows.returns[:, :count])
    summed = windows.of(sums)
    if (assets := windows.inputs.get("asset_returns")) is None or "asset_returns" not in names:
        return summed
    inputs = {
        **summed.inputs,
        "asset_returns": sum((assets[:, k : k + count] for k in range(1, days)), assets[:, :count]),
    }
    return Windows(sums, inputs, replace(windows.assets, memo={}))


class Overlapping(HorizonRule):
    """The model fitted on the window's overlapping sums of as many days as the horizon.

    A window of 500 days holds only 50 separate periods of 10, so the tail is known poorly, and tends to be too thin.

    Parameters
    ----------
    model : RiskModel
        Any model. A filter is of little use here, since it takes the overlap for a change of volatility.

    Examples
    --------
    >>> from strategies import Historical, Overlapping
    >>> Overlapping(Historical()).fit([1.0, -2.0, -1.0, 3.0, 1.0, -1.0]).ahead(2).var(0.9)
    3.0
    """

    _spec_name = "overlapping"

    def _ahead(self, fitted: _Ruled, days: int) -> Law:
        windows, count = fitted.windows, fitted.day.size
        if windows.days <= days:
            return Batch.failed(count, dict.fromkeys(range(count), "the window is no longer than the horizon"))
        if days not in fitted.refits:
            fitted.refits[days] = fit_batch(self.model, _sums(windows, days, self.inputs))
        if not fitted.since:
            return fitted.refits[days]
        return fitted.refits[days].update(_sums(windows.latest(days - 1).then(fitted.since), days, self.inputs))
