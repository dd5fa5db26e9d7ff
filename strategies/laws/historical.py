"""The empirical law of the window."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Array, Failures, Indices
from strategies.batches.law import Law
from strategies.batches.model import BatchModel
from strategies.batches.options import check_number
from strategies.numerics.standardise import ascending


def _count_up_to(ordered: Array, x: Array, counts: Indices | None = None) -> Indices:
    """A binary search in every row at once, among its first `counts` entries."""
    (count, size), low = ordered.shape, np.zeros(x.shape, np.intp)
    if count == 1:
        return np.searchsorted(ordered[0, : size if counts is None else counts[0]], x, "right")
    high = np.broadcast_to(size if counts is None else counts, x.shape)
    for _ in range(size.bit_length()):
        middle = (low + high) // 2
        right = (middle < high) & (ordered[np.arange(count), np.minimum(middle, size - 1)] <= x)
        low, high = np.where(right, middle + 1, low), np.where(right, high, middle)
    return low


@dataclass(frozen=True, eq=False)
class EmpiricalLaw(Law):
    """Equal weight on the first `counts` entries of each ascending row of `ordered`."""

    ordered: Array
    counts: Indices

    @classmethod
    def of(cls, windows: Array) -> "EmpiricalLaw":
        return cls(ascending(windows), np.full(len(windows), windows.shape[1]))

    def at(self, ranks: Indices) -> Array:
        """Each row's entry at a rank counted from 0, the worst return."""
        return self.ordered[np.arange(len(self.ordered)), np.clip(ranks, 0, self.ordered.shape[1] - 1)]

    def _rank(self, tail: Array | float) -> Indices:
        # The nudge keeps 500 * (1 - 0.99) from landing on either side of 5 by rounding.
        return np.minimum(np.floor(self.counts * tail + 1e-9).astype(np.intp), self.counts - 1)

    def quantile(self, tail: Array | float) -> Array:
        return self.at(self._rank(tail))

    def integral(self, tail: Array | float) -> Array:
        """The integral of the quantile function from 0 to `tail`."""
        rank = self._rank(tail)
        sums = np.cumsum(self.ordered[:, : max(rank.max(), 0) + 1], axis=1)
        through_rank = sums[np.arange(len(sums)), rank]
        return (through_rank + (self.counts * tail - rank - 1) * self.at(rank)) / self.counts

    def var(self, level: Array | float) -> Array:
        return -self.quantile(1 - level)

    def es(self, level: float) -> Array:
        # Where the tail is one return, rounding must not put ES below VaR.
        return np.maximum(-self.integral(1 - level) / (1 - level), self.var(level))

    def cdf(self, x: Array) -> Array:
        return self._count_up_to(x) / self.counts

    def pit(self, x: Array, draws: Array) -> Array:
        """The rank of `x` among the n + 1 returns, drawn within its step and its ties.

        That is exactly uniform if the days are alike, whereas the cdf is 0 at every record loss.
        """
        below, through = self._count_up_to(np.nextafter(x, -np.inf)), self._count_up_to(x)
        return (below + draws * (through - below + 1)) / (self.counts + 1)

    def _count_up_to(self, x: Array) -> Array:
        return np.where(np.isnan(x), np.nan, _count_up_to(self.ordered, x, self.counts))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.quantile(rng.random((n, len(self.counts))))


@dataclass(frozen=True, eq=False)
class _WeightedLaw(Law):
    """Each ascending row of `ordered`, with the chance of all the entries before each, and a last column of 1."""

    ordered: Array
    below: Array

    @classmethod
    def by_age(cls, windows: Array, decay: float) -> "_WeightedLaw":
        order, weights = np.argsort(windows, axis=1, kind="stable"), decay ** np.arange(windows.shape[1])[::-1]
        totals = np.column_stack([np.zeros(len(windows)), weights[order].cumsum(axis=1)])
        return cls(np.take_along_axis(windows, order, axis=1), totals / totals[:, -1:])

    def cdf(self, x: Array) -> Array:
        return np.where(np.isnan(x), np.nan, self.below[np.arange(len(self.below)), _count_up_to(self.ordered, x)])

    def var(self, level: Array | float) -> Array:
        rows = np.arange(len(self.ordered))
        return -self.ordered[rows, _count_up_to(self.below[:, 1:-1], 1 - level + np.full(len(rows), 1e-12))]

    def es(self, level: float) -> Array:
        within = np.diff(np.minimum(self.below, 1 - level), axis=1)
        return np.maximum(-(within * self.ordered).sum(axis=1) / (1 - level), self.var(level))

    def pit(self, x: Array, draws: Array) -> Array:
        """As for equal weights, with the number of days that would be as informative."""
        days = 1 / np.square(np.diff(self.below, axis=1)).sum(axis=1)
        below, through = days * self.cdf(np.nextafter(x, -np.inf)), days * self.cdf(x)
        return (below + draws * (through - below + 1)) / (days + 1)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return -self.var(1 - rng.random((n, len(self.ordered))))


@dataclass(frozen=True, kw_only=True)
class Historical(BatchModel):
    """Historical simulation: the empirical law of the window.

    VaR is the ceil(n * level)-th smallest of the n losses. ES is the exact integral of that quantile.

    Parameters
    ----------
    decay : float, optional
        If it is given, each day weighs this much of the next, so that recent days count for more.

    References
    ----------
    Boudoukh, Richardson and Whitelaw (1998), The Best of Both Worlds.

    Examples
    --------
    >>> import backtest
    >>> from strategies import Historical
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> forecast = Historical().fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.027, 0.036)
    """

    _spec_name = "historical"
    _fewest_returns = 2
    _may_have_tail_index = _minds_ties = False

    decay: float | None = None

    def __post_init__(self) -> None:
        check_number(self, "decay", 0.5, 1, closed=True)

    def _fit(self, windows: Array, tied: Array) -> tuple[Law, Failures]:
        if self.decay is None or self.decay == 1:
            return EmpiricalLaw.of(windows), {}
        return _WeightedLaw.by_age(windows, self.decay), {}
