"""Is ES right? These tests need only returns, VaR and ES.

Their null distributions come from a reference law: beyond VaR, losses follow the Pareto tail that has the
forecasts' own ratio of VaR to ES. Its shape is xi = 1 - VaR / ES, a little heavier than the normal or Student law
with that ratio, so the tests err on the side of not rejecting.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from backtest.conventions import is_exceedance
from backtest.evaluation.histories import simulated
from backtest.evaluation.outcome import (
    NO_DAYS,
    NO_EXCEEDANCES,
    Floats,
    Hits,
    TestResult,
    as_columns,
    chi_square,
    monte_carlo_p,
    tail_probability,
)
from backtest.evaluation.sums import chance_of_sum

_RESAMPLES = 999
_CAP = 5.0  # times the mean excess over VaR that ES implies: the most that one loss adds to the capped test
_UNCAPPED_SHARE = 0.1  # of the ES question's level


@dataclass(frozen=True, eq=False)
class _Days:
    """Each day in units of its ES."""

    hits: Hits
    gap: Floats  # 1 - VaR / ES
    excess: Floats  # (loss - VaR) / ES on an exceedance, else 0


def _days(realized: ArrayLike, var: ArrayLike, es: ArrayLike) -> _Days | TestResult:
    returns, var, shortfall = as_columns(realized=realized, var=var, es=es)
    if not len(returns):
        return TestResult(reason=NO_DAYS)
    if np.isnan(shortfall).all():
        return TestResult(reason="no ES forecasts")
    for unusable, what in (
        (np.isnan(shortfall), "ES is missing"),
        (np.isinf(shortfall), "ES is infinite"),
        ((var <= 0) | (shortfall <= 0), "VaR or ES is not positive"),
    ):
        if unusable.any():
            return TestResult(reason=f"{what} on {unusable.sum()} of {len(returns)} days")
    return _Days(is_exceedance(returns, var), 1 - var / shortfall, np.maximum(-returns - var, 0) / shortfall)


def _shape(gap: Floats) -> float:
    return float(np.clip(gap.mean(), 0.01, 0.95))


def _excess_survival(xi: float, above: float = 0.0) -> Callable[[Floats], Floats]:
    """P(above + excess > y) under the reference law, in units of ES."""
    return lambda y: (1 + np.maximum(y - above, 0) / (1 - xi)) ** (-1 / xi)


def _one_sided(statistic: float | np.floating, p_value: float) -> TestResult:
    return TestResult(float(statistic), p_value, p_value)


@lru_cache(maxsize=4)  # the verdict and Z1 both ask
def _chance_of_excesses(total: float, xi: float, count: int) -> float:
    return chance_of_sum(total, _excess_survival(xi), count)


def acerbi_szekely_z1(realized: ArrayLike, var: ArrayLike, es: ArrayLike) -> TestResult:
    """Z1 = 1 - mean(loss / ES) over the exceedances: their size, whatever their number.

    Parameters
    ----------
    realized : array_like
        Each day's return or profit.
    var : array_like
        Each day's VaR, as a positive loss.
    es : array_like
        Each day's ES, as a positive loss.

    Returns
    -------
    TestResult
        The statistic is negative if ES is too low. The p-value is one-sided, from a Pareto tail with the ratio of VaR
        to ES that the forecasts have.

    References
    ----------
    Acerbi and Szekely (2014), Backtesting Expected Shortfall.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import acerbi_szekely_z1
    >>> returns = np.random.default_rng(0).standard_t(3, 1000)  # heavier than the forecasts allow for
    >>> found = acerbi_szekely_z1(returns, 1.96, 2.34)
    >>> round(found.statistic, 2), bool(found.exact_p < 0.05)
    (-0.43, True)
    """
    days = _days(realized, var, es)
    if isinstance(days, TestResult):
        return days
    if not days.hits.any():
        return TestResult(reason=NO_EXCEEDANCES)
    gap, excess = days.gap[days.hits], days.excess[days.hits]
    xi, statistic = _shape(gap), np.mean(gap - excess)
    return _one_sided(statistic, _chance_of_excesses(len(gap) * (xi - statistic), xi, len(gap)))


def es_too_low(realized: ArrayLike, var: ArrayLike, es: ArrayLike) -> float:
    """The verdict's p-value for ES: Z1 with each loss capped, and for a small share of the level Z1 itself.

    Capped excesses have at most the mean that ES implies under any true law, even one whose tail is a rare jump, and
    are set against exponential ones. Z1 itself is there for the single loss that no tail could excuse.
    """
    days = _days(realized, var, es)
    if isinstance(days, TestResult) or not days.hits.any():
        return np.nan
    gap, excess = days.gap[days.hits], days.excess[days.hits]
    total = np.minimum(1 + (excess - gap) / _shape(gap), _CAP).sum()
    capped = float(special.gammaincc(len(gap), max(total, 0)))
    return min(1.0, capped / (1 - _UNCAPPED_SHARE), acerbi_szekely_z1(realized, var, es).exact_p / _UNCAPPED_SHARE)


def acerbi_szekely_z2(realized: ArrayLike, var: ArrayLike, es: ArrayLike, level: float) -> TestResult:
    """Z2 = 1 - sum(loss / ES over the exceedances) / (n (1 - level)): their number and size together.

    Parameters
    ----------
    realized : array_like
        Each day's return or profit.
    var : array_like
        Each day's VaR, as a positive loss.
    es : array_like
        Each day's ES, as a positive loss.
    level : float
        The confidence of the forecasts, such as 0.99.

    Returns
    -------
    TestResult
        The statistic is negative if ES is too low. The p-value is one-sided, from a Pareto tail with the ratio of VaR
        to ES that the forecasts have.

    References
    ----------
    Acerbi and Szekely (2014), Backtesting Expected Shortfall.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import acerbi_szekely_z2
    >>> returns = np.random.default_rng(0).standard_t(3, 1000)  # heavier than the forecasts allow for
    >>> found = acerbi_szekely_z2(returns, 1.96, 2.34, 0.975)
    >>> round(found.statistic, 2), bool(found.exact_p < 0.05)
    (-2.95, True)
    """
    days, tail = _days(realized, var, es), tail_probability(level)
    if isinstance(days, TestResult):
        return days
    total, size, xi = np.sum((1 - days.gap + days.excess)[days.hits]), len(days.hits), _shape(days.gap)
    return _one_sided(1 - total / (size * tail), chance_of_sum(total, _excess_survival(xi, 1 - xi), size, tail))


def acerbi_szekely_minimally_biased(realized: ArrayLike, var: ArrayLike, es: ArrayLike, level: float) -> TestResult:
    """The mean of (ES - VaR - max(loss - VaR, 0) / (1 - level)) / ES, which a wrong VaR disturbs least.

    Parameters
    ----------
    realized : array_like
        Each day's return or profit.
    var : array_like
        Each day's VaR, as a positive loss.
    es : array_like
        Each day's ES, as a positive loss.
    level : float
        The confidence of the forecasts, such as 0.99.

    Returns
    -------
    TestResult
        The statistic is negative if ES is too low. The p-value is one-sided, from a Pareto tail with the ratio of VaR
        to ES that the forecasts have.

    References
    ----------
    Acerbi and Szekely (2019), The Minimally Biased Backtest for ES.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import acerbi_szekely_minimally_biased
    >>> returns = np.random.default_rng(0).standard_t(3, 1000)  # heavier than the forecasts allow for
    >>> found = acerbi_szekely_minimally_biased(returns, 1.96, 2.34, 0.975)
    >>> round(found.statistic, 2), bool(found.exact_p < 0.05)
    (-1.47, True)
    """
    days, tail = _days(realized, var, es), tail_probability(level)
    if isinstance(days, TestResult):
        return days
    statistic, size, xi = np.mean(days.gap - days.excess / tail), len(days.hits), _shape(days.gap)
    total = size * tail * (xi - statistic) if days.hits.any() else 0.0
    return _one_sided(statistic, chance_of_sum(total, _excess_survival(xi), size, tail))


@lru_cache(maxsize=256)
def _times_drawn(size: int, seed: int) -> NDArray[np.uint8]:
    """How often each exceedance is in each resample."""
    count = int(np.clip(4_000_000 // size, 199, _RESAMPLES))
    drawn = np.random.default_rng(seed).integers(size, size=(count, size)) + size * np.arange(count)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).astype(np.uint8).reshape(count, size)


def mcneil_frey(
    realized: ArrayLike, var: ArrayLike, es: ArrayLike, *, volatility: ArrayLike | None = None, seed: int = 0
) -> TestResult:
    """The t statistic of (loss - ES) / volatility over the exceedances, one-sided, by bootstrap.

    Parameters
    ----------
    realized : array_like
        Each day's return or profit.
    var : array_like
        Each day's VaR, as a positive loss.
    es : array_like
        Each day's ES, as a positive loss.
    volatility : array_like, optional
        Each day's scale, by default its ES.
    seed : int
        The seed of the simulation.

    Returns
    -------
    TestResult
        The statistic is positive if ES is too low.

    References
    ----------
    McNeil and Frey (2000), Estimation of Tail-Related Risk Measures for Heteroscedastic Financial Time Series.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import mcneil_frey
    >>> returns = np.random.default_rng(0).standard_t(3, 1000)  # heavier than the forecasts allow for
    >>> found = mcneil_frey(returns, 1.96, 2.34)
    >>> round(found.statistic, 2), bool(found.exact_p < 0.05)
    (6.42, True)
    """
    days = _days(realized, var, es)
    if isinstance(days, TestResult):
        return days
    residuals = days.excess - days.gap
    if volatility is not None:
        _, shortfall, scale = as_columns(realized=realized, es=es, volatility=volatility)
        residuals = residuals * shortfall / scale
    residuals = residuals[days.hits]
    if len(residuals) < 4 or not np.ptp(residuals) > 1e-12 * np.abs(residuals).max():
        return TestResult(reason="fewer than four different exceedances" if len(residuals) else NO_EXCEEDANCES)

    size, centred = len(residuals), residuals - residuals.mean()
    means, squares = (_times_drawn(size, seed) @ np.column_stack([centred, centred**2])).T / size
    with np.errstate(divide="ignore", invalid="ignore"):
        null = means / np.sqrt(np.maximum(squares - means**2, 0) / (size - 1))
    observed = float(residuals.mean() / residuals.std(ddof=1) * np.sqrt(size))
    return _one_sided(observed, monte_carlo_p(null, observed))


def _wald(first: Floats | float, second: Floats | float, squares: tuple[float, float, float]) -> Floats:
    """n v' inverse(W) v for two series, from their sums and the sums of their squares and product."""
    aa, ab, bb = squares
    determinant = aa * bb - ab * ab
    quadratic = bb * first**2 - 2 * ab * first * second + aa * second**2
    return quadratic / np.where(determinant > 1e-12 * aa * bb, determinant, np.nan)


