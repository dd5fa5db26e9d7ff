"""Are the waits between exceedances those of independent days?

`after_gap` marks the days that follow days left out. Nobody knows how long a wait across a gap really was.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from backtest.evaluation.coverage import kupiec_ratio
from backtest.evaluation.histories import Histories, Timeline, shuffled, simulated
from backtest.evaluation.outcome import (
    NO_EXCEEDANCES,
    Counts,
    Floats,
    TestResult,
    as_hits,
    at_least,
    chi_square,
    equal_tails,
    monte_carlo_p,
    tail_probability,
)

_MAX_SHAPE = 10.0  # equal waits would send Weibull's shape to infinity
_NO_WHOLE_WAIT = TestResult(0.0, 1.0, 1.0)  # gaps break them all, so nothing speaks against independence


@lru_cache(maxsize=16)
def _by_wait(days: int, tail: float) -> tuple[Floats, Floats]:
    """The likelihood ratio of each wait from 1 to one more than there are days, and a multiple of its chance."""
    waits = np.arange(1, days + 2)
    return kupiec_ratio(1, waits, tail), np.exp((waits - 1) * np.log1p(-tail)) * (waits <= days)


def time_until_first_failure(hits: ArrayLike, level: float) -> TestResult:
    """Kupiec's likelihood ratio for the day of the first exceedance, chi-square with one degree of freedom.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    level : float
        The confidence of the forecasts, such as 0.99.

    Returns
    -------
    TestResult
        The likelihood ratio, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Kupiec (1995), Techniques for Verifying the Accuracy of Risk Measurement Models.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import time_until_first_failure
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> round(time_until_first_failure(hits, 0.99).exact_p, 3)
    0.427
    """
    hits, tail = as_hits(hits), tail_probability(level)
    if not hits.any():
        return TestResult(reason=NO_EXCEEDANCES)
    ratios, chances = _by_wait(len(hits), tail)
    observed = ratios[hits.argmax()]
    return chi_square(observed, 1, chances[at_least(ratios, observed)].sum() / chances.sum())


def _haas(histories: Histories, tail: float, with_coverage: bool) -> tuple[Floats, Counts]:
    """The statistic, and the number of waits that no gap breaks."""
    waits = np.maximum(np.diff(histories.positions, axis=1, prepend=-1), 1)
    whole = histories.real
    if histories.timeline.gaps:
        reach = histories.timeline.before[histories.positions]
        whole &= (waits <= reach) | (reach == histories.positions)
    by_wait = _by_wait(histories.days, tail)[0]
    ratio = np.where(whole, by_wait[waits - 1], 0).sum(axis=1)
    ratio += with_coverage * kupiec_ratio(histories.counts, histories.days, tail)
    return np.where(histories.counts > 0, ratio, np.nan), whole.sum(axis=1)


@lru_cache(maxsize=64)
def _haas_null(timeline: Timeline, tail: float, seed: int) -> Floats:
    return _haas(simulated(timeline.days, tail, seed).on(timeline), tail, True)[0]


def time_between_failures(
    hits: ArrayLike, level: float, *, with_coverage: bool = True, seed: int = 0, after_gap: ArrayLike | None = None
) -> TestResult:
    """Haas's test of all the waits between exceedances.

    The ratio of `time_until_first_failure` is summed over the k waits that no gap breaks, and is chi-square with k
    degrees of freedom.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    level : float
        The confidence of the forecasts, such as 0.99.
    with_coverage : bool
        Add Kupiec's ratio, and one degree of freedom. Without it, the Monte Carlo p-value holds the observed count.
    seed : int
        The seed of the simulation.
    after_gap : array_like of bool, optional
        Marks the days that follow days left out.

    Returns
    -------
    TestResult
        The likelihood ratio, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Haas (2001), New Methods in Backtesting.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import time_between_failures
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> round(time_between_failures(hits, 0.99).exact_p, 3)
    0.001
    """
    hits, tail = as_hits(hits), tail_probability(level)
    if not hits.any():
        return TestResult(reason=NO_EXCEEDANCES)
    history = Histories.observed(hits, after_gap=after_gap)
    (observed,), (waits,) = _haas(history, tail, with_coverage)
    if with_coverage:
        null = _haas_null(history.timeline, tail, seed)
    elif waits:
        null, _ = _haas(shuffled(history.timeline, int(hits.sum()), seed), tail, False)
    else:
        return _NO_WHOLE_WAIT
    return chi_square(observed, waits + with_coverage, monte_carlo_p(null, observed))


def weibull_ratio(histories: Histories) -> Floats:
    """The likelihood ratio of Weibull against exponential waits, negative where they are more even than chance.

    The histories have one count of exceedances. The wait before the first is censored, and so is one that runs into
    a gap or the end. A history without a whole wait gets NaN.
    """
    positions, line = histories.positions, histories.timeline
    onward, room = np.diff(positions, axis=1), line.after[positions[:, :-1]]
    ended = onward <= room
    lead = np.minimum(positions[:, :1] + 1, line.after[0] + 1) * (positions[:, :1] > 0)
    enough = ended.any(axis=1)
    waits = np.hstack([lead, np.minimum(onward, room)])[enough]
    logs = np.log(np.maximum(np.arange(line.days + 2), 1))[waits]
    whole, absent = ended[enough].sum(axis=1), waits.shape[1] - np.count_nonzero(waits, axis=1)
    mean_log, squares = np.einsum("ij,ij->i", logs[:, 1:], ended[enough]) / whole, logs * logs
    shape, powers, going = np.ones(len(whole)), np.empty(len(whole)), np.arange(len(whole))
    weights = np.maximum(waits, 1.0)  # an absent wait has a logarithm of 0, and so a weight of 1
    for _ in range(50):  # Newton's method on the profile likelihood, which is concave
        now, total = shape[going], weights.sum(axis=1) - absent[going]
        first, second = (np.einsum("ij,ij->i", weights, each) / total for each in (logs, squares))
        spread = second - first**2
        shape[going] = np.clip(now + (1 / now + mean_log[going] - first) / (1 / now**2 + spread), now / 2, _MAX_SHAPE)
        step = shape[going] - now
        powers[going] = total * np.exp(step * (first + step * spread / 2))  # exact enough once the step is small
        if not (is_far := np.abs(step) > 1e-5).all():
            going, logs, squares = going[is_far], logs[is_far], squares[is_far]
        if not len(going):
            break
        weights = np.exp(shape[going, None] * logs)
    ratio = 2 * whole * (np.log(shape * waits.sum(axis=1) / powers) + (shape - 1) * mean_log)
    signed = np.full(len(enough), np.nan)
    signed[enough] = np.maximum(ratio, 0) * np.sign(1 - shape)
    return signed


def observed_weibull_ratio(history: Histories) -> float:
    return _ratio_at(history.timeline, tuple(history.positions[0].tolist()))


@lru_cache(maxsize=4)  # the verdict and the duration test both ask
def _ratio_at(timeline: Timeline, positions: tuple[int, ...]) -> float:
    return float(weibull_ratio(Histories(timeline, np.array([positions]), np.ones((1, len(positions)))))[0])


@lru_cache(maxsize=1024)
def weibull_null(timeline: Timeline, count: int, seed: int) -> Floats:
    return np.nan_to_num(weibull_ratio(shuffled(timeline, count, seed)))


def duration(
    hits: ArrayLike, level: float, *, clustering_only: bool = False, seed: int = 0, after_gap: ArrayLike | None = None
) -> TestResult:
    """Christoffersen and Pelletier's test of whether the waits between exceedances have a memory.

    It sets a Weibull law against an exponential one, and is chi-square with one degree of freedom. The Monte Carlo
    p-value holds the observed count, and so does not depend on the level. It has equal tails, since waits in whole days
    look more even than exponential ones, which shifts the statistic.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    level : float
        The confidence of the forecasts, such as 0.99.
    clustering_only : bool
        Make both p-values one-sided, so that waits that are too even do not count.
    seed : int
        The seed of the simulation.
    after_gap : array_like of bool, optional
        Marks the days that follow days left out.

    Returns
    -------
    TestResult
        The likelihood ratio, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Christoffersen and Pelletier (2004), Backtesting Value-at-Risk: A Duration-Based Approach.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import duration
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> round(duration(hits, 0.99).exact_p, 3)
    0.006
    """
    hits, _ = as_hits(hits), tail_probability(level)
    if hits.sum() < 2:
        return TestResult(reason="fewer than two exceedances")
    history = Histories.observed(hits, after_gap=after_gap)
    if np.isnan(signed := observed_weibull_ratio(history)):
        return _NO_WHOLE_WAIT
    null = weibull_null(history.timeline, int(hits.sum()), seed)
    both = chi_square(abs(signed), 1, equal_tails(null, signed))
    if not clustering_only:
        return both
    one_sided = both.p_value / 2 if signed > 0 else 1 - both.p_value / 2
    return TestResult(both.statistic, one_sided, monte_carlo_p(null, signed))
