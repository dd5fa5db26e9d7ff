"""Walk models over a period. This is all that a worker does, so it imports no pandas. No one else cuts windows."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from backtest.engine.blocks import ForecastBlock, join, texts_for
from backtest.engine.settings import Settings
from backtest.errors import exit_in
from backtest.series import Series
from backtest.target import Target
from strategies.arrays import Array, Failures, Indices, failures_where
from strategies.batches.batch import Batch, CheckedBatch
from strategies.batches.fitting import fit_checked
from strategies.batches.model import Shared
from strategies.contract import FitWarning, Input, RiskModel, Windows, inputs_of
from strategies.contract.model import levels_within
from strategies.contract.windows import PORTFOLIO_INPUTS, Assets, revalued

_BATCH_VALUES = 600_000  # returns in one batch of windows: bounds memory, and stays near the processor's cache
_PANEL_VALUES = 32_000_000  # the same for all assets of a portfolio together, whose residuals are kept


def refit_days(series: Series, days: Indices, window: int, refit_every: int) -> Indices:
    """The day of each forecast's last refit, counted from the first full window. New holdings bring one too."""
    scheduled = days - (days - window) % refit_every
    return np.maximum(scheduled, series.book.last_change(days)) if series.book and refit_every > 1 else scheduled


def _windows(series: Series, names: set[str], cut: Callable[[Input], Input], held_on: Indices) -> Windows:
    """A portfolio's days are revalued with the holdings of the days `held_on`."""
    own = sorted(names - PORTFOLIO_INPUTS)
    inputs = {name: cut(series.dates if name == "dates" else series.inputs[name]) for name in own}
    if (book := series.book) is None:
        return Windows(cut(series.values), inputs)
    moves, weights = cut(book.market.moves).transpose(1, 2, 0), book.exposures(held_on)
    inputs |= {"asset_returns": moves, "weights": weights}
    inputs |= {name: cut(each).transpose(1, 2, 0) for name, each in book.market.figures.items() if name in names}
    return Windows(revalued(moves, weights), inputs, Assets(book.market.names, book.market.compounds))


def _inputs_among(models: list[RiskModel]) -> set[str]:
    return {name for model in models for name in inputs_of(model)}


def windows_before(series: Series, days: Indices, size: int, models: list[RiskModel]) -> Windows:
    """The window of each day. It is read-only, and its memory holds nothing from the last of the days on."""
    steps = np.unique(np.diff(days)) if len(days) > 1 else days[:0]
    rows = slice(None, None, int(steps.max(initial=1))) if len(steps) < 2 else days - days[0]

    def cut(values: Input) -> Input:
        past = values[..., days[0] - size : days[-1]].copy()
        past.flags.writeable = False
        return past[..., None, :] if len(days) == 1 else sliding_window_view(past, size, axis=-1)[..., rows, :]

    return _windows(series, _inputs_among(models), cut, days)


def _unheld(series: Series, days: Indices, size: int) -> Failures:
    """The days on which a portfolio has no window to revalue."""
    if (book := series.book) is None:
        return {}
    held = book.exposures(days) != 0
    short = held & (book.market.first_moves > (days - size)[:, None])
    found = failures_where((~held.any(axis=1), "the portfolio holds nothing but cash"))
    for row in np.flatnonzero(short.any(axis=1)).tolist():
        found[row] = f"{book.market.names[short[row].argmax()]} has less history than the window"
    return found


