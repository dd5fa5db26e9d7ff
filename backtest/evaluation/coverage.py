"""Is the number of exceedances right?"""

from dataclasses import dataclass
from functools import lru_cache
from math import nan

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from backtest.conventions import as_level, is_exceedance
from backtest.evaluation.counting import binomial_chances, no_likelier
from backtest.evaluation.outcome import (
    NO_DAYS,
    Counts,
    Floats,
    Hits,
    TestResult,
    as_columns,
    as_hits,
    at_least,
    chi_square,
    tail_probability,
)


@dataclass(frozen=True)
class Interval:
    """A confidence interval for a rate.

    Attributes
    ----------
    low, high : float
        Its ends.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import clopper_pearson
    >>> interval = clopper_pearson(np.arange(1000) < 10)
    >>> interval.low < 0.01 < interval.high
    True
    """

    low: float
    high: float


def exceedances(realized: ArrayLike, var: ArrayLike) -> Hits:
    """The days on which the loss, -realized, is strictly greater than VaR.

    Parameters
    ----------
    realized : array_like
        Each day's return or profit.
    var : array_like
        Each day's VaR, as a positive loss.

    Returns
    -------
    ndarray of bool
        The `hits` that the tests take.

    Examples
    --------
    >>> from backtest.evaluation import exceedances
    >>> exceedances([0.01, -0.03, -0.02], 0.02).tolist()
    [False, True, False]
    """
    returns, var = as_columns(realized=realized, var=var)
    return is_exceedance(returns, var)


def rate_interval(count: int, days: int, confidence: float, variance_factor: float = 1) -> Interval:
    """Clopper and Pearson's. For dependent days it is taken on as many as they are worth, after Korn and Graubard."""
    if not days:
        return Interval(nan, nan)
    hits, others, edge = count / variance_factor, (days - count) / variance_factor, (1 - confidence) / 2
    low = special.betaincinv(hits, others + 1, edge) if hits else 0
    high = special.betaincinv(hits + 1, others, 1 - edge) if others else 1
    return Interval(float(low), float(high))


def clopper_pearson(hits: ArrayLike, confidence: float = 0.95) -> Interval:
    """The exact interval for the exceedance rate.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    confidence : float
        The confidence of the interval.

    Returns
    -------
    Interval
        The rates that the count does not reject.

    References
    ----------
    Clopper and Pearson (1934), The Use of Confidence or Fiducial Limits Illustrated in the Case of the Binomial.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import clopper_pearson
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> interval = clopper_pearson(hits)
    >>> round(interval.low, 4), round(interval.high, 4)
    (0.0089, 0.0515)
    """
    hits = as_hits(hits)
    return rate_interval(int(hits.sum()), len(hits), as_level(confidence, "confidence"))


def kupiec_ratio(count: Counts | int, days: Counts | int, tail: float) -> Floats:
    """In logarithms throughout: the textbook's products of powers underflow in long samples."""
    return 2 * (special.rel_entr(count, days * tail) + special.rel_entr(days - count, days * (1 - tail)))


@lru_cache(maxsize=16)
def _kupiec_ratios(days: int, tail: float) -> Floats:
    return kupiec_ratio(np.arange(days + 1), days, tail)


def kupiec(hits: ArrayLike, level: float) -> TestResult:
    """Kupiec's proportion-of-failures likelihood ratio, chi-square with one degree of freedom.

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
    >>> from backtest.evaluation import kupiec
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> found = kupiec(hits, 0.99)
    >>> round(found.statistic, 2), round(found.p_value, 3), round(found.exact_p, 3)
    (3.56, 0.059, 0.122)
    """
    hits, tail = as_hits(hits), tail_probability(level)
    if not len(hits):
        return TestResult(reason=NO_DAYS)
    ratios = _kupiec_ratios(len(hits), tail)
    observed = ratios[hits.sum()]
    return chi_square(observed, 1, binomial_chances(len(hits), tail)[at_least(ratios, observed)].sum())


def binomial(hits: ArrayLike, level: float) -> TestResult:
    """The exact two-sided binomial test of the count of exceedances.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    level : float
        The confidence of the forecasts, such as 0.99.

    Returns
    -------
    TestResult
        The statistic is the count. Both p-values are the chance of a count that is no likelier than this one.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import binomial
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> round(binomial(hits, 0.99).exact_p, 3)
    0.041
    """
    hits, tail = as_hits(hits), tail_probability(level)
    if not len(hits):
        return TestResult(reason=NO_DAYS)
    p_value = no_likelier(binomial_chances(len(hits), tail), int(hits.sum()))
    return TestResult(float(hits.sum()), p_value, p_value)
