"""Conditional autoregressive VaR: a recursion for the quantile itself, with no law behind it."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from strategies.arrays import Array, Failures, Mask, failures_where
from strategies.batches.law import Law
from strategies.batches.model import BatchModel
from strategies.batches.options import check_choices
from strategies.contract import Capability, Windows
from strategies.laws.caviar_search import search
from strategies.numerics.standardise import Standardised

Form = Literal["symmetric", "asymmetric", "indirect-garch"]
_SLOPES = {"symmetric": ("slope",), "asymmetric": ("fall", "rise"), "indirect-garch": ("slope",)}
_FIRST_DAYS = 300
_REPORTED_LEVEL = 0.99
_FEWEST_HITS = 2


def _news(returns: Array, form: Form) -> Array:
    """Windows by (1, then what each slope multiplies) by days."""
    own = {
        "symmetric": lambda: [np.abs(returns)],
        "asymmetric": lambda: [np.maximum(-returns, 0), np.maximum(returns, 0)],
        "indirect-garch": lambda: [np.square(returns)],
    }
    return np.stack([np.ones(returns.shape), *own[form]()], axis=1)


def _moved(state: Array, point: Array, news: Array) -> Array:
    """`point` has beta, omega and the slopes."""
    ages = point[:, :1] ** np.arange(news.shape[2])[::-1]
    added = sum(point[:, 1 + i] * (news[:, i] * ages).sum(axis=1) for i in range(news.shape[1]))
    return point[:, 0] ** news.shape[2] * state + added


@dataclass(frozen=True, eq=False)
class _CaviarLaw(Law):
    """Each level is fitted when it is first asked for, on the windows divided by their deviations."""

    form: Form
    data: Standardised
    since: Array  # the returns after the window, likewise divided
    _fits: dict[bytes, tuple[Array, Array]] = field(default_factory=dict, repr=False)

    @property
    def provides(self) -> frozenset[Capability]:
        return frozenset({"update"})

    @property
    def _power(self) -> int:
        return 2 if self.form == "indirect-garch" else 1

    def _lacks_losses(self, tails: Array) -> Mask:
        return np.broadcast_to(
            ~((tails < 0.5) & (tails * self.data.values.shape[1] > _FEWEST_HITS - 1e-9)), len(self.since)
        )

    def _fit(self, tails: Array) -> tuple[Array, Array]:
        """The search's result, and the state at the end of the window."""
        if tails.tobytes() not in self._fits:
            returns, rows = self.data.values.astype(float), np.flatnonzero(~self._lacks_losses(tails))
            early, news = np.sort(returns[:, :_FIRST_DAYS], axis=1), _news(returns, self.form)
            rank = np.maximum(np.rint(early.shape[1] * tails[rows]).astype(int), 1) - 1
            first, found = np.full(len(tails), np.nan), np.full((len(tails), 2 + news.shape[1]), np.nan)
            first[rows] = np.maximum(-early[rows, rank], 0.01) ** self._power
            found[rows] = search(-returns[rows], news[rows], first[rows], tails[rows], self._power == 2)
            self._fits[tails.tobytes()] = found, _moved(first, found[:, 1:], news)
        return self._fits[tails.tobytes()]

    def var(self, level: Array | float) -> Array:
        if np.ndim(level) > 1:
            return np.array([self.var(each) for each in np.asarray(level)])
        found, state = self._fit(np.round(1 - level + np.zeros(len(self.since)), 12))
        return self.data.spread * _moved(state, found[:, 1:], _news(self.since, self.form)) ** (1 / self._power)

    def failures_at(self, level: float) -> Failures:
        reason = f"caviar needs a level above 0.5, and a window that expects {_FEWEST_HITS} exceedances; lengthen it"
        return failures_where((self._lacks_losses(np.array(1 - level)), reason))

    def update(self, new: Windows) -> "_CaviarLaw":
        return replace(self, since=np.hstack([self.since, new.returns / self.data.spread[:, None]]))

    @property
    def params(self) -> dict[str, Array]:
        loss, beta, omega, *slopes = self._fit(np.full(len(self.since), round(1 - _REPORTED_LEVEL, 12)))[0].T
        named = {"omega": omega * self.data.spread**self._power, "beta1": beta}
        return named | dict(zip(_SLOPES[self.form], slopes, strict=True)) | {"tick_loss": loss * self.data.spread}


@dataclass(frozen=True, kw_only=True)
class CAViaR(BatchModel):
    """Conditional autoregressive VaR, fitted for each level by the tick loss. It has no ES.

    The parameters that it reports are those at 99%. Omega and the slope on falls are not negative.

    Parameters
    ----------
    form : {"symmetric", "asymmetric", "indirect-garch"}
        VaR[t] = omega + beta1 VaR[t-1] + slope |r[t-1]|; the same with one slope for a fall and one for a rise; or
        VaR[t]^2 = omega + beta1 VaR[t-1]^2 + slope r[t-1]^2.

    References
    ----------
    Engle and Manganelli (2004), CAViaR: Conditional Autoregressive Value at Risk by Regression Quantiles.

    Examples
    --------
    >>> import backtest
    >>> from strategies import CAViaR
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-2000:]
    >>> params = CAViaR(form="asymmetric").fit(returns).params
    >>> params["fall"] > params["rise"]
    True
    """

    _spec_name = "caviar"
    _may_have_tail_index = _minds_ties = False
    _fewest_returns = 20

    form: Form = "symmetric"

    def __post_init__(self) -> None:
        check_choices(self)

    def _fit(self, windows: Array, tied: Array) -> tuple[Law, Failures]:
        data = Standardised.by(windows, np.zeros(len(windows)), windows.std(axis=1))
        return _CaviarLaw(self.form, data, np.empty((len(windows), 0))), {}