@dataclass(frozen=True, eq=False)
class Period:
    """Forecast the days from `start` to before `stop`. The day at the series' length is the one after the data."""

    series: Series
    window: int
    start: int
    stop: int
    settings: Settings

    @classmethod
    def of(cls, series: Series, window: int, start: int, stop: int, settings: Settings) -> "Period":
        """With no more of the series than these forecasts are judged on, since it may travel to a worker."""
        needed = replace(series, rounding=None).rows(slice(stop + max(settings.horizons) - 1))
        return cls(needed, window, start, stop, settings)

    @cached_property
    def targets(self) -> list[Target]:
        return [Target(self.series, horizon) for horizon in self.settings.horizons]

    def refit_days(self, days: Indices) -> Indices:
        return refit_days(self.series, days, self.window, self.settings.refit_every)

    def within(self, days: Indices) -> Indices:
        """Days past the data are computed with the rest of their batch, on the last day's figures, and dropped."""
        return np.minimum(days, len(self.series.values) - 1)

    def fitted_together(self, days: Indices) -> list[Indices]:
        """The refit days that these need, in batches whose windows have one length."""
        refits = np.unique(self.refit_days(days))
        return list(refits[:, None]) if self.settings.expanding else [refits]

    def windows(self, fitted_on: Indices, models: list[RiskModel]) -> Windows:
        size = self.settings.days_fitted(fitted_on[0], self.window)
        return windows_before(self.series, fitted_on, size, models)


@dataclass(frozen=True, eq=False)
class _Abreast(Period):
    """The same days of several assets, whose series lie end to end.

    An asset's expanding windows all differ in length. So a batch is one day, with a row for each asset.
    """

    offsets: Indices

    @classmethod
    def joining(cls, periods: list[Period]) -> "_Abreast":
        first, members = periods[0], [each.series for each in periods]
        room = first.stop + max(first.settings.horizons) + first.settings.refit_every

        def joined(parts: list[Array]) -> Array:
            return np.concatenate([np.pad(each, (0, room - len(each)), constant_values=np.nan) for each in parts])

        inputs = {name: joined([each.inputs[name] for each in members]) for name in first.series.inputs}
        dates = np.concatenate([np.resize(each.dates, room) for each in members])
        series = replace(first.series, dates=dates, values=joined([each.values for each in members]), inputs=inputs)
        return cls(series, first.window, first.start, first.stop, first.settings, room * np.arange(len(members)))

    def within(self, days: Indices) -> Indices:
        return days + self.offsets

    def fitted_together(self, days: Indices) -> list[Indices]:
        return [each.repeat(len(self.offsets)) for each in super().fitted_together(days)]

    def windows(self, fitted_on: Indices, models: list[RiskModel]) -> Windows:
        def cut(values: Input) -> Input:
            past = values.reshape(len(self.offsets), -1)[:, : fitted_on[0]].copy()
            past.flags.writeable = False
            return past

        return _windows(self.series, _inputs_among(models), cut, fitted_on)


def walk(period: Period, models: list[RiskModel]) -> list[ForecastBlock]:
    """A block for each model. Models that share a filter share its fits."""
    return walk_together([period], models)[0]


def walk_together(periods: list[Period], models: list[RiskModel]) -> list[list[ForecastBlock]]:
    """The same days of several assets, or of portfolios in one market, which share their assets' filters too."""
    first, count = periods[0], len(periods)
    if count > 1 and first.settings.expanding and not first.series.book:
        (mixed,) = _collect([_Abreast.joining(periods)], models)
        blocks = [[block.at(np.arange(k, len(block.days), count)) for block in mixed] for k in range(count)]
    else:
        blocks = _collect(periods, models)
    return [[block.only(np.arange(first.start, first.stop)) for block in own] for own in blocks]


def _collect(periods: list[Period], models: list[RiskModel]) -> list[list[ForecastBlock]]:
    first, blocks = periods[0], [[list[ForecastBlock]() for _ in models] for _ in periods]
    # A plug-in may call a built-in model, whose doubts are not about the forecast that is recorded.
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        for days in _batches(first):
            known: dict[bytes, Assets] = {}
            for period, own in zip(periods, blocks, strict=True):
                for fitted_on in period.fitted_together(days):
                    windows = period.windows(fitted_on, models)
                    windows = replace(windows, assets=known.setdefault(fitted_on.tobytes(), windows.assets))
                    for collected, found in zip(own, _fitted(models, windows, fitted_on, period), strict=True):
                        collected += found
    return [[join(collected) for collected in own] for own in blocks]


