"""A portfolio's volatility from a covariance matrix."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from strategies.arrays import Array, Indices
from strategies.batches.options import check_choices, check_number
from strategies.contract import SpecError, Windows
from strategies.filters.base import FilterFit, PortfolioFilter
from strategies.filters.ewma import EWMA
from strategies.filters.recursion import Recursion
from strategies.portfolios.margins import distinct_rows, remembered


def _shrinkage(returns: Array) -> tuple[float, float, Indices]:
    """Ledoit and Wolf's weight on the target, the target's variance, and the assets that move, which alone count."""
    moving = np.flatnonzero(np.ptp(returns, axis=0) > 1e-9 * np.abs(returns).max(axis=0))
    centred = returns[:, moving] - returns[:, moving].mean(axis=0)
    (days, count), lengths = centred.shape, np.square(centred).sum(axis=1)
    if count < 2:
        return 0.0, 0.0, moving
    gram = centred.T @ centred if count < days else centred @ centred.T  # their squares have the same sum
    squares, target = np.square(gram).sum() / days**2, lengths.mean() / count
    noise, distance = (np.square(lengths).mean() - squares) / days, squares - count * target**2
    return float(np.clip(noise / distance, 0, 1)) if distance > 0 else 0.0, float(target), moving


@dataclass(frozen=True, kw_only=True)
class Covariance(PortfolioFilter):
    """The volatility sqrt(w' S w), where S is the sample, the exponentially weighted or a shrunk covariance matrix.

    The law is fitted on the portfolio's standardised returns, so it gives the shape, and S the scale.

    Parameters
    ----------
    method : {"sample", "ewma", "ledoit-wolf"}
        The last shrinks S toward a multiple of the identity, which suits many assets of a like size.
    decay : float, optional
        For "ewma"; 0.94 by default.

    References
    ----------
    Ledoit and Wolf (2004), A well-conditioned estimator for large-dimensional covariance matrices.

    Examples
    --------
    >>> from strategies import Covariance
    >>> Covariance(method="ledoit-wolf").label
    'covariance(method=ledoit-wolf)'
    """

    _spec_name = "covariance"

    method: Literal["sample", "ewma", "ledoit-wolf"] = "sample"
    decay: float | None = None

    def __post_init__(self) -> None:
        check_choices(self)
        check_number(self, "decay", 0, 1)
        if self.decay is not None and self.method != "ewma":
            raise SpecError("covariance: decay needs method=ewma")

    def _shrunk(self, windows: Windows, variance: Array) -> tuple[Array, Array]:
        (returns, at), found = distinct_rows(windows), np.zeros((2, len(windows)))
        for row, weights in enumerate(windows.inputs["weights"]):
            held, own = np.flatnonzero(weights), at[row]
            key = ("ledoit-wolf", len(returns), own, held.tobytes())
            share, target, moving = remembered(windows, key, lambda: _shrinkage(returns[own][:, held]))  # noqa: B023
            found[:, row] = (1 - share) * variance[row] + share * target * np.square(weights[held[moving]]).sum(), share
        return found[0], found[1]

    def _filter(self, windows: Windows) -> FilterFit:
        """Without shrinkage, w' S w is the variance of the revalued window, so no matrix is needed."""
        returns, reported = np.array(windows.returns, order="C"), {}
        if self.method == "ewma":
            return EWMA(self.decay or 0.94)._filter(returns)
        mean, variance, none = returns.mean(axis=1), returns.var(axis=1), np.zeros((len(returns), 0))
        constant = np.column_stack([variance, np.zeros((len(returns), 3))])
        fit = Recursion.before(returns, mean, none, none, constant, {}).through(returns)
        if self.method == "sample":
            return fit
        assert isinstance(fit.state, Recursion)
        constant[:, 0], reported["shrinkage"] = self._shrunk(windows, variance)
        return replace(fit, state=replace(fit.state, garch=constant, variance=constant[:, 0].copy(), reported=reported))
