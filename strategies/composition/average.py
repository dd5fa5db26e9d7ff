"""The mean of several models' forecasts."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from strategies.arrays import Array, Failures
from strategies.batches.batch import Batch
from strategies.batches.fitting import fit_batch
from strategies.batches.law import Law
from strategies.batches.model import Shared
from strategies.composition.base import Composite
from strategies.contract import Capability, RiskModel, SpecError, Windows, is_model

_HALVINGS = 26
_RAREST = 1e-15


def _mean(arrays: list[Array]) -> Array:
    """Added in order, so that a row rounds alike in every batch."""
    return sum(arrays[1:], arrays[0]) / len(arrays)


@dataclass(frozen=True, eq=False)
class _AverageLaw(Law):
    """The law whose quantile function is the mean of its members'. It has what all of them have."""

    members: list[Batch]
    labels: list[str]

    @property
    def provides(self) -> frozenset[Capability]:
        own = [member.provides for member in self.members]
        common: set[Capability] = {"sample", *(frozenset.intersection(*own) - {"logpdf", "update"})}
        return frozenset(common | {"update"} if any("update" in each for each in own) else common)

    @property
    def doubts(self) -> Failures:
        return self._named([member.doubts for member in self.members])

    @property
    def failures(self) -> Failures:
        return self._named([member.failures for member in self.members])

    def failures_at(self, level: float) -> Failures:
        return self._named([member.failures_at(level) for member in self.members])

    def _named(self, failures: list[Failures]) -> Failures:
        named = reversed(list(zip(self.labels, failures, strict=True)))
        return {row: f"{label}: {reason}" for label, own in named for row, reason in own.items()}

    @property
    def params(self) -> dict[str, Array]:
        named = zip(self.labels, self.members, strict=True)
        return {f"{label}.{name}": values for label, member in named for name, values in member.params.items()}

    def var(self, level: Array | float) -> Array:
        return _mean([member.var(level) for member in self.members])

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return -self.var(rng.uniform(_RAREST, 1 - _RAREST, (n, self.members[0].size)))

    def es(self, level: float) -> Array:
        return _mean([member.es(level) for member in self.members])

    def cdf(self, x: Array) -> Array:
        """By bisection in the log odds, between the least and the greatest of the members' cdfs."""
        own = np.array([member.cdf(x) for member in self.members])
        odds = logit(np.clip(np.nan_to_num(own, nan=0.5), _RAREST, 1 - _RAREST))
        low, high = odds.min(axis=0), odds.max(axis=0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            quantile = -self.var(expit(-middle))
            low, high = np.where(quantile <= x, middle, low), np.where(quantile <= x, high, middle)
            # A member may refuse levels below a half, which no test of the tail looks at.
            low = np.where(np.isnan(quantile) & (middle < 0), np.nan, low)
        return np.clip(expit((low + high) / 2), own.min(axis=0), own.max(axis=0))

    def quantiles(self, count: int) -> Array:
        return _mean([member.quantiles(count) for member in self.members])

    def update(self, new: Windows) -> "_AverageLaw":
        return _AverageLaw([member.update(new) for member in self.members], self.labels)

    def ahead(self, days: int, seed: int) -> "_AverageLaw":
        return _AverageLaw([member.ahead(days, seed) for member in self.members], self.labels)


class Average(Composite):
    """The mean of other models' forecasts, as in average(gjr+gpd,ewma+historical).

    VaR is the mean of their VaRs at every level, and so ES is the mean of their ESs. If one fails, the average fails.

    Parameters
    ----------
    *models : RiskModel
        Two or more models, which weigh alike.

    Examples
    --------
    >>> import backtest
    >>> from strategies import GPD, HAR, Average, Historical
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> model = Average(HAR(), Historical(), GPD())
    >>> model.label, round(model.fit(window).var(0.99), 3)
    ('average(har,historical,gpd)', 0.037)
    """

    _spec_name = "average"
    _may_have_tail_index = False

    def __init__(self, *models: RiskModel) -> None:
        if len(models) < 2 or not all(is_model(model) for model in models):
            raise SpecError("average takes two or more models, as in average(gjr+gpd,ewma+historical)")
        self.models = models
        if self.levels == ():
            raise SpecError("average: its models have no level in common")

    @property
    def _members(self) -> tuple[RiskModel, ...]:
        return self.models

    def _fit_sharing(self, windows: Windows, shared: Shared) -> Batch:
        members = [fit_batch(model, windows, shared) for model in self.models]
        return Batch.whole(_AverageLaw(members, [model.label for model in self.models]), len(windows))

    def __repr__(self) -> str:
        return self.label
