"""Are the waits between exceedances those of independent days?"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from backtest.evaluation.coverage import kupiec_ratio
from backtest.evaluation.histories import Histories, simulated
from backtest.evaluation.outcome import (
    NO_EXCEEDANCES,
    Floats,
    TestResult,
    as_hits,
    at_least,
    chi_square,
    monte_carlo_p,
    tail_probability,
)

_MAX_SHAPE = 10.0  # equal waits would send Weibull's shape to infinity


def time_until_first_failure(hits: ArrayLike, level: float) -> TestResult:
    """Kupiec's likelihood ratio for the day of the first exceedance, chi-square with one degree of freedom."""
    hits, tail = as_hits(hits), tail_probability(level)
    if not hits.any():
        return TestResult(reason=NO_EXCEEDANCES)
    waits = np.arange(1, len(hits) + 1)
    ratios, chances = kupiec_ratio(1, waits, tail), np.exp((waits - 1) * np.log1p(-tail))
    observed = ratios[hits.argmax()]
    return chi_square(observed, 1, chances[at_least(ratios, observed)].sum() / chances.sum())


def _haas(histories: Histories, tail: float, with_coverage: bool) -> Floats:
    waits = np.maximum(np.diff(histories.positions, axis=1, prepend=-1), 1)
    by_wait = kupiec_ratio(1, np.arange(1, waits.max() + 1), tail)
    ratio = histories.total(by_wait[waits - 1]) + with_coverage * kupiec_ratio(histories.counts, histories.days, tail)
    return np.where(histories.counts > 0, ratio, np.nan)


@lru_cache(maxsize=64)
def _haas_null(days: int, tail: float, seed: int, with_coverage: bool) -> Floats:
    return _haas(simulated(days, tail, seed), tail, with_coverage)


def time_between_failures(hits: ArrayLike, level: float, *, with_coverage: bool = True, seed: int = 0) -> TestResult:
    """Haas's test: the ratio of `time_until_first_failure` summed over all k waits, chi-square with k degrees of
    freedom. `with_coverage` adds Kupiec's ratio and one degree of freedom.
    """
    hits, tail = as_hits(hits), tail_probability(level)
    if not hits.any():
        return TestResult(reason=NO_EXCEEDANCES)
    observed = _haas(Histories.observed(hits), tail, with_coverage)[0]
    null = _haas_null(len(hits), tail, seed, with_coverage)
    return chi_square(observed, hits.sum() + with_coverage, monte_carlo_p(null, observed))


def _weibull(histories: Histories) -> Floats:
    """The likelihood ratio of Weibull against exponential waits, negative where they are more even than chance.

    The waits before the first exceedance and after the last are censored, and absent if those fall on the ends.
    """
    enough = histories.counts >= 2
    positions, counts = histories.positions[enough], histories.counts[enough]
    waits = np.diff(np.minimum(positions, histories.days - 1), axis=1, prepend=-1)
    waits[positions[:, 0] == 0, 0] = 0
    logs, present = np.log(np.maximum(waits, 1)), waits > 0
    whole = counts - 1
    mean_log = (logs * (positions < histories.days))[:, 1:].sum(axis=1) / whole
    shape = np.ones(len(counts))
    going = np.arange(len(counts))
    for _ in range(50):  # Newton's method on the profile likelihood, which is concave
        now, rows = shape[going], logs[going]
        weights = np.exp(now[:, None] * rows) * present[going]
        total, weighted = weights.sum(axis=1), weights * rows
        first, second = weighted.sum(axis=1) / total, (weighted * rows).sum(axis=1) / total
        step = (1 / now + mean_log[going] - first) / (1 / now**2 + second - first**2)
        shape[going] = np.clip(now + step, now / 2, _MAX_SHAPE)
        going = going[np.abs(shape[going] - now) > 1e-5]
        if not len(going):
            break
    powers = (np.exp(shape[:, None] * logs) * present).sum(axis=1)
    ratio = 2 * whole * (np.log(shape * waits.sum(axis=1) / powers) + (shape - 1) * mean_log)
    signed = np.full(len(enough), np.nan)
    signed[enough] = np.maximum(ratio, 0) * np.sign(1 - shape)
    return signed


@lru_cache(maxsize=64)
def _weibull_null(days: int, tail: float, seed: int) -> Floats:
    return _weibull(simulated(days, tail, seed))


def duration(hits: ArrayLike, level: float, *, clustering_only: bool = False, seed: int = 0) -> TestResult:
    """Christoffersen and Pelletier's test of Weibull against memoryless waits, chi-square with one degree of
    freedom. With `clustering_only`, both p-values are one-sided: waits that are too even do not count.
    """
    hits, tail = as_hits(hits), tail_probability(level)
    if hits.sum() < 2:
        return TestResult(reason="fewer than two exceedances")
    signed, null = _weibull(Histories.observed(hits))[0], _weibull_null(len(hits), tail, seed)
    both = chi_square(abs(signed), 1, monte_carlo_p(np.abs(null), abs(signed)))
    if not clustering_only:
        return both
    one_sided = both.p_value / 2 if signed > 0 else 1 - both.p_value / 2
    return TestResult(both.statistic, one_sided, monte_carlo_p(null, signed))