def _batches(period: Period) -> Iterator[Indices]:
    """The days, as many at a time as are fitted together."""
    window, step, book = period.window, period.settings.refit_every, period.series.book
    rows = min(_BATCH_VALUES // window, _PANEL_VALUES // (window * len(book.market.names)) if book else _BATCH_VALUES)
    length = step * (1 if period.settings.expanding else max(1, rows // (step if book else 1)))
    for first in range(period.start - (period.start - window) % step, period.stop, length):
        yield np.arange(max(first, period.start), min(first + length, period.stop))


def _fitted(
    models: list[RiskModel], windows: Windows, fitted_on: Indices, period: Period
) -> Iterator[list[ForecastBlock]]:
    shared, unheld = Shared(windows.returns), _unheld(period.series, fitted_on, windows.days)
    for model in models:
        try:
            checked = fit_checked(model, windows, shared)
            if unheld:
                checked = replace(checked, batch=Batch(checked.batch, len(windows), np.arange(len(windows)), unheld))
            yield list(_until_next_refit(model, checked, fitted_on, period))
        except SystemExit as stop:
            raise exit_in(model.label, stop) from stop


def _until_next_refit(
    model: RiskModel, batch: CheckedBatch, fitted_on: Indices, period: Period
) -> Iterator[ForecastBlock]:
    names, levels = set(inputs_of(model)), levels_within(model, period.settings.levels)
    for age in range(min(period.settings.refit_every, period.stop - fitted_on[0])):
        days = fitted_on + age
        if not (stands := period.refit_days(days) == fitted_on).any():
            break
        if age:
            new = period.within(days - 1)[:, None]
            batch = batch.update(_windows(period.series, names, partial(np.take, indices=new, axis=-1), fitted_on))
        if days[-1] >= period.start:
            block = _record(batch, days, levels, period)
            yield block if stands.all() else block.at(stands)


def _draws(days: Indices, seed: int) -> Array:
    """A uniform number for each day, the same however the days are cut into tasks."""
    stream = np.random.PCG64(seed)
    stream.advance(int(days[0]))
    return 1 - np.random.Generator(stream).random(days[-1] - days[0] + 1)[days - days[0]]


def _record(today: CheckedBatch, days: Indices, levels: tuple[float, ...], period: Period) -> ForecastBlock:
    """Read a batch off. A failure at one level or horizon leaves the others standing."""
    seed, shape = period.settings.seed, (len(period.targets), len(levels), len(days))
    var, es, pit = np.empty(shape), np.empty(shape), np.empty(shape[::2])
    failures, doubts, draws = texts_for(shape), texts_for(shape), _draws(days, seed)
    params = {name: values.copy() for name, values in today.batch.params.items()}
    for h, target in enumerate(period.targets):
        checked, realized = today.ahead(target.horizon, seed), target.realized[period.within(days)]
        readings = [checked.reading(level) for level in levels]
        pit[h] = np.where(np.isnan(realized), np.nan, checked.batch.pit(np.nan_to_num(realized), draws))
        # A plug-in's cdf or parameters may only now have raised.
        outside = failures_where(((pit[h] < 0) | (pit[h] > 1 + 1e-12), "the cdf lies outside 0 to 1"))
        for k, reading in enumerate(readings):
            var[h, k], es[h, k] = reading.var, reading.es
            refused = reading.failures | outside | checked.batch.failures
            for texts, found in ((failures, refused), (doubts, reading.warnings)):
                if found:
                    texts[h, k, list(found)] = list(found.values())
    if (failed := failures != "").any():
        var[failed], es[failed], doubts[failed], pit[failed.all(axis=1)] = np.nan, np.nan, "", np.nan
        for values in params.values():
            values[failed.all(axis=(0, 1))] = np.nan
    return ForecastBlock(days, var, es, pit, failures, doubts, params)
