"""Does an exceedance make one on the next day likelier?"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from backtest.evaluation.coverage import kupiec_ratio
from backtest.evaluation.outcome import Floats, Hits, TestResult, as_hits, at_least, chi_square, tail_probability

_TOO_SHORT = TestResult(reason="fewer than two days")
_LARGEST_ENUMERATION = 500_000  # beyond it there are so many exceedances that chi-square is right


def _transitions(hits: Hits) -> list[int]:
    """The counts of 00, 01, 10 and 11."""
    return np.bincount(2 * hits[:-1] + hits[1:], minlength=4).tolist()


def _markov_ratio(n00: Any, n01: Any, n10: Any, n11: Any) -> Any:
    def term(*counts: Any) -> Any:
        return sum(special.xlogy(count, count) for count in counts)

    margins = term(n00 + n01, n10 + n11, n00 + n10, n01 + n11)
    return 2 * (term(n00, n01, n10, n11) + term(n00 + n01 + n10 + n11) - margins)


def _log_splits(items: Any, runs: Any) -> Any:
    """The logarithm of the number of ways to cut so many items into so many runs."""
    possible = (runs >= 1) & (runs <= items)
    above, below = np.where(possible, items, 1), np.where(possible, runs, 1)
    ways = special.gammaln(above) - special.gammaln(below) - special.gammaln(above - below + 1)
    return np.where(possible, ways, np.where((items == 0) & (runs == 0), 0.0, -np.inf))


def _tables(days: int, counts: Any, pairs: Any) -> tuple[Any, Floats, Floats]:
    """For all histories with these counts of exceedances and of adjacent pairs: count, statistic, log number."""
    count, n11, first, last = (each.ravel() for each in np.meshgrid(counts, pairs, (0, 1), (0, 1)))
    runs = count - n11
    calm_runs = runs + 1 - first - last
    ways = _log_splits(count, runs) + _log_splits(days - count, calm_runs)
    real = np.isfinite(ways) & (runs >= np.maximum(first, last))
    table = np.array([days - count - calm_runs, runs - first, runs - last, n11])[:, real]
    return count[real], _markov_ratio(*table), ways[real]


def _likely(mean: float, most: int) -> Any:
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


def independence(hits: ArrayLike) -> TestResult:
    """Christoffersen's likelihood ratio against a Markov chain, chi-square with one degree of freedom.

    The exact p-value counts all orders of the same exceedances, so it does not depend on their rate being right.
    """
    hits = as_hits(hits)
    if len(hits) < 2:
        return _TOO_SHORT
    observed, count = _markov_ratio(*_transitions(hits)), int(hits.sum())
    _, ratios, ways = _tables(len(hits), count, np.arange(count + 1))
    return chi_square(observed, 1, special.softmax(ways)[at_least(ratios, observed)].sum())


def christoffersen(hits: ArrayLike, level: float) -> TestResult:
    """Conditional coverage: Kupiec's ratio plus that of `independence`, chi-square with two degrees of freedom."""
    hits, tail = as_hits(hits), tail_probability(level)
    if len(hits) < 2:
        return _TOO_SHORT
    observed = _markov_ratio(*_transitions(hits)) + kupiec_ratio(hits.sum(), len(hits), tail)
    null = _coverage_null(len(hits), tail)
    return chi_square(observed, 2, null[1][at_least(null[0], observed)].sum() if null else special.chdtrc(2, observed))


def fisher(hits: ArrayLike, alternative: str = "two-sided") -> TestResult:
    """Fisher's exact test on consecutive days. The statistic is the number of exceedances that follow another.

    `alternative="greater"` looks for clustering alone.
    """
    hits = as_hits(hits)
    if len(hits) < 2:
        return _TOO_SHORT
    table = _transitions(hits)
    p_value = float(stats.fisher_exact([table[:2], table[2:]], alternative).pvalue)
    return TestResult(float(table[3]), p_value, p_value)
