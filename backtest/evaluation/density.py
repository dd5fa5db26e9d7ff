"""Is the forecast law's tail right? These tests need only the PIT, the forecast cdf at the realised return.

Under a true model the PIT is uniform and independent whatever the law, so one null distribution serves all models.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from backtest.conventions import as_count
from backtest.errors import InputError
from backtest.evaluation.histories import Histories, Timeline, shuffled, simulated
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


def _observed(pit: ArrayLike, tail: float, after_gap: ArrayLike | None = None) -> Histories | TestResult:
    (values,) = as_columns(pit=pit)
    missing = np.isnan(values)
    if not len(values):
        return TestResult(reason=NO_DAYS)
    if missing.any():
        return TestResult(reason="no cdf" if missing.all() else f"no cdf on {missing.sum()} of {len(values)} days")
    if values.min() < 0 or values.max() > 1 + 1e-12:
        raise InputError("a PIT is a probability, from 0 to 1")
    return Histories.observed(values <= tail, values[values <= tail] / tail, after_gap)


def du_escanciano(pit: ArrayLike, level: float) -> TestResult:
    """The unconditional test: the mean cumulative violation, max(1 - PIT / (1 - level), 0), as a normal score.

    Two-sided. Positive if losses reach further into the tail than forecast.

    Parameters
    ----------
    pit : array_like
        Each day's forecast chance of its realised return or less.
    level : float
        The confidence of the forecasts, such as 0.99.

    Returns
    -------
    TestResult
        The statistic, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Du and Escanciano (2017), Backtesting Expected Shortfall: Accounting for Tail Risk.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import du_escanciano
    >>> pit = np.random.default_rng(0).uniform(size=1000)
    >>> bool(du_escanciano(pit, 0.975).exact_p < 0.05), bool(du_escanciano(pit**2, 0.975).exact_p < 0.05)
    (False, True)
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


def spectral(pit: ArrayLike, level: float) -> TestResult:
    """Gordy and McNeil's spectral test, which counts exceedances at all levels of a band at once.

    A day scores the share of the band's levels at which it is an exceedance. The band runs from twice to a fifth of
    the tail probability: from 95% to 99.5% for a level of 97.5%. The test is one-sided, against understated risk.

    Parameters
    ----------
    pit : array_like
        Each day's forecast chance of its realised return or less.
    level : float
        The confidence about which the band lies, such as 0.975.

    Returns
    -------
    TestResult
        The mean score as a normal score, positive if risk is understated. `exact_p` is by convolution.

    References
    ----------
    Gordy and McNeil (2020), Spectral backtests of forecast distributions with application to risk management.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import spectral
    >>> bool(spectral(np.linspace(0.001, 0.5, 250), 0.975).exact_p < 0.05)
    True
    """
    tail = tail_probability(level)
    outer, inner = 2 * tail, 0.1  # the band's edge as a tail probability, and its other edge as a share of that
    history = _observed(pit, outer)
    if isinstance(history, TestResult):
        return history
    total, days = float(history.total(np.minimum((1 - history.depths) / (1 - inner), 1))[0]), history.days
    mean, square = outer * (1 + inner) / 2, outer * (1 + 2 * inner) / 3
    score = (total - days * mean) / np.sqrt(days * (square - mean**2))
    exact = chance_of_sum(total, lambda y: np.where(y < 1, 1 - y * (1 - inner), 0), days, outer)
    return TestResult(float(score), float(special.ndtr(-score)), exact)


def _box_pierce(histories: Histories, tail: float, lags: int) -> Floats:
    """Autocovariances over the pairs of days that no gap parts, from the few exceedances that lie near one another."""
    positions, line, mean = histories.positions, histories.timeline, tail / 2
    violations = np.where(histories.real, 1 - histories.depths, 0)
    total, products = violations.sum(axis=1), np.zeros((lags + 1, len(positions)))
    for step in range(1, min(lags + 1, positions.shape[1])):
        rows, columns = np.nonzero(positions[:, step:] - positions[:, :-step] <= lags)
        apart = positions[rows, columns + step] - positions[rows, columns]
        both = violations[rows, columns] * violations[rows, columns + step]
        np.add.at(products, (apart, rows), both * (apart <= line.after[positions[rows, columns]]))
    rows, columns = np.nonzero((np.minimum(line.before, line.after) < lags)[positions])
    at_edge, squares = positions[rows, columns], np.zeros(len(positions))
    for lag in range(1, lags + 1):
        unpaired = violations[rows, columns] * ((line.before[at_edge] < lag) * 1 + (line.after[at_edge] < lag))
        sums = products[lag] - mean * (2 * total - np.bincount(rows, unpaired, len(positions)))
        squares += (sums / np.count_nonzero(line.after >= lag) + mean**2) ** 2
    variance = (np.square(violations).sum(axis=1) - 2 * mean * total) / histories.days + mean**2
    return histories.days * squares / variance**2


