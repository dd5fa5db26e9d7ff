"""The Basel Committee's backtesting rules. A day without a P&L or a VaR counts as an exception."""

from dataclasses import dataclass
from math import nan

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from backtest.conventions import is_exceedance
from backtest.evaluation.counting import mean_ranks
from backtest.evaluation.outcome import Counts, Floats, Hits, as_columns, as_hits, tail_probability, with_gaps

YEAR = 250
# For 0 to 10 exceptions in 250 days at 99%. More count as 10.
_MULTIPLIER_1996 = np.array([3.0] * 5 + [3.40, 3.50, 3.65, 3.75, 3.85, 4.00])
_MULTIPLIER_FRTB = np.array([1.5] * 5 + [1.70, 1.76, 1.83, 1.88, 1.92, 2.00])
DESK_LIMITS = {0.99: 12, 0.975: 30}


@dataclass(frozen=True)
class TrafficLight:
    """The outcome of `traffic_light`.

    Attributes
    ----------
    zone : {"green", "amber", "red"} or None
        None if there are no days.
    exceptions, days : int
        The count, and the number of days.
    probability : float
        The chance that a true model has so many exceptions or fewer.
    multiplier_1996, multiplier_frtb : float
        The multipliers of capital. They hold for 250 days at 99% alone, and are otherwise NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import traffic_light
    >>> round(traffic_light(np.arange(250) < 5).probability, 4)
    0.9588
    """

    zone: str | None
    exceptions: int
    days: int
    probability: float
    multiplier_1996: float
    multiplier_frtb: float


def _zone(probability: Floats, counts: Counts) -> NDArray[np.str_]:
    # In a handful of days even no exception at all is 95% likely, and that is no warning.
    return np.select([(probability < 0.95) | (counts == 0), probability < 0.9999], ["green", "amber"], "red")


def _zones(counts: Counts, days: int, tail: float) -> dict[str, NDArray[np.generic]]:
    probability = special.bdtr(counts, days, tail)
    zone = _zone(probability, counts)
    applies = 1.0 if days == YEAR and tail == 0.01 else nan
    return {
        "zone": zone,
        "probability": probability,
        "multiplier_1996": applies * _MULTIPLIER_1996[np.minimum(counts, 10)],
        "multiplier_frtb": applies * _MULTIPLIER_FRTB[np.minimum(counts, 10)],
    }


def light_for(count: int, days: int, level: float) -> TrafficLight:
    if not days:
        return TrafficLight(None, 0, 0, nan, nan, nan)
    found = _zones(np.array(count), days, tail_probability(level))
    return TrafficLight(exceptions=count, days=days, **{name: each.item() for name, each in found.items()})


def light_at(chance: float, count: int, days: int) -> TrafficLight:
    """For a count with another law than the binomial, which has this chance of so many or fewer."""
    return TrafficLight(_zone(np.array(chance), np.array(count)).item(), count, days, chance, nan, nan)


def zone_starts(level: float) -> tuple[int, int]:
    """The fewest exceptions in 250 days that are amber, and that are red."""
    zones = _zones(np.arange(YEAR + 1), YEAR, tail_probability(level))["zone"]
    return int(np.argmax(zones != "green")), int(np.argmax(zones == "red"))


def traffic_light(hits: ArrayLike, level: float = 0.99) -> TrafficLight:
    """Green while so many exceptions or fewer have a probability below 95%, red from 99.99%, amber between.

    Parameters
    ----------
    hits : array_like of bool
        For each day, whether its loss exceeded VaR, as `exceedances` gives it.
    level : float
        The confidence of the forecasts, such as 0.99.

    Returns
    -------
    TrafficLight
        The zone, the count and the multipliers.

    References
    ----------
    Basel Committee on Banking Supervision (1996), Supervisory Framework for the Use of Backtesting in Conjunction with
    the Internal Models Approach to Market Risk Capital Requirements.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import traffic_light
    >>> hits = np.isin(np.arange(250), [40, 41, 42, 120, 121, 200])
    >>> light = traffic_light(hits)
    >>> light.zone, light.multiplier_1996
    ('amber', 3.5)
    """
    hits = as_hits(hits)
    return light_for(int(hits.sum()), len(hits), level)


