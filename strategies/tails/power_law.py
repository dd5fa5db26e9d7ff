"""The power-law model of Champagnat, Deaconu, Lejay, Navet and Boukherouaa."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from strategies.arrays import Array, Failures, failures_where
from strategies.batches.model import BatchModel
from strategies.batches.options import check_choices, check_number
from strategies.laws.historical import EmpiricalLaw
from strategies.tails.spliced import SplicedLaw

_FEWEST_LOSSES = 25


@dataclass(frozen=True, kw_only=True)
class PowerLaw(BatchModel):
    """Pareto tail whose index is a regression slope on the largest losses.

    Of the n losses L, ascending, gamma = 1 / alpha is the least-squares slope of log L[i] on
    -log((n + 1 - i) / (n + 1)) over ranks floor(0.95 n) to floor(0.99 n). Then
    VaR = L[floor(0.9 n)] * (0.1 / q) ** gamma, with q = (1 - level) * window / n.
    `level_among=losses` takes q = 1 - level, as the paper does: the law is then that of a losing day.

    Parameters
    ----------
    level_among : {"days", "losses"}
        Whether the level is a share of all days, as for every other model, or of the losing days.
    alpha : float, optional
        The tail index. If it is given, it is not estimated.

    References
    ----------
    Champagnat, Deaconu, Lejay, Navet and Boukherouaa (2013), An Empirical Analysis of Heavy-Tails Behavior of Financial
    Data: The Case for Power Laws.

    Examples
    --------
    >>> import backtest
    >>> from strategies import PowerLaw
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-1000:]
    >>> forecast = PowerLaw().fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.026, 0.04)
    """

    _spec_name = "power-law"

    level_among: Literal["days", "losses"] = "days"
    alpha: float | None = None

    def __post_init__(self) -> None:
        check_choices(self)
        check_number(self, "alpha", 0)

    def _fit(self, windows: Array, tied: Array) -> tuple[SplicedLaw, Failures]:
        body = EmpiricalLaw.of(windows)
        losses = np.count_nonzero(windows < 0, axis=1)
        gamma = np.full(len(windows), np.nan if self.alpha is None else 1 / self.alpha)
        if self.alpha is None:
            for count in np.unique(losses[losses >= _FEWEST_LOSSES]):
                rows = np.flatnonzero(losses == count)
                ranks = np.arange(95 * count // 100, 99 * count // 100 + 1)
                position = -np.log((count + 1 - ranks) / (count + 1))
                position -= position.mean()
                sizes = np.log(-body.ordered[rows[:, None], count - ranks])
                gamma[rows] = (sizes * position).sum(axis=1) / np.square(position).sum()
        anchor = -body.at(losses - 9 * losses // 10)
        if self.level_among == "losses":
            body = EmpiricalLaw(body.ordered, np.maximum(losses, 1))
        params = {
            "alpha": 1 / gamma,
            "gamma": gamma,
            "threshold": anchor,
            "tail_constant": 0.1 * anchor ** (1 / gamma),
            "losses": losses.astype(float),
        }
        return SplicedLaw(body, anchor, 0.1 * losses / body.counts, gamma, gamma * anchor, params), failures_where(
            (losses < _FEWEST_LOSSES, f"too few losses: at least {_FEWEST_LOSSES} are needed"),
            (~(gamma > 1e-9), "the largest losses are all equal, so they have no slope"),
        )
