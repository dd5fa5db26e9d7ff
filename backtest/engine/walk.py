"""Walk models over a stretch of days. This is all that a worker does, so it imports no pandas."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from backtest.engine.pieces import Piece, join
from backtest.engine.settings import Settings
from strategies.arrays import Array, Indices, failures_where
from strategies.batched import Shared
from strategies.contract import RiskModel
from strategies.fitting import fit_batch
from strategies.forecasts import Batch

_BATCH_VALUES = 600_000  # returns in one batch of windows: bounds memory, and stays near the processor's cache


def refit_days(days: Indices, window: int, refit_every: int) -> Indices:
    """The day of each forecast's last refit, counted from the first full window."""
    return days - (days - window) % refit_every


@dataclass(frozen=True, eq=False)
class Stretch:
    """Forecast the days from `start` to before `stop`. Day `len(returns)` is the one after the data ends."""

    returns: Array
    window: int
    start: int
    stop: int
    settings: Settings


def walk(stretch: Stretch, models: list[RiskModel]) -> list[Piece]:
    """A piece for each model. Models that share a filter share its fits."""
    days = np.arange(stretch.start, stretch.stop)
    refits = np.unique(refit_days(days, stretch.window, stretch.settings.refit_every))
    pieces: list[list[Piece]] = [[] for _ in models]
    for fitted_on, windows in _batches(stretch, refits):
        shared: Shared = {}
        negligible = 1e-9 * np.maximum(windows.max(axis=1), -windows.min(axis=1))
        for model, collected in zip(models, pieces, strict=True):
            collected.extend(_until_next_refit(fit_batch(model, windows, shared), fitted_on, negligible, stretch))
    return [join(collected).only(days) for collected in pieces]


def _batches(stretch: Stretch, refits: Indices) -> Iterator[tuple[Indices, Array]]:
    """Refit days with their windows, which are read-only and hold nothing from that day on."""
    window, step = stretch.window, stretch.settings.refit_every
    rows = 1 if stretch.settings.expanding else max(1, _BATCH_VALUES // window)
    for first in range(0, len(refits), rows):
        days = refits[first : first + rows]
        size = days[0] if stretch.settings.expanding else window
        yield days, sliding_window_view(stretch.returns[days[0] - size : days[-1]].copy(), size)[::step]


def _until_next_refit(batch: Batch, fitted_on: Indices, negligible: Array, stretch: Stretch) -> Iterator[Piece]:
    # Days past the data are computed along with the rest of their batch, on made-up returns, and dropped.
    def realized(days: Indices) -> Array:
        return stretch.returns[np.minimum(days, len(stretch.returns) - 1)]

    for age in range(min(stretch.settings.refit_every, stretch.stop - fitted_on[0])):
        days = fitted_on + age
        if age and hasattr(batch, "update"):
            batch = batch.update(realized(days - 1)[:, None])
        if days[-1] >= stretch.start:
            yield _record(batch, days, realized(days), negligible, stretch.settings.levels)


def _record(batch: Batch, days: Indices, realized: Array, negligible: Array, levels: tuple[float, ...]) -> Piece:
    """Read a batch off, and turn numbers that cannot be right into recorded failures."""
    missing = np.full(len(days), np.nan)
    var = np.array([batch.var(level) for level in levels])
    es = np.array([batch.es(level) if hasattr(batch, "es") else missing for level in levels])
    pit = batch.cdf(realized) if hasattr(batch, "cdf") else missing
    params = {name: values.copy() for name, values in batch.params.items()}
    impossible = failures_where(
        (~np.isfinite(var).all(axis=0), "VaR is not a finite number"),
        ((np.abs(var) <= negligible).any(axis=0), "VaR is zero: the window's prices hardly move"),
        ((es < var - 1e-9 * np.abs(var)).any(axis=0), "ES is below VaR"),
        ((pit < 0) | (pit > 1 + 1e-12), "the cdf lies outside 0 to 1"),
    )
    failures = impossible | batch.failures
    for values in (var, es, pit, *params.values()):
        values[..., list(failures)] = np.nan
    return Piece(days, var, es, pit, {int(days[row]): reason for row, reason in failures.items()}, params)