def regulatory_exceptions(pnl: ArrayLike, var: ArrayLike) -> Hits:
    """The days on which the loss exceeds VaR, or either figure is missing."""
    pnl, var = with_gaps(pnl=pnl, var=var)
    return ~(np.isfinite(pnl) & np.isfinite(var)) | is_exceedance(pnl, var)


def labels_of(series: ArrayLike) -> pd.Index:
    return series.index if isinstance(series, pd.Series) else pd.RangeIndex(np.size(series))


def rolling_traffic_light(
    pnl: ArrayLike, var: ArrayLike, level: float = 0.99, *, hypothetical_pnl: ArrayLike | None = None
) -> pd.DataFrame:
    """Exceptions, zone and multipliers of the 250 days up to each day, from the 250th on.

    Parameters
    ----------
    pnl : array_like
        Each day's profit, with losses negative.
    var : array_like
        Each day's VaR, as a positive loss.
    level : float
        The confidence of the forecasts, such as 0.99.
    hypothetical_pnl : array_like, optional
        The profit of yesterday's positions, had they been held. The greater of the two counts is then used.

    Returns
    -------
    DataFrame
        A row for each of those days.

    References
    ----------
    Basel Committee on Banking Supervision (1996), Supervisory Framework for the Use of Backtesting in Conjunction with
    the Internal Models Approach to Market Risk Capital Requirements.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import rolling_traffic_light
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> rolling_traffic_light(returns, 2.33)["zone"].iloc[-1]
    'green'
    """
    series = [pnl] if hypothetical_pnl is None else [pnl, hypothetical_pnl]
    totals = np.cumsum([np.append(0, regulatory_exceptions(each, var)) for each in series], axis=1)
    counts = (totals[:, YEAR:] - totals[:, :-YEAR]).max(axis=0)
    columns = {"exceptions": counts} | _zones(counts, YEAR, tail_probability(level))
    return pd.DataFrame(columns, index=labels_of(pnl)[YEAR - 1 :])


@dataclass(frozen=True)
class DeskTest:
    """The outcome of `desk_test`.

    Attributes
    ----------
    outcome : {"pass", "fail", "inconclusive"}
        It is inconclusive while fewer than 250 days have not yet failed.
    exceptions_99, exceptions_975 : int
        The counts at the two levels.
    days : int
        The number of days counted.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import desk_test
    >>> desk_test(np.zeros(100), 2.33, 1.96)
    DeskTest(outcome='inconclusive', exceptions_99=0, exceptions_975=0, days=100)
    """

    outcome: str
    exceptions_99: int
    exceptions_975: int
    days: int


def latest_exceptions(pnl: ArrayLike, var: ArrayLike, hypothetical_pnl: ArrayLike | None = None) -> int:
    """The regulatory count over the last 250 days."""
    series = [pnl] if hypothetical_pnl is None else [pnl, hypothetical_pnl]
    return max(int(regulatory_exceptions(each, var)[-YEAR:].sum()) for each in series)


def desk_test(
    pnl: ArrayLike, var_99: ArrayLike, var_975: ArrayLike, *, hypothetical_pnl: ArrayLike | None = None
) -> DeskTest:
    """A desk fails with more than 12 exceptions at 99%, or more than 30 at 97.5%, in the last 250 days.

    Parameters
    ----------
    pnl : array_like
        Each day's profit, with losses negative.
    var_99, var_975 : array_like
        Each day's VaR at 99% and at 97.5%, as positive losses.
    hypothetical_pnl : array_like, optional
        The profit of yesterday's positions, had they been held. The greater of the two counts is then used.

    Returns
    -------
    DeskTest
        The outcome, and both counts.

    References
    ----------
    Basel Committee on Banking Supervision (2019), Minimum Capital Requirements for Market Risk.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import desk_test
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> desk_test(returns, 2.33, 1.96).outcome, desk_test(returns, 1.2, 1.0).outcome
    ('pass', 'fail')
    """
    strict, loose = (latest_exceptions(pnl, var, hypothetical_pnl) for var in (var_99, var_975))
    days = min(np.size(pnl), YEAR)
    failed = strict > DESK_LIMITS[0.99] or loose > DESK_LIMITS[0.975]
    return DeskTest("fail" if failed else "pass" if days == YEAR else "inconclusive", strict, loose, days)


