"""One verdict from the four questions, on each P&L that is given. A day without a figure never helps."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from math import nan
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from backtest import formats as fmt
from backtest.conventions import as_count, is_exceedance
from backtest.evaluation.coverage import binomial
from backtest.evaluation.outcome import SIGNIFICANCE, Floats, Hits, tail_probability, with_gaps
from backtest.evaluation.overlap import apart, count_tails, joined_p
from backtest.evaluation.questions import Answers, Fault, ask, es_is_testable
from backtest.series import LONG_GAP, Dates, days_text, is_daily

# Stored in the manifest. Raise it when the same forecasts could get another verdict.
DEFINITION = 2
TOO_LITTLE_DATA = "too little data to tell"
FEWEST_EXPECTED = 2.5  # exceedances: a year at 99%
_MOST_FAILED = 0.1
_FEWEST_PERIODS = 5  # of a horizon's length, for a fail. A pass takes enough to expect an exceedance in one.
# Over several days the questions share the 5% by Bonferroni's bound, and the count, which has the power, gets most.
_SHARES = {
    Fault.TOO_MANY: 0.8,
    Fault.TOO_FEW: 0.06,
    Fault.CLUSTERED: 0.07,
    Fault.UNTRACKED: 0.02,
    Fault.ES_TOO_LOW: 0.05,
}
Outcome = Literal["pass", "fail", "inconclusive"]


@dataclass(frozen=True)
class Ground:
    """One part of a verdict's reason, with the days that it is about, and the P&L if that is not the actual one."""

    what: str
    days: str = ""
    pnl: str = ""

    def text(self, with_days: bool = True) -> str:
        return self.what + f" on {self.pnl} P&L" * bool(self.pnl) + f": {self.days}" * bool(self.days and with_days)


