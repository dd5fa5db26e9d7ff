"""Tail indices from the largest order statistics."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import exprel

from strategies.arrays import Array, Failures, Indices, failures_where
from strategies.batches.model import BatchModel
from strategies.batches.options import check_choices, check_number, check_whole
from strategies.contract import SpecError
from strategies.laws.historical import EmpiricalLaw
from strategies.tails.spliced import SplicedLaw

_CRITICAL = 1.25
_FEWEST_K = 10  # chosen by the rule. With fewer, the index is noise.


def guillou_hall(logs: Array, usable: Indices) -> Indices:
    """Guillou and Hall's k, from each row's log losses, descending, of which the first `usable` exist.

    T(k) tests the scaled log spacings for a trend, which is bias in Hill's estimate, and Q(k) is its root mean square
    from k/2 to 3k/2. The choice is the smallest k from which Q stays at 1.25 or above.
    """
    k = np.arange(1, logs.shape[1])
    spacings = np.where(k < usable[:, None], k * (logs[:, :-1] - logs[:, 1:]), 0)
    sums = np.cumsum(spacings, axis=1)
    trend = np.sqrt(3 / k) * ((k + 1) * sums - 2 * np.cumsum(k * spacings, axis=1)) / np.where(sums > 0, sums, np.inf)
    squares = np.cumsum(np.pad(np.square(trend), ((0, 0), (1, 0))), axis=1)
    k = k[k + k // 2 <= len(k)]
    mean_square = (squares[:, k + k // 2] - squares[:, k - k // 2 - 1]) / (2 * (k // 2) + 1)
    tried = k + k // 2 < usable[:, None]
    last_unbiased = (k * (tried & (mean_square < _CRITICAL**2))).max(axis=1)
    return np.maximum(np.minimum(last_unbiased + 1, (k * tried).max(axis=1)), _FEWEST_K)


@dataclass(frozen=True, kw_only=True)
class Hill(BatchModel):
    """Pareto tail from the k largest losses, by Hill's, Pickands' or the moment estimator.

    With losses L[1] >= L[2] >= ..., Hill's 1 / alpha is the mean of log(L[i] / L[k+1]) over i up to k. Weissman's
    VaR = L[k+1] * (k / (n (1 - level))) ** (1 / alpha), and ES = VaR * alpha / (alpha - 1). `center=median` measures
    losses from the median. The other two estimate xi = 1 / alpha of either sign, with Dekkers and de Haan's quantiles.

    Parameters
    ----------
    k : int or "auto"
        The number of losses in the tail. "auto" chooses it by Guillou and Hall's rule.
    center : {"none", "median"}
        The point from which losses are measured.
    method : {"hill", "pickands", "moment"}
        The estimator.
    alpha : float, optional
        The tail index. If it is given, it is not estimated.

    References
    ----------
    Hill (1975), A Simple General Approach to Inference about the Tail of a Distribution.

    Guillou and Hall (2001), A Diagnostic for Selecting the Threshold in Extreme Value Analysis.

    Examples
    --------
    >>> import backtest
    >>> from strategies import Hill
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-1000:]
    >>> round(Hill(k=25).fit(window).params["alpha"], 1)
    3.9
    """

    _spec_name = "hill"
    _fewest_returns = 20

    k: int | str = "auto"
    center: Literal["none", "median"] = "none"
    method: Literal["hill", "pickands", "moment"] = "hill"
    alpha: float | None = None

    def __post_init__(self) -> None:
        check_choices(self)
        check_number(self, "alpha", 0)
        if isinstance(self.k, str) and self.k != "auto":
            raise SpecError(f"hill: k must be auto or a whole number, not {self.k!r}")
        if self.k != "auto":
            check_whole(self, "k", 2)

    def _fit(self, windows: Array, tied: Array) -> tuple[SplicedLaw, Failures]:
        body, (count, size) = EmpiricalLaw.of(windows), windows.shape
        rows, middle = np.arange(count), (body.ordered[:, size // 2] + body.ordered[:, (size - 1) // 2]) / 2
        center = -middle if self.center == "median" else np.zeros(count)
        losses = -body.ordered - center[:, None]
        usable = np.count_nonzero(losses > 1e-9 * np.abs(losses[:, :1]), axis=1)
        logs = np.log(losses / losses[:, :1])
        k = guillou_hall(logs, usable) if isinstance(self.k, str) else np.full(count, self.k)
        if self.method == "pickands":
            k = np.clip(usable // 4, 2, k) if self.k == "auto" else k  # its 4k-th largest must still be a loss
            short = 4 * k > usable
            anchor, second, fourth = (-body.at(times * k - 1) - center for times in (1, 2, 4))
            xi = (
                np.log2((anchor - second) / (second - fourth)) if self.alpha is None else np.full(count, 1 / self.alpha)
            )
            scale = (anchor - second) / (np.log(2) * exprel(-xi * np.log(2)))
        else:
            short, at = k >= usable, np.minimum(k, size - 1)
            anchor, above = losses[rows, at], logs - logs[rows, at][:, None]
            first, second = (np.cumsum(above**power, axis=1)[rows, at - 1] / k for power in (1, 2))
            bend = 1 - 0.5 / (1 - first**2 / second) if self.method == "moment" else np.zeros(count)
            xi = first + bend if self.alpha is None else np.full(count, 1 / self.alpha)
            scale = anchor * (first * (1 - bend) if self.method == "moment" else xi)
        threshold = -body.at(k - (self.method == "pickands"))
        params = {"alpha": np.where(xi > 0, 1 / xi, np.inf), "xi": xi, "k": k.astype(float), "threshold": threshold}
        return SplicedLaw(body, threshold, k / size, xi, scale, params), failures_where(
            (short, "too few losses for this k"),
            (~(np.isfinite(xi) & (scale > 1e-9 * np.abs(losses[:, 0]))), "too many of the largest losses are equal"),
        )
