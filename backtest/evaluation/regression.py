"""Can exceedances be foreseen from earlier ones, or from VaR itself?"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from backtest.conventions import as_count
from backtest.evaluation.histories import Histories, Timeline, simulated
from backtest.evaluation.outcome import (
    NO_EXCEEDANCES,
    Counts,
    Floats,
    Hits,
    TestResult,
    as_columns,
    as_hits,
    chi_square,
    monte_carlo_p,
    tail_probability,
)


def _with_lags(timeline: Timeline, lags: int) -> Counts:
    """The days whose lags no gap hides."""
    return np.flatnonzero(timeline.before[:-1] >= lags)


@dataclass(frozen=True, eq=False)
class _LagRegression:
    """Each history's regression on a constant and its lags. VaR, which differs by asset, is added afterwards."""

    positions: Counts  # of all histories' exceedances, one history after the other
    starts: Counts  # where each history's begin, for those that have any
    has_hits: Hits
    used: Counts
    inverse: Floats
    coefficients: Floats
    explained: Floats
    rank: Floats

    @classmethod
    def of(cls, histories: Histories, tail: float, lags: int) -> "_LagRegression":
        used, positions, counts = _with_lags(histories.timeline, lags), histories.positions, histories.counts
        rows, is_used = len(used), np.zeros(histories.days + lags + 1)
        is_used[used] = 1
        # Two lags are both exceedances where two exceedances lie as far apart as the lags do.
        gram = np.zeros((len(positions), lags + 1, lags + 1))
        for lag in range(lags + 1):
            gram[:, lag, lag] = is_used[positions + lag].sum(axis=1)
        for step in range(1, min(lags + 1, positions.shape[1])):
            which, at = np.nonzero(positions[:, step:] - positions[:, :-step] <= lags)
            earlier, later = positions[which, at], positions[which, at + step]
            for lag in range(lags):
                is_pair = (is_used[later + lag] > 0) & (later - earlier + lag <= lags)
                np.add.at(gram, (which[is_pair], (later - earlier + lag)[is_pair], lag), 1)
        gram += np.tril(gram, -1).transpose(0, 2, 1)
        sums = np.einsum("kii->ki", gram).copy()
        moments = np.column_stack([sums[:, 0] - tail * rows, gram[:, 0, 1:] - tail * sums[:, 1:]])
        # The constant takes the place of lag 0, which is the outcome.
        gram[:, 0, :] = gram[:, :, 0] = sums
        gram[:, 0, 0] = rows
        inverse = np.linalg.pinv(gram, rcond=1e-12, hermitian=True).astype(float)
        coefficients = np.einsum("kij,kj->ki", inverse, moments)
        rank = np.einsum("kij,kji->k", inverse, gram).round()
        starts, explained = (np.cumsum(counts) - counts)[counts > 0], (coefficients * moments).sum(axis=1)
        return cls(positions[histories.real], starts, counts > 0, used, inverse, coefficients, explained, rank)

    def with_regressor(self, centred: Floats) -> tuple[Floats, Floats]:
        """The explained sum of squares and the rank, by the theorem of Frisch, Waugh and Lovell."""
        cross = np.zeros(self.coefficients.shape)
        on_days = np.zeros(max(self.used[-1], self.positions.max(initial=0)) + len(self.inverse[0]))
        on_days[self.used] = centred
        for lag in range(len(cross.T) if len(self.starts) else 0):
            cross[self.has_hits, lag] = np.add.reduceat(on_days[lag:].take(self.positions), self.starts)
        with_outcome = cross[:, 0].copy()
        cross[:, 0] = 0
        left = centred @ centred - np.einsum("ki,ki->k", cross, np.einsum("kij,kj->ki", self.inverse, cross))
        adds = left > 1e-9 * (centred @ centred)
        gain = np.square(with_outcome - (cross * self.coefficients).sum(axis=1)) / np.where(adds, left, np.inf)
        return self.explained + gain, self.rank + adds


@lru_cache(maxsize=4)
def _null(timeline: Timeline, tail: float, lags: int, seed: int) -> _LagRegression:
    return _LagRegression.of(simulated(timeline.days, tail, seed).on(timeline), tail, lags)


def dynamic_quantile(
    hits: ArrayLike, var: ArrayLike, level: float, *, lags: int = 4, seed: int = 0, after_gap: ArrayLike | None = None
) -> TestResult:
    """Engle and Manganelli's test: the hits regressed on a constant, their own lags and the day's VaR.

    Chi-square with as many degrees of freedom as independent regressors. The Monte Carlo p-value draws hits anew and
    holds the path of VaR. No lag reaches across a gap.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    var : array_like
        Each day's VaR, as a positive loss.
    level : float
        The confidence of the forecasts, such as 0.99.
    lags : int
        The number of past days in the regression.
    seed : int
        The seed of the simulation.
    after_gap : array_like of bool, optional
        Marks the days that follow days left out.

    Returns
    -------
    TestResult
        The statistic, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Engle and Manganelli (2004), CAViaR: Conditional Autoregressive Value at Risk by Regression Quantiles.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import dynamic_quantile
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> bool(dynamic_quantile(hits, np.linspace(2, 3, 250), 0.99).exact_p < 0.05)
    True
    """
    _, var = as_columns(hits=hits, var=var)
    hits, tail, lags = as_hits(hits), tail_probability(level), as_count(lags, "lags", 0)
    history = Histories.observed(hits, after_gap=after_gap)
    used = var[_with_lags(history.timeline, lags)]
    if len(used) < lags + 3:
        return TestResult(reason="too few days")
    if not hits.any():
        return TestResult(reason=NO_EXCEEDANCES)
    centred = (used - used.mean()) * (np.ptp(used) > 1e-12 * np.abs(used).max())
    explained, rank = _LagRegression.of(history, tail, lags).with_regressor(centred)
    drawn = _null(history.timeline, tail, lags, seed)
    null = drawn.with_regressor(centred)[0][drawn.has_hits]
    return chi_square(explained[0] / (tail * (1 - tail)), rank[0], monte_carlo_p(null, explained[0]))