def reason_of(grounds: Iterable[Ground]) -> str:
    return "; ".join(each.text() for each in grounds)


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verdict`.

    Attributes
    ----------
    verdict : {"pass", "fail", "inconclusive"}
        The answer.
    reason : str
        Why it is not a pass.
    p_value : float
        The chance that a true model does so badly on any of the questions.
    count_p, clustering_p, es_too_low_p, tracking_p : float
        Each question's own p-value, on the actual P&L.
    conservative : bool
        Whether too few exceedances are the only fault.
    failed_on : str or None
        Where hypothetical P&L is judged too, which of the two series failed.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import verdict
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> found = verdict(returns, 4.0, 0.99)
    >>> found.verdict, found.conservative
    ('fail', True)
    """

    verdict: Outcome
    reason: str
    p_value: float
    count_p: float
    clustering_p: float
    es_too_low_p: float
    tracking_p: float = nan
    conservative: bool = False
    failed_on: str | None = None
    grounds: tuple[Ground, ...] = field(default=(), repr=False, compare=False)  # the parts of the reason


def after_gaps(dates: Dates, known: Hits) -> Hits:
    """For each known day, whether unknown ones come before it, or a hole in daily dates that no holiday explains."""
    broken = np.append(False, ~known[:-1])
    if is_daily(dates):
        broken[1:] |= np.diff(dates) > np.timedelta64(LONG_GAP, "D")
    return broken[: len(known)][known]


def _lower_neighbour(values: Floats, usable: Hits) -> Floats:
    """Each value that is not usable becomes the lower of the nearest usable ones on either side."""
    kept = pd.Series(np.where(usable, values, nan))
    return np.fmin(kept.ffill().to_numpy(), kept.bfill().to_numpy())


def _with_stand_ins(pnl: Floats, var: Floats, es: Floats) -> tuple[Floats, Floats, Floats]:
    """The days as they might have been: a missing forecast is its lower neighbour's, and an ES that cannot be tested
    is as low as an ES can be. The loss beyond a VaR that is not positive is measured from a positive neighbour.
    """
    lacking, has_es = ~np.isfinite(var), es_is_testable(var, es).any()
    var, es = _lower_neighbour(var, ~lacking), np.where(lacking, _lower_neighbour(es, ~lacking), es)
    if not has_es:
        return pnl, var, es
    untested = is_exceedance(pnl, var) & ~es_is_testable(var, es)
    raised = np.where(untested, _lower_neighbour(var, var > 0), var)
    return pnl - (raised - var), raised, np.where(untested, raised, es)


def _what_passes(p_values: dict[Fault, float], es_untested: str) -> list[Ground]:
    tracking = [] if np.isnan(p_values[Fault.UNTRACKED]) else ["tracking"]
    whole = not es_untested and not np.isnan(p_values[Fault.ES_TOO_LOW])
    passing = Ground(f"{fmt.listed(['count', 'clustering', *tracking, *['ES'] * whole])} pass")
    return [passing] if whole else [passing, Ground("ES not tested", es_untested)]


@dataclass(frozen=True)
class _Gaps:
    """The days that lack a figure."""

    missing: int
    among: int
    named: str
    lacking: str  # what they lack; empty if there are none
    could_overturn: Callable[[], bool]


def _decided(faults: list[Fault], gaps: _Gaps, passing: list[Ground] | None) -> tuple[Outcome, list[Ground]]:
    """`passing` is None where the days are too few for a pass."""
    if gaps.missing == gaps.among > 0:
        return "inconclusive", [Ground("no day has both a P&L and a forecast")]
    if set(faults) - {Fault.TOO_FEW}:
        return "fail", [Ground(each.value) for each in faults]
    if gaps.missing > _MOST_FAILED * gaps.among:
        return "inconclusive", [Ground(f"over {_MOST_FAILED:.0%} of the days have no forecast or no P&L", gaps.named)]
    if gaps.lacking and gaps.could_overturn():
        return "inconclusive", [Ground(f"days without {gaps.lacking} could overturn a pass", gaps.named)]
    if faults:
        return "fail", [Ground(Fault.TOO_FEW.value)]
    return ("inconclusive", [Ground(TOO_LITTLE_DATA)]) if passing is None else ("pass", passing)


def _verdict(
    decided: tuple[Outcome, list[Ground]], faults: list[Fault], p_value: float, count_p: float, of: dict[Fault, float]
) -> Verdict:
    outcome, grounds = decided
    return Verdict(
        verdict=outcome,
        reason=reason_of(grounds),
        p_value=p_value,
        count_p=count_p,
        clustering_p=of[Fault.CLUSTERED],
        es_too_low_p=of[Fault.ES_TOO_LOW],
        tracking_p=of[Fault.UNTRACKED],
        conservative=outcome == "fail" and faults == [Fault.TOO_FEW],
        grounds=tuple(grounds),
    )


def _on_one_series(
    dates: Dates, pnl: Floats, var: Floats, es: Floats, level: float, unplaced: int, seed: int
) -> Verdict:
    tail, known = tail_probability(level), np.isfinite(pnl) & np.isfinite(var)

    def answers_on(days: Hits, pnl: Floats, var: Floats, es: Floats) -> Answers:
        return ask(pnl[days], var[days], es[days], tail, after_gaps(dates, days), seed)

    answers, hits = answers_on(known, pnl, var, es), is_exceedance(pnl, var) & known
    missing, days = int((~known).sum()) + unplaced, len(known) + unplaced
    untested = hits & ~es_is_testable(var, es) & (Fault.ES_TOO_LOW in answers.asked)
    # As the regulator counts: every day without a figure is an exceedance.
    at_worst = answers.recounted(int(hits.sum()) + missing, days)
    judged = replace(answers, p_values=answers.p_values | {Fault.TOO_FEW: at_worst.p_values[Fault.TOO_FEW]})
    faults = judged.faults

    def could_overturn() -> bool:
        if Fault.TOO_MANY in at_worst.faults or (Fault.TOO_FEW in answers.faults and not faults):
            return True
        filled = answers_on(np.isfinite(pnl), *_with_stand_ins(pnl, var, es))
        return bool(set(filled.faults) - {Fault.TOO_FEW})

    lacking = " or ".join(["a forecast or a P&L"] * bool(missing) + ["an ES to test"] * bool(untested.any()))
    gaps = _Gaps(missing, days, days_text(dates, ~known | untested), lacking, could_overturn)
    passing = _what_passes(answers.p_values, days_text(dates, untested))
    decided = _decided(faults, gaps, passing if days * tail >= FEWEST_EXPECTED - 1e-9 else None)
    p_value = float(np.fmin.reduce(list(judged.adjusted.values()))) if known.any() else nan
    return _verdict(decided, faults, p_value, binomial(hits[known], level).exact_p, answers.p_values)


def _on_overlapping(
    dates: Dates, pnl: Floats, var: Floats, es: Floats, level: float, unplaced: int, seed: int, overlap: int
) -> Verdict:
    tail, known = tail_probability(level), np.isfinite(pnl) & np.isfinite(var)
    count, missing = int(is_exceedance(pnl, var)[known].sum()), int((~known).sum()) + unplaced
    days, named = len(known) + unplaced, days_text(dates, ~known)
    answers = []
    for rows in apart(overlap):
        days_of_set = np.arange(len(known))[rows][known[rows]]
        after_gap = after_gaps(np.arange(len(known[rows])), known[rows])
        answers.append(ask(pnl[days_of_set], var[days_of_set], es[days_of_set], tail, after_gap, seed))
    p_values = {fault: joined_p([each.p_values[fault] for each in answers]) for fault in Fault}
    at_most, p_values[Fault.TOO_MANY] = count_tails(count, int(known.sum()), tail, overlap)
    p_values[Fault.TOO_FEW], at_worst = count_tails(count + missing, days, tail, overlap)
    adjusted = {fault: p_values[fault] / share for fault, share in _SHARES.items()}
    faults = [fault for fault in Fault if adjusted[fault] <= SIGNIFICANCE and days >= _FEWEST_PERIODS * overlap]

    too_many = SIGNIFICANCE * _SHARES[Fault.TOO_MANY]
    gaps = _Gaps(missing, days, named, "a forecast or a P&L" * bool(missing), lambda: at_worst <= too_many)
    untested = is_exceedance(pnl, var) & ~es_is_testable(var, es) & es_is_testable(var, es).any()
    is_enough = (days + overlap - 1) / overlap * tail >= 1 - 1e-9
    decided = _decided(faults, gaps, _what_passes(p_values, days_text(dates, untested)) if is_enough else None)
    if not known.any():
        return _verdict(decided, faults, nan, nan, p_values)
    p_value = float(np.fmin.reduce([1, *adjusted.values()]))
    return _verdict(decided, faults, p_value, min(1.0, 2 * at_most, 2 * p_values[Fault.TOO_MANY]), p_values)


def _gravity(found: Verdict) -> int:
    return 1 if found.conservative else {"pass": 0, "inconclusive": 2, "fail": 3}[found.verdict]


def _on_both(actual: Verdict, hypothetical: Verdict) -> Verdict:
    """The graver of the two. Each has its own 5%, so that a second series never excuses the first."""
    grounds, others = list(actual.grounds), list(hypothetical.grounds)
    worst = max(actual, hypothetical, key=_gravity)
    counts = {"actual": _gravity(actual) == _gravity(worst), "hypothetical": _gravity(hypothetical) == _gravity(worst)}
    if worst.verdict == "pass":  # the second pass is worth telling only if it leaves days untested
        grounds, others = others if any(each.days for each in others) else grounds, []
    grounds, others = grounds * counts["actual"], others * counts["hypothetical"]
    grounds += [replace(each, pnl="hypothetical") for each in others if each not in grounds]
    return replace(
        actual,
        verdict=worst.verdict,
        reason=reason_of(grounds),
        grounds=tuple(grounds),
        p_value=float(np.fmin(actual.p_value, hypothetical.p_value)),
        conservative=worst.conservative,
        failed_on=" and ".join(name for name in counts if counts[name]) if worst.verdict == "fail" else None,
    )


def judge(
    dates: Dates,
    pnl: Floats,
    var: Floats,
    es: Floats,
    hypothetical: Floats | None,
    level: float,
    seed: int,
    unplaced: int = 0,
    overlap: int = 1,
) -> Verdict:
    """`verdict`, on arrays that are known to be aligned."""

    def on(series: Floats) -> Verdict:
        figures = (dates, series, var, es, level, unplaced, seed)
        return _on_one_series(*figures) if overlap == 1 else _on_overlapping(*figures, overlap)

    return on(pnl) if hypothetical is None else _on_both(on(pnl), on(hypothetical))


def verdict(
    realized: ArrayLike,
    var: ArrayLike,
    level: float,
    es: ArrayLike = nan,
    *,
    failed_fits: int = 0,
    seed: int = 0,
    hypothetical_pnl: ArrayLike | None = None,
    horizon: int = 1,
) -> Verdict:
    """Judge forecasts at 5% on four questions at once.

    The questions are whether the count of exceedances is right, whether they cluster, whether VaR tracks the risk, and
    whether ES is high enough.

    Parameters
    ----------
    realized, var : array_like
        Each day's return or profit, and its VaR as a positive loss. NaN marks a day without the figure. Where such
        days could overturn a pass, the verdict is inconclusive, and names them by a Series' dates or by position.
    level : float
        The confidence of the forecasts, such as 0.99.
    es : array_like, optional
        Each day's ES.
    failed_fits : int, optional
        The number of further days without a forecast, which have been left out of the series.
    seed : int, optional
        Of the simulation.
    hypothetical_pnl : array_like, optional
        A second P&L, which the forecasts must pass on too.
    horizon : int, optional
        Where each day's figures are for this many days from it on, and so overlap.

    Returns
    -------
    Verdict
        Pass, fail or inconclusive, with the reason.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import verdict
    >>> verdict(np.random.default_rng(0).standard_normal(1000), 1.5, 0.99).reason
    'too many exceedances'
    """
    second = nan if hypothetical_pnl is None else hypothetical_pnl
    pnl, var, shortfall, hypothetical = with_gaps(realized=realized, var=var, es=es, hypothetical_pnl=second)
    index = getattr(realized, "index", None)
    dates = index.tz_localize(None).to_numpy() if isinstance(index, pd.DatetimeIndex) else np.arange(len(pnl))
    other, overlap = None if hypothetical_pnl is None else hypothetical, as_count(horizon, "horizon", 1)
    return judge(dates, pnl, var, shortfall, other, level, seed, failed_fits, overlap)
