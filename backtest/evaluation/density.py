"""Is the forecast law's tail right? These tests need only the PIT, the forecast cdf at the realised return.

Under a true model the PIT is uniform and independent whatever the law, so one null distribution serves all models.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from backtest.conventions import as_count
from backtest.errors import InputError
from backtest.evaluation.histories import Histories, simulated
from backtest.evaluation.outcome import (
    NO_DAYS,
    NO_EXCEEDANCES,
    Floats,
    TestResult,
    as_columns,
    chi_square,
    monte_carlo_p,
    tail_probability,
)
from backtest.evaluation.sums import chance_of_sum


def _observed(pit: ArrayLike, tail: float) -> Histories | TestResult:
    (values,) = as_columns(pit=pit)
    missing = np.isnan(values)
    if not len(values):
        return TestResult(reason=NO_DAYS)
    if missing.any():
        return TestResult(reason="no cdf" if missing.all() else f"no cdf on {missing.sum()} of {len(values)} days")
    if values.min() < 0 or values.max() > 1 + 1e-12:
        raise InputError("a PIT is a probability, from 0 to 1")
    return Histories.observed(values <= tail, values[values <= tail] / tail)


def du_escanciano(pit: ArrayLike, level: float) -> TestResult:
    """The unconditional test: the mean cumulative violation, max(1 - PIT / (1 - level), 0), as a normal score.

    Two-sided. Positive if losses reach further into the tail than forecast.
    """
    tail = tail_probability(level)
    history = _observed(pit, tail)
    if isinstance(history, TestResult):
        return history
    total, days = float(history.total(1 - history.depths)[0]), history.days
    score = (total - days * tail / 2) / np.sqrt(days * tail * (1 / 3 - tail / 4))
    above = chance_of_sum(total, lambda y: np.maximum(1 - y, 0), days, tail)
    below = 1 - above if total > 0 else (1 - tail) ** days
    return TestResult(float(score), float(2 * special.ndtr(-abs(score))), min(1.0, 2 * above, 2 * below))


def _box_pierce(histories: Histories, tail: float, lags: int) -> Floats:
    violations, days, mean = histories.as_matrix(1 - histories.depths), histories.days, tail / 2

    def covariance(lag: int) -> Floats:
        later, earlier = violations[:, lag:], violations[:, : days - lag]
        sums = later.multiply(earlier).sum(axis=1) - mean * (later.sum(axis=1) + earlier.sum(axis=1))
        return sums / (days - lag) + mean**2

    statistic = days * np.sum([covariance(lag) ** 2 for lag in range(1, lags + 1)], axis=0) / covariance(0) ** 2
    return np.where(histories.counts > 0, statistic, np.nan)


@lru_cache(maxsize=64)
def _box_pierce_null(days: int, tail: float, lags: int, seed: int) -> Floats:
    return _box_pierce(simulated(days, tail, seed), tail, lags)


def du_escanciano_conditional(pit: ArrayLike, level: float, *, lags: int = 5, seed: int = 0) -> TestResult:
    """The Box-Pierce statistic of the cumulative violations, chi-square with `lags` degrees of freedom."""
    tail, lags = tail_probability(level), as_count(lags, "lags", 1)
    history = _observed(pit, tail)
    if isinstance(history, TestResult):
        return history
    if history.days <= 2 * lags:
        return TestResult(reason="too few days")
    if not (history.depths < 1).any():
        return TestResult(reason=NO_EXCEEDANCES)
    observed = _box_pierce(history, tail, lags)[0]
    return chi_square(observed, lags, monte_carlo_p(_box_pierce_null(history.days, tail, lags, seed), observed))


def _censored_normal_ratio(histories: Histories, tail: float) -> Floats:
    """Newton's method in Olsen's parameters, mean / sd and 1 / sd, in which the likelihood is concave."""
    cut, scores = special.ndtri(tail), special.ndtri(histories.depths * tail)
    some = histories.counts > 0
    count, first, second = (each[some] for each in (histories.counts, *map(histories.total, (scores, scores**2))))
    censored = histories.days - count

    def loglik(shift: Floats, precision: Floats) -> Floats:
        squares = precision**2 * second - 2 * precision * shift * first + count * shift**2
        return count * np.log(precision) - squares / 2 + censored * special.log_ndtr(shift - precision * cut)

    shift, precision = np.zeros(len(count)), np.ones(len(count))
    at_null = loglik(shift, precision)
    for _ in range(200):
        edge = shift - precision * cut
        hazard = np.exp(-edge * edge / 2 - special.log_ndtr(edge)) / np.sqrt(2 * np.pi)
        bend = censored * hazard * (edge + hazard)
        by_shift = precision * first - count * shift + censored * hazard
        by_precision = count / precision - precision * second + shift * first - censored * hazard * cut
        a, b, c = count + bend, -first - bend * cut, count / precision**2 + second + bend * cut**2
        determinant = np.maximum(a * c - b * b, 1e-14 * a * c)
        step = np.array([c * by_shift - b * by_precision, a * by_precision - b * by_shift]) / determinant
        decrement = np.sqrt(np.maximum(step[0] * by_shift + step[1] * by_precision, 0))
        # A step that would more than halve the precision is shortened.
        step /= np.maximum(1, -2 * step[1] / precision)
        shift, precision = shift + step[0], precision + step[1]
        if not (decrement > 1e-5).any():
            break
    ratio = np.full(len(some), -2 * histories.days * np.log1p(-tail))
    ratio[some] = 2 * (loglik(shift, precision) - at_null)
    return ratio


@lru_cache(maxsize=64)
def _berkowitz_null(days: int, tail: float, seed: int) -> Floats:
    return _censored_normal_ratio(simulated(days, tail, seed), tail)


def berkowitz(pit: ArrayLike, level: float, *, seed: int = 0) -> TestResult:
    """Berkowitz's tail test: the normal scores of the PIT, censored at the level, have mean 0 and variance 1.

    A likelihood ratio, chi-square with two degrees of freedom.
    """
    tail = tail_probability(level)
    history = _observed(pit, tail)
    if isinstance(history, TestResult):
        return history
    if zeros := np.count_nonzero(history.depths == 0):
        return TestResult(reason=f"the PIT is 0 on {zeros} of {history.days} days, and has no normal score")
    depths = history.depths[history.real]
    if len(depths) and (depths.min() == 1 or (len(depths) == history.days and np.ptp(depths) == 0)):
        return TestResult(reason="the exceedances do not vary")
    observed = _censored_normal_ratio(history, tail)[0]
    return chi_square(observed, 2, monte_carlo_p(_berkowitz_null(history.days, tail, seed), observed))


def _pearson(histories: Histories, tail: float, cells: int) -> Floats:
    cell = np.clip(np.ceil(histories.depths * cells - 1e-9), 1, cells)
    counts = [histories.days - histories.counts, *(histories.total(cell == k + 1) for k in range(cells))]
    expected = histories.days * np.array([1 - tail, *[tail / cells] * cells])[:, None]
    return ((np.array(counts) - expected) ** 2 / expected).sum(axis=0)


@lru_cache(maxsize=64)
def _pearson_null(days: int, tail: float, cells: int, seed: int) -> Floats:
    return _pearson(simulated(days, tail, seed), tail, cells)


def multinomial(pit: ArrayLike, level: float, *, cells: int = 4, seed: int = 0) -> TestResult:
    """Kratz, Lok and McNeil's test of VaR at `cells` evenly spaced levels from `level` up.

    The statistic is Pearson's with Nass's correction, chi-square with fractional degrees of freedom.
    """
    tail, cells = tail_probability(level), as_count(cells, "cells", 1)
    history = _observed(pit, tail)
    if isinstance(history, TestResult):
        return history
    observed, days = _pearson(history, tail, cells)[0], history.days
    variance = 2 * cells + (1 / (1 - tail) + cells**2 / tail - (cells**2 + 4 * cells + 1)) / days
    factor = 2 * cells / variance
    null = _pearson_null(days, tail, cells, seed)
    return chi_square(factor * observed, factor * cells, monte_carlo_p(null, observed))
