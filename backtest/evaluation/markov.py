"""Does an exceedance make one on the next day likelier?

In every test here, `after_gap` marks the days that follow days left out. A gap's two sides are no pair of days.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from backtest.errors import InputError
from backtest.evaluation.counting import hypergeometric_chances, no_likelier
from backtest.evaluation.coverage import kupiec_ratio
from backtest.evaluation.histories import Histories, shuffled, simulated
from backtest.evaluation.outcome import (
    Counts,
    Floats,
    TestResult,
    as_hits,
    at_least,
    chi_square,
    monte_carlo_p,
    tail_probability,
)

_TOO_SHORT = TestResult(reason="fewer than two days in a row")
_LARGEST_ENUMERATION = 500_000  # beyond it there are so many exceedances that chi-square is right


def adjacent_pairs(histories: Histories) -> Counts:
    """In each history, the exceedances that come the day after another."""
    positions = histories.positions
    rows, columns = np.nonzero(np.diff(positions, axis=1) == 1)
    return np.bincount(rows[histories.timeline.after[positions[rows, columns]] > 0], minlength=len(positions))


def _transitions(histories: Histories) -> tuple[Counts, Counts, Counts, Counts]:
    """Each history's counts of 00, 01, 10 and 11."""
    line, both = histories.timeline, adjacent_pairs(histories)
    first, second = ((side[histories.positions] > 0).sum(axis=1) - both for side in (line.after, line.before))
    return np.count_nonzero(line.after) - first - second - both, second, first, both


def chance_of_pairs(pairs: int, count: int, days: int) -> float:
    """Of so many adjacent pairs or more, among all orders of `count` exceedances in an unbroken stretch."""
    return float(hypergeometric_chances(days, count - 1, count)[pairs:].sum()) if pairs else 1.0


Count = Counts | int


def _markov_ratio(n00: Count, n01: Count, n10: Count, n11: Count) -> Floats:
    counts = np.array([n00, n01, n10, n11, n00 + n01 + n10 + n11, n00 + n01, n10 + n11, n00 + n10, n01 + n11], float)
    terms = special.xlogy(counts, counts)
    return 2 * (terms[:5].sum(axis=0) - terms[5:].sum(axis=0))


def _log_splits(items: Count, runs: Count) -> Floats:
    """The logarithm of the number of ways to cut so many items into so many runs."""
    possible = (runs >= 1) & (runs <= items)
    above, below = np.where(possible, items, 1), np.where(possible, runs, 1)
    ways = special.gammaln(above) - special.gammaln(below) - special.gammaln(above - below + 1)
    return np.where(possible, ways, np.where((items == 0) & (runs == 0), 0.0, -np.inf))


def _tables(days: int, counts: Count, pairs: Counts) -> tuple[Counts, Floats, Floats]:
    """For all histories with these counts of exceedances and of adjacent pairs: count, statistic, log number."""
    count, n11, first, last = (each.ravel() for each in np.meshgrid(counts, pairs, (0, 1), (0, 1)))
    runs = count - n11
    calm_runs = runs + 1 - first - last
    ways = _log_splits(count, runs) + _log_splits(days - count, calm_runs)
    real = np.isfinite(ways) & (runs >= np.maximum(first, last))
    table = np.array([days - count - calm_runs, runs - first, runs - last, n11])[:, real]
    return count[real], _markov_ratio(*table), ways[real]


def _likely(mean: float, most: int) -> Counts:
    reach = 10 * np.sqrt(mean) + 20
    return np.arange(max(0, int(mean - reach)), min(most, int(mean + reach)) + 1)


@lru_cache(maxsize=16)
def _coverage_null(days: int, tail: float) -> tuple[Floats, Floats] | None:
    counts, pairs = _likely(days * tail, days), _likely(days * tail**2, days)
    if len(counts) * len(pairs) > _LARGEST_ENUMERATION:
        return None
    count, ratios, ways = _tables(days, counts, pairs)
    chances = np.exp(ways + count * np.log(tail) + (days - count) * np.log1p(-tail))
    return ratios + kupiec_ratio(count, days, tail), chances


@lru_cache(maxsize=1024)
def _independence_null(days: int, count: int) -> tuple[Floats, Floats]:
    _, ratios, ways = _tables(days, count, np.arange(count + 1))
    return ratios, special.softmax(ways)


def _observed(hits: ArrayLike, after_gap: ArrayLike | None) -> Histories | None:
    history = Histories.observed(as_hits(hits), after_gap=after_gap)
    return history if history.timeline.after.any() else None


