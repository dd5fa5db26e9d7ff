"""Pick the asset, model and level that a figure shows."""

from functools import lru_cache

import pandas as pd

from backtest import formats as fmt
from backtest.engine.result import Result, assets_of, horizon_of, models_in, one_horizon, rows_of
from backtest.errors import InputError, not_among
from backtest.evaluation.regulatory import Track, level_among, tracks_of
from backtest.report.style import Style, line_style
from backtest.target import over


def style_of(result: Result, model: str) -> Style:
    """A model has one colour throughout a run's figures."""
    return line_style(models_in(result).index(model))


def pick_level(result: Result, level: float | None) -> float:
    return level_among(result.manifest["settings"]["levels"], level)


def at(result: Result, level: float) -> str:
    """A level with the horizon that is shown, as every title has them."""
    return fmt.level(level) + over(horizon_of(result))


def views_of(result: Result) -> list[Result]:
    return [result.at_horizon(days) for days in result.manifest["settings"]["horizons"]]


def pick(wanted: str | None, known: list[str], what: str) -> str:
    """The first, if none is named."""
    if wanted is not None and wanted not in known:
        raise not_among(what, wanted, known, "this figure")
    return known[0] if wanted is None else wanted


@lru_cache(maxsize=1)
def _all_tracks(result: Result, asset: str) -> dict[tuple[str, float], Track]:
    return tracks_of(rows_of(one_horizon(result), "forecasts", asset), result.manifest["settings"])


@lru_cache(maxsize=1)
def parameters_of(result: Result, asset: str) -> pd.DataFrame:
    return rows_of(result, "parameters", asset)


def tracks_at(result: Result, asset: str | None, level: float | None) -> tuple[str, float, dict[str, Track]]:
    asset, level = pick(asset, assets_of(result), "asset"), pick_level(result, level)
    tracks = {
        model: track for (model, own), track in _all_tracks(result, asset).items() if own == level and len(track.dates)
    }
    if not tracks:
        raise InputError(f"{asset} has no forecast at {at(result, level)} whose days are over")
    return asset, level, tracks


def judged_levels(result: Result, asset: str) -> set[float]:
    return {level for (_, level), track in _all_tracks(result, asset).items() if len(track.dates)}
