"""The numbers behind the figures. The page's charts and matplotlib's figures both draw these."""

from dataclasses import replace

import numpy as np
import pandas as pd

from backtest import formats as fmt
from backtest.engine.result import Result, one_horizon, table_of
from backtest.evaluation import basel
from backtest.evaluation.paths import count_band, pit_shares
from backtest.evaluation.regulatory import Track
from backtest.report.selection import parameters_of
from backtest.report.units import unit_of

Curves = dict[str, pd.Series]  # by model
Tracks = dict[str, Track]

PARAMETER_NAMES = {
    "volatility": "forecast volatility",
    "df": "degrees of freedom (lower is heavier)",
    "alpha": "tail index alpha (lower is heavier)",
    "xi": "tail shape xi (higher is heavier)",
}
PIT_TICKS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100)


def band_name(result: Result) -> str:
    return f"{fmt.level(result.manifest['settings']['confidence'])} band of a true model"


def _steps(counts: pd.Series) -> pd.Series:
    return counts[(counts.diff() != 0) | (counts.index == counts.index[-1])]


def running_counts(result: Result, tracks: Tracks, level: float) -> tuple[Curves, pd.DataFrame]:
    """Exceedances so far, from the first day that all models have, and the band of a true model."""
    dates = min((track.dates for track in tracks.values()), key=len)
    days = np.unique(np.linspace(0, len(dates) - 1, 200).astype(int))
    overlap = max(each.overlap for each in tracks.values())
    low, high = count_band(days + 1, 1 - level, result.manifest["settings"]["confidence"], overlap)
    counts = {model: _steps(pd.Series(np.cumsum(each.hits[-len(dates) :]), dates)) for model, each in tracks.items()}
    return counts, pd.DataFrame({"low": low, "high": high}, dates[days])


def yearly_exceptions(tracks: Tracks, level: float) -> Curves:
    """The regulator's count over the 250 days up to each day, for the models that have so many."""
    counts = {model: track.rolling_light(level)["exceptions"] for model, track in tracks.items()}
    return {model: _steps(own) for model, own in counts.items() if len(own)}


def zone_edges(counts: Curves, level: float) -> list[float]:
    """Of the green, amber and red bands behind those counts."""
    amber, red = basel.zone_starts(level)
    return [-0.5, amber - 0.5, red - 0.5, max(1.08 * max(each.max() for each in counts.values()), 1.3 * red)]


def parameter_curves(result: Result, asset: str, parameter: str, tracks: Tracks) -> tuple[Curves, str]:
    """With their unit. Failed days are gaps."""
    table, unit = parameters_of(result, asset), replace(unit_of(result), is_negated=False)
    scale, label = (unit.scale, unit.label) if parameter == "volatility" else (1.0, parameter)
    paths = {
        model: scale * own.set_index("date")["value"].reindex(tracks[model].dates)
        for model, own in table[table["parameter"] == parameter].groupby("model", sort=False)
        if model in tracks
    }
    return paths, label


def spreads(tracks: Tracks, reference: str) -> Curves:
    """How far each other model's VaR lies above the reference's, in percent."""
    base = tracks[reference].dated(tracks[reference].var)
    return {
        model: 100 * (track.dated(track.var) / base.abs().where(base != 0) - np.sign(base))
        for model, track in tracks.items()
        if model != reference
    }


def calibration(result: Result, tracks: Tracks) -> tuple[Curves, pd.DataFrame]:
    """By forecast probability in percent: how often returns fell that low, over how often they should."""
    separate = {model: track.rows(slice(None, None, track.overlap)) for model, track in tracks.items()}
    pits = {model: track.pit[track.ok & ~np.isnan(track.pit)] for model, track in separate.items()}
    if not (pits := {model: pit for model, pit in pits.items() if len(pit) >= 10}):
        return {}, pd.DataFrame()
    days = min(map(len, pits.values()))
    chances = np.geomspace(max(0.001, 2 / days), 1, 120)
    low, high = count_band(days, chances, result.manifest["settings"]["confidence"]) / (days * chances)
    ratios = {model: pd.Series(pit_shares(pit, chances) / chances, 100 * chances) for model, pit in pits.items()}
    return ratios, pd.DataFrame({"low": low, "high": high}, 100 * chances)


def rates_through_time(result: Result, level: float) -> tuple[Curves, str]:
    """Each model's rate over all assets, in percent, and whether that is by quarter or by month."""
    table = table_of(one_horizon(result), "by_date")
    table, found = table[table["level"] == level], {}
    long = table["date"].nunique() > 1000
    for model, rows in table.groupby("model", sort=False):
        if pd.api.types.is_datetime64_any_dtype(rows["date"]):
            periods = rows["date"].dt.to_period("Q" if long else "M")
        else:
            periods = rows["date"] // (63 if long else 21)
        sums = rows.groupby(periods).agg(date=("date", "mean"), hits=("exceedances", "sum"), days=("assets", "sum"))
        found[model] = (100 * sums["hits"] / sums["days"]).set_axis(sums["date"])
    return found, "quarter" if long else "month"