@lru_cache(maxsize=1024)
def _box_pierce_null(timeline: Timeline, count: int, tail: float, lags: int, seed: int) -> Floats:
    return _box_pierce(shuffled(timeline, count, seed), tail, lags)


def du_escanciano_conditional(
    pit: ArrayLike, level: float, *, lags: int = 5, seed: int = 0, after_gap: ArrayLike | None = None
) -> TestResult:
    """The Box-Pierce statistic of the cumulative violations, chi-square with `lags` degrees of freedom.

    The Monte Carlo p-value holds the observed count.

    Parameters
    ----------
    pit : array_like
        Each day's forecast chance of its realised return or less.
    level : float
        The confidence of the forecasts, such as 0.99.
    lags : int
        The number of autocorrelations.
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
    Du and Escanciano (2017), Backtesting Expected Shortfall: Accounting for Tail Risk.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import du_escanciano_conditional
    >>> pit = np.linspace(0.001, 0.999, 500)  # all the worst days come first
    >>> bool(du_escanciano_conditional(pit, 0.975).exact_p < 0.05)
    True
    """
    tail, lags = tail_probability(level), as_count(lags, "lags", 1)
    history = _observed(pit, tail, after_gap)
    if isinstance(history, TestResult):
        return history
    if np.count_nonzero(history.timeline.after >= lags) <= lags:
        return TestResult(reason="too few days")
    if not (history.depths < 1).any():
        return TestResult(reason=NO_EXCEEDANCES)
    observed = _box_pierce(history, tail, lags)[0]
    null = _box_pierce_null(history.timeline, int(history.counts[0]), tail, lags, seed)
    return chi_square(observed, lags, monte_carlo_p(null, observed))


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


def _as_ranks(pit: Floats, seed: int) -> Floats:
    """Ranks over n + 1, where 1 / n is the finest step between the PITs. Those of a smooth law hardly move."""
    steps = round(1 / max(np.diff(np.unique(np.append(pit, 1))).min(), 1e-15))
    return (np.round(pit * steps) + 1 - np.random.default_rng(seed).random(len(pit))) / (steps + 1)


def berkowitz(pit: ArrayLike, level: float, *, seed: int = 0) -> TestResult:
    """Berkowitz's tail test: the normal scores of the PIT, censored at the level, have mean 0 and variance 1.

    A likelihood ratio, chi-square with two degrees of freedom. A PIT of 0 has no normal score. Where there is one,
    the PITs are taken as ranks, as historical simulation gives them, and each is drawn within its step.

    Parameters
    ----------
    pit : array_like
        Each day's forecast chance of its realised return or less.
    level : float
        The confidence of the forecasts, such as 0.99.
    seed : int
        The seed of the simulation.

    Returns
    -------
    TestResult
        The likelihood ratio, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Berkowitz (2001), Testing Density Forecasts, with Applications to Risk Management.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import berkowitz
    >>> pit = np.random.default_rng(0).uniform(size=1000)
    >>> bool(berkowitz(pit, 0.975).exact_p < 0.05), bool(berkowitz(pit**2, 0.975).exact_p < 0.05)
    (False, True)
    """
    tail = tail_probability(level)
    history = _observed(pit, tail)
    if isinstance(history, TestResult):
        return history
    if not history.depths.all():
        return berkowitz(_as_ranks(np.asarray(pit, dtype=float), seed), level, seed=seed)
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

    Parameters
    ----------
    pit : array_like
        Each day's forecast chance of its realised return or less.
    level : float
        The confidence of the forecasts, such as 0.99.
    cells : int
        The number of levels.
    seed : int
        The seed of the simulation.

    Returns
    -------
    TestResult
        The statistic, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Kratz, Lok and McNeil (2018), Multinomial VaR Backtests: A Simple Implicit Approach to Backtesting Expected
    Shortfall.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import multinomial
    >>> pit = np.random.default_rng(0).uniform(size=1000)
    >>> bool(multinomial(pit, 0.975).exact_p < 0.05), bool(multinomial(pit**2, 0.975).exact_p < 0.05)
    (False, True)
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