def independence(hits: ArrayLike, *, after_gap: ArrayLike | None = None, seed: int = 0) -> TestResult:
    """Christoffersen's likelihood ratio against a Markov chain, chi-square with one degree of freedom.

    The exact p-value counts all orders of the same exceedances, so it does not depend on their rate being right.
    With gaps, the orders are drawn at random.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    after_gap : array_like of bool, optional
        Marks the days that follow days left out.
    seed : int
        The seed of the simulation.

    Returns
    -------
    TestResult
        The likelihood ratio, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Christoffersen (1998), Evaluating Interval Forecasts.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import independence
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> round(independence(hits).statistic, 2)
    15.92
    """
    if (history := _observed(hits, after_gap)) is None:
        return _TOO_SHORT
    observed, count = _markov_ratio(*_transitions(history))[0], int(history.counts[0])
    if history.timeline.gaps:
        null = _markov_ratio(*_transitions(shuffled(history.timeline, count, seed)))
        return chi_square(observed, 1, monte_carlo_p(null, observed))
    ratios, chances = _independence_null(history.days, count)
    return chi_square(observed, 1, chances[at_least(ratios, observed)].sum())


def christoffersen(hits: ArrayLike, level: float, *, after_gap: ArrayLike | None = None, seed: int = 0) -> TestResult:
    """Conditional coverage: Kupiec's ratio plus that of `independence`, chi-square with two degrees of freedom.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    level : float
        The confidence of the forecasts, such as 0.99.
    after_gap : array_like of bool, optional
        Marks the days that follow days left out.
    seed : int
        The seed of the simulation.

    Returns
    -------
    TestResult
        The likelihood ratio, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Christoffersen (1998), Evaluating Interval Forecasts.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import christoffersen
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> round(christoffersen(hits, 0.99).exact_p, 3)
    0.0
    """
    tail = tail_probability(level)
    if (history := _observed(hits, after_gap)) is None:
        return _TOO_SHORT

    def ratio(histories: Histories) -> Floats:
        return _markov_ratio(*_transitions(histories)) + kupiec_ratio(histories.counts, histories.days, tail)

    observed = ratio(history)[0]
    if history.timeline.gaps:
        drawn = simulated(history.days, tail, seed).on(history.timeline)
        return chi_square(observed, 2, monte_carlo_p(ratio(drawn), observed))
    null = _coverage_null(history.days, tail)
    return chi_square(observed, 2, null[1][at_least(null[0], observed)].sum() if null else special.chdtrc(2, observed))


def fisher(
    hits: ArrayLike, alternative: str = "two-sided", *, after_gap: ArrayLike | None = None, seed: int = 0
) -> TestResult:
    """Fisher's test of whether an exceedance makes one on the next day likelier.

    `p_value` is Fisher's, which takes the overlapping pairs of days for independent. `exact_p` is the share of all
    orders of the same exceedances, with equal tails.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    alternative : {"two-sided", "greater", "less"}
        "greater" looks for clustering alone.
    after_gap : array_like of bool, optional
        Marks the days that follow days left out.
    seed : int
        The seed of the simulation.

    Returns
    -------
    TestResult
        The statistic is the number of exceedances that follow another.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import fisher
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> found = fisher(hits, "greater")
    >>> int(found.statistic), bool(found.exact_p < 0.001)
    (3, True)
    """
    if alternative not in ("two-sided", "greater", "less"):
        raise InputError(f"alternative must be two-sided, greater or less, not {alternative!r}")
    if (history := _observed(hits, after_gap)) is None:
        return _TOO_SHORT
    table, count = np.reshape(_transitions(history), (2, 2)), int(history.counts[0])
    pairs = int(table[1, 1])
    if count < 2:
        more = fewer = 1.0
    elif history.timeline.gaps:
        null = adjacent_pairs(shuffled(history.timeline, count, seed)).astype(float)
        more, fewer = monte_carlo_p(null, pairs), monte_carlo_p(-null, -pairs)
    else:
        more = chance_of_pairs(pairs, count, history.days)
        fewer = float(hypergeometric_chances(history.days, count - 1, count)[: pairs + 1].sum())
    exact = {"greater": more, "less": fewer, "two-sided": min(1.0, 2 * more, 2 * fewer)}[alternative]
    chances = hypergeometric_chances(int(table.sum()), int(table[1].sum()), int(table[:, 1].sum()))
    sides = {
        "greater": chances[pairs:].sum(),
        "less": chances[: pairs + 1].sum(),
        "two-sided": no_likelier(chances, pairs),
    }
    return TestResult(float(pairs), min(1.0, float(sides[alternative])), min(1.0, exact))
