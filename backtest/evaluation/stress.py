"""The worst year of a history, on which the Basel rules measure stressed ES."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from backtest.evaluation.basel import YEAR, labels_of
from backtest.evaluation.outcome import Floats, as_columns, tail_probability


@dataclass(frozen=True)
class StressedPeriod:
    """The outcome of `stressed_period`.

    Attributes
    ----------
    start, end : date or int
        Its first and last day: dates for a Series, and otherwise positions.
    es : float
        Its historical ES.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import stressed_period
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> round(stressed_period(returns).es, 2)
    3.15
    """

    start: Any  # a label of the caller's index
    end: Any
    es: float


def _worst_mean(windows: Floats, tail: float) -> Floats:
    """The exact integral of each row's empirical quantile over the tail, as a loss."""
    whole = int(YEAR * tail + 1e-9)
    worst = np.partition(windows, whole, axis=1)
    return -(worst[:, :whole].sum(axis=1) + (YEAR * tail - whole) * worst[:, whole]) / (YEAR * tail)


def _could_be_worst(profit: Floats, tail: float) -> NDArray[np.intp]:
    """The windows whose ES may reach that of a trial window. For any v, ES is at most v plus the mean excess of the
    losses over v, divided by the tail (Rockafellar and Uryasev, 2000, "Optimization of conditional value-at-risk").
    """
    trials = sliding_window_view(profit, YEAR)[:: YEAR // 5]
    reached = _worst_mean(trials, tail)
    edge = -np.sort(trials[reached.argmax()])[int(YEAR * tail)]
    excess = np.append(0, np.cumsum(np.maximum(-profit - edge, 0)))
    bound = edge + (excess[YEAR:] - excess[:-YEAR]) / (YEAR * tail)
    return np.flatnonzero(bound >= reached.max() - 1e-9 * (abs(edge) + excess[-1] / (YEAR * tail)))


def stressed_period(pnl: ArrayLike, level: float = 0.975) -> StressedPeriod | None:
    """The 250 consecutive days with the highest historical ES, or the earliest of equals.

    Parameters
    ----------
    pnl : array_like
        Each day's profit, with losses negative.
    level : float
        The confidence of that ES.

    Returns
    -------
    StressedPeriod or None
        None if there are fewer than 250 days.

    References
    ----------
    Basel Committee on Banking Supervision (2019), Minimum Capital Requirements for Market Risk.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import stressed_period
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> period = stressed_period(returns)
    >>> int(period.start), int(period.end)
    (229, 478)
    """
    (profit,) = as_columns(pnl=pnl)
    known = np.isfinite(profit)
    if known.sum() < YEAR:
        return None
    start, es = _worst_year(profit[known].tobytes(), tail_probability(level))
    dates = labels_of(pnl)[np.flatnonzero(known)[[start, start + YEAR - 1]]]
    return StressedPeriod(dates[0], dates[1], es)


@lru_cache(maxsize=4)  # an asset's models all ask about the same P&L
def _worst_year(packed: bytes, tail: float) -> tuple[int, float]:
    profit = np.frombuffer(packed)
    windows, starts = sliding_window_view(profit, YEAR), _could_be_worst(profit, tail)
    es = np.concatenate([_worst_mean(windows[starts[k : k + 4096]], tail) for k in range(0, len(starts), 4096)])
    worst = int(np.argmax(es >= es.max() - 1e-12 * abs(es.max())))
    return int(starts[worst]), float(es[worst])