def _score(first: Floats | float, second: Floats | float, tail: float, xi: float) -> Floats:
    """The same distance with the reference law's covariance, which grows no larger as the exceedances do."""
    xi = min(xi, 0.4)  # from 0.5 the law has no variance; any weights make a valid Monte Carlo test
    variance = 2 * xi**2 * (1 - xi) / (1 - 2 * xi) / tail - xi**2
    return _wald(first, second, (tail * (1 - tail), xi * (1 - tail), variance))


@lru_cache(maxsize=256)
def _calibration_null(size: int, tail: float, xi: float, seed: int) -> Floats:
    histories = simulated(size, tail, seed)
    total = histories.total((1 - xi) * (histories.depths**-xi - 1) / tail)
    return np.where(histories.counts > 0, _score(size * tail - histories.counts, size * xi - total, tail, xi), np.nan)


def nolde_ziegel(realized: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, *, seed: int = 0) -> TestResult:
    """The two-sided calibration test of VaR and ES together, chi-square with two degrees of freedom.

    It tests that (1 - level) - hit and (ES - VaR - max(loss - VaR, 0) / (1 - level)) / ES both have mean zero.
    The textbook statistic estimates their covariance from the sample, which blinds it to a VaR that is far too low.
    So `exact_p` takes the covariance from the reference law.

    Parameters
    ----------
    realized : array_like
        Each day's return or profit.
    var : array_like
        Each day's VaR, as a positive loss.
    es : array_like
        Each day's ES, as a positive loss.
    level : float
        The confidence of the forecasts, such as 0.99.
    seed : int
        The seed of the simulation.

    Returns
    -------
    TestResult
        The statistic, its textbook `p_value`, and the finite-sample `exact_p`.

    References
    ----------
    Nolde and Ziegel (2017), Elicitability and Backtesting: Perspectives for Banking Regulation.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import nolde_ziegel
    >>> returns = np.random.default_rng(0).standard_t(3, 1000)  # heavier than the forecasts allow for
    >>> found = nolde_ziegel(returns, 1.96, 2.34, 0.975)
    >>> round(found.statistic, 2), bool(found.exact_p < 0.05)
    (34.4, True)
    """
    days, tail = _days(realized, var, es), tail_probability(level)
    if isinstance(days, TestResult):
        return days
    if not days.hits.any():
        return TestResult(reason=NO_EXCEEDANCES)
    a, b = tail - days.hits, days.gap - days.excess / tail
    observed = float(_wald(a.sum(), b.sum(), (float(a @ a), float(a @ b), float(b @ b))))
    if np.isnan(observed):
        return TestResult(reason="the exceedances do not vary")
    xi = round(_shape(days.gap), 2)
    null = _calibration_null(len(a), tail, xi, seed)
    return chi_square(observed, 2, monte_carlo_p(null, float(_score(a.sum(), b.sum(), tail, xi))))