@dataclass(frozen=True)
class Attribution:
    """The outcome of `pnl_attribution`.

    Attributes
    ----------
    zone : {"green", "amber", "red"} or None
        None unless all of the last 250 days have both figures, as the rule asks.
    spearman, ks : float
        Spearman's correlation, and the Kolmogorov-Smirnov distance.
    days : int
        How many of the last 250 days have both figures.
    reason : str or None
        Why there is no zone.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import pnl_attribution
    >>> found = pnl_attribution(np.arange(100), np.arange(100))
    >>> found.zone, found.days
    (None, 100)
    """

    zone: str | None
    spearman: float
    ks: float
    days: int
    reason: str | None = None


def pnl_attribution(hypothetical_pnl: ArrayLike, risk_theoretical_pnl: ArrayLike) -> Attribution:
    """Test whether the risk model explains a desk's P&L, over the last 250 days.

    The zone is green if Spearman's correlation is above 0.80 and the Kolmogorov-Smirnov distance below 0.09. It is red
    if they are below 0.70 or above 0.12, and otherwise amber.

    Parameters
    ----------
    hypothetical_pnl : array_like
        The profit of yesterday's positions, at the front office's prices.
    risk_theoretical_pnl : array_like
        The same profit, as the risk model computes it.

    Returns
    -------
    Attribution
        The zone, and both measures.

    References
    ----------
    Basel Committee on Banking Supervision (2019), Minimum Capital Requirements for Market Risk.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import pnl_attribution
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> pnl_attribution(returns, 1.05 * returns).zone, pnl_attribution(returns, 3 * returns).zone
    ('green', 'red')
    """
    pair = np.array(as_columns(hypothetical=hypothetical_pnl, risk_theoretical=risk_theoretical_pnl))[:, -YEAR:]
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    days = pair.shape[1]
    if days < 3 or not np.ptp(pair, axis=1).all():
        return Attribution(None, nan, nan, days, "too few days with both figures, or a constant P&L")
    # Rounded, so that a distance of exactly 30 / 250 is not taken for more than 0.12.
    spearman = round(float(np.asarray(np.corrcoef([mean_ranks(each) for each in pair]))[0, 1]), 12)
    first, second = (np.searchsorted(np.sort(each), pair.ravel(), "right") for each in pair)
    ks = round(float(np.abs(first - second).max() / days), 12)
    if days < YEAR:
        return Attribution(None, spearman, ks, days, f"on {days} days, not the {YEAR} required")
    zone = "red" if spearman < 0.70 or ks > 0.12 else "green" if spearman > 0.80 and ks < 0.09 else "amber"
    return Attribution(zone, spearman, ks, days)


def exception_columns(dates: NDArray[np.generic] | pd.Index, pnl: Floats, var: Floats) -> dict[str, ArrayLike]:
    at = regulatory_exceptions(pnl, var)
    loss = 0.0 - pnl[at]
    cause = np.select([~np.isfinite(loss), ~np.isfinite(var[at])], ["no P&L", "no VaR"], "loss above VaR")
    return {"date": dates[at], "loss": loss, "var": var[at], "excess": loss - var[at], "cause": cause}


def exception_register(pnl: ArrayLike, var: ArrayLike) -> pd.DataFrame:
    """Date, loss, VaR and excess of each exception. Dates come from the index, if `pnl` is a Series.

    Parameters
    ----------
    pnl : array_like
        Each day's profit, with losses negative.
    var : array_like
        Each day's VaR, as a positive loss.

    Returns
    -------
    DataFrame
        A row for each exception.

    Examples
    --------
    >>> import pandas as pd
    >>> from backtest.evaluation import exception_register
    >>> pnl = pd.Series([1.0, -3.0, -1.0], pd.bdate_range("2024-01-01", periods=3))
    >>> exception_register(pnl, 2.0)[["date", "loss", "var", "excess"]]
            date  loss  var  excess
    0 2024-01-02   3.0  2.0     1.0
    """
    return pd.DataFrame(exception_columns(labels_of(pnl), *with_gaps(pnl=pnl, var=var)))
