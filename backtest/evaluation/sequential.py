"""A test that may be looked at every day: a bet against the forecasts, which a true model gives no way to win."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from backtest.conventions import is_exceedance
from backtest.evaluation.outcome import NO_DAYS, Floats, TestResult, as_columns, tail_probability

_MEMORY = 500  # days from which the stake is learnt
_MOST_STAKED = 0.5
_LARGEST_PAYOFF = 1e12  # for a loss of twice VaR
_BLOCK = 250  # days whose stakes are found together


def _in_memory(values: Floats) -> Floats:
    """For each day, the sum over the days in memory before it.

    That is the end of one block and the start of the next. A running total would carry the rounding of one huge
    payoff for good.
    """
    blocks = np.zeros((len(values) // _MEMORY + 2, _MEMORY))
    blocks.ravel()[_MEMORY + 1 : _MEMORY + len(values)] = values[:-1]
    sums = blocks[1:].cumsum(axis=1)
    sums[:, :-1] += blocks[:-1, :0:-1].cumsum(axis=1)[:, ::-1]
    return sums.ravel()[: len(values)]


def _log_wealth(payoff: Floats, sums: Floats, squares: Floats) -> Floats:
    """Each stake is Taylor's approximation to the one that would have done best on the payoffs in memory."""
    known = np.minimum(np.arange(len(payoff)), _MEMORY)
    stake = np.clip((sums - known) / np.maximum(squares - 2 * sums + known, 1e-12), 0, _MOST_STAKED)
    return np.cumsum(np.log1p(stake * (payoff - 1)))


@dataclass(frozen=True, eq=False)
class Bets:
    """What the bets against VaR and against ES have in common."""

    realized: Floats
    var: Floats
    tail: float

    @cached_property
    def _past_excesses(self) -> Floats:
        """For each day, the losses in memory beyond its own VaR: their number, their sum and the sum of squares."""
        losses, found = -self.realized, np.zeros((3, len(self.var)))
        for start in range(0, len(losses), _BLOCK):
            stop, first = min(start + _BLOCK, len(losses)), max(0, start - _MEMORY)
            var, days = self.var[start:stop], np.arange(start, stop)
            large = first + np.flatnonzero(losses[first : stop - 1] > var.min())
            excess = losses[large, None] - var
            counts = excess > 1e-12 * np.abs(var)
            old, new = np.searchsorted(large, (stop - _MEMORY, start))
            counts[:old] &= large[:old, None] >= days - _MEMORY
            counts[new:] &= large[new:, None] < days
            excess *= counts
            found[:, start:stop] = (
                counts.sum(axis=0, dtype=np.int16),
                excess.sum(axis=0),
                np.einsum("ij,ij->j", excess, excess),
            )
        return found

    def test(self, es: Floats | None) -> TestResult:
        """A payoff is what a stake of 1 returns. Its mean is at most 1 unless risk is understated."""
        if not (days := len(self.var)):
            return TestResult(reason=NO_DAYS)
        if es is not None and (missing := int(np.isnan(es).sum())):
            return TestResult(
                reason="no ES forecasts" if missing == days else f"ES is missing on {missing} of {days} days"
            )
        hits, (count, sums, squares) = is_exceedance(self.realized, self.var), self._past_excesses
        if es is None:
            payoff, sums, squares = hits / self.tail, count / self.tail, count / self.tail**2
        else:
            # An ES equal to VaR would pay infinity. Paying less keeps the test valid.
            size = np.abs(self.var) + 1e-30
            unit = np.maximum(self.tail * (es - self.var), size / _LARGEST_PAYOFF)
            payoff, sums, squares = hits * (-self.realized - self.var) / unit, sums / unit, squares / unit**2
        from_payoffs = _log_wealth(payoff, _in_memory(payoff), _in_memory(np.square(payoff)))
        from_losses = _log_wealth(payoff, sums, squares)
        top = max(from_payoffs.max(), from_losses.max())
        best = top + np.log((np.exp(from_payoffs - top) + np.exp(from_losses - top)).max() / 2)
        wealth = float(np.exp(np.clip(best, 0, 700)))
        return TestResult(wealth, 1 / wealth, 1 / wealth)


def e_backtest(realized: ArrayLike, var: ArrayLike, level: float, es: ArrayLike | None = None) -> TestResult:
    """Wang, Wang and Ziegel's e-backtest of VaR, or with `es` of ES, against understated risk.

    A bettor starts with 1, and each day stakes a part of it on the forecast being too low. Under a true model,
    whatever its law, the chance that this wealth ever reaches 20 is at most 5%. So the test stays valid when someone
    looks at it every day. The wealth is the mean of the paper's GREE and GREL bettors, which it calls GREM, with
    stakes learnt from the last 500 days.

    Parameters
    ----------
    realized, var : array_like
        Each day's return or profit, and its VaR as a positive loss.
    level : float
        The confidence of the forecasts, such as 0.975.
    es : array_like, optional
        Each day's ES. With it, ES is tested and not VaR.

    Returns
    -------
    TestResult
        The statistic is the greatest wealth so far, and both p-values are 1 over that.

    References
    ----------
    Wang, Wang and Ziegel (2022), E-backtesting.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import e_backtest
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> e_backtest(returns, 1.5, 0.99).p_value < 0.05
    True
    """
    returns, var, given = as_columns(realized=realized, var=var, es=np.nan if es is None else es)
    return Bets(returns, var, tail_probability(level)).test(None if es is None else given)
