"""The Basel rules applied to a run's forecasts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.conventions import Level, as_level, is_exceedance
from backtest.errors import not_among
from backtest.evaluation import basel
from backtest.evaluation.outcome import Floats, Hits, tail_probability
from backtest.evaluation.overlap import count_tails
from backtest.evaluation.stress import StressedPeriod, stressed_period
from backtest.series import Dates

CAPITAL_DAYS = 10
NO_PNL = "no P&L"  # the status of a day that is over, and has no figure
_FIGURES = ("date", "realized", "var", "es", "pit", "hypothetical_pnl", "risk_theoretical_pnl")


@dataclass(frozen=True, eq=False)
class Track:
    """One asset, model and level through time, failed days included."""

    dates: Dates
    realized: Floats
    var: Floats
    es: Floats
    pit: Floats
    ok: Hits
    status: NDArray[np.object_]
    warning: NDArray[np.object_]
    hypothetical: Floats | None
    risk_theoretical: Floats | None
    overlap: int = 1  # how many neighbouring days' returns share a day

    def rows(self, which: slice | Hits) -> "Track":
        columns: dict[str, Any] = {name: own[which] for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **columns)

    @property
    def hits(self) -> Hits:
        return is_exceedance(self.realized, self.var)

    @property
    def pnls(self) -> dict[str, Floats]:
        """The P&L that VaR is set against, by name."""
        return {"actual": self.realized} | ({} if self.hypothetical is None else {"hypothetical": self.hypothetical})

    @property
    def incomplete(self) -> Hits:
        """The days that lack VaR or either P&L."""
        return ~self.ok | np.isnan(list(self.pnls.values())).any(axis=0)

    def light(self, level: float) -> basel.TrafficLight:
        """The regulator's count over all of these days: the greater of the two, and a missing figure counts."""
        count = max(int(basel.regulatory_exceptions(pnl, self.var).sum()) for pnl in self.pnls.values())
        if self.overlap == 1:
            return basel.light_for(count, len(self.dates), level)
        chance = count_tails(count, len(self.dates), tail_probability(level), self.overlap)[0]
        return basel.light_at(chance, count, len(self.dates))

    def disregarding(self, days: Hits) -> "Track":
        """As the count goes once a supervisor has let the exceptions of these days be left out."""
        pnls = {name: np.where(days, 0.0, pnl) for name, pnl in self.pnls.items()}
        var = np.where(days, np.abs(np.nan_to_num(self.var)), self.var)
        return replace(self, realized=pnls["actual"], hypothetical=pnls.get("hypothetical"), var=var, ok=self.ok | days)

    def last_year(self) -> "Track":
        return self.rows(slice(-basel.YEAR, None))

    def rolling_light(self, level: float) -> pd.DataFrame:
        """The regulator's count and zone over the 250 days up to each day."""
        return basel.rolling_traffic_light(
            self.dated(self.realized), self.var, level, hypothetical_pnl=self.hypothetical
        )

    @property
    def no_date(self) -> np.datetime64 | float:
        """What stands in a table for a day that there is none of."""
        return np.datetime64("NaT", "us") if self.dates.dtype.kind == "M" else nan

    def dated(self, values: Floats) -> pd.Series:
        return pd.Series(values, self.dates)


def by_horizon(forecasts: pd.DataFrame) -> dict[int, pd.DataFrame]:
    if (horizons := forecasts["horizon"].unique()).size == 1:
        return {int(horizons[0]): forecasts}
    return {int(each): forecasts[forecasts["horizon"] == each] for each in sorted(horizons)}


def tracks_of(forecasts: pd.DataFrame, settings: Mapping[str, object]) -> dict[tuple[str, float], Track]:
    """One asset's forecasts at one horizon by model and level, without those whose days are not over."""
    overlap = 1 if settings.get("separate_periods") else int(forecasts["horizon"].iloc[0])
    codes, texts = pd.factorize(forecasts["status"])
    status, warning = np.asarray(texts, dtype=object), forecasts["warning"].to_numpy(object)
    columns = {name: forecasts[name].to_numpy() for name in _FIGURES if name in forecasts}
    groups = forecasts.groupby(["model", "level"], sort=False, observed=True).indices
    is_over = forecasts["realized"].notna().to_numpy() | (status == NO_PNL)[codes]
    tracks = {}
    for (model, level), rows in sorted(groups.items(), key=lambda group: group[1][0]):
        rows = rows[is_over[rows]]
        own = {name: values[rows] for name, values in columns.items()}
        tracks[str(model), float(level)] = Track(
            dates=own["date"],
            realized=own["realized"],
            var=own["var"],
            es=own["es"],
            pit=own["pit"],
            ok=(status == "ok")[codes[rows]],
            status=status[codes[rows]],
            warning=warning[rows],
            hypothetical=own.get("hypothetical_pnl"),
            risk_theoretical=own.get("risk_theoretical_pnl"),
            overlap=overlap,
        )
    return tracks


def regulatory_level(levels: Collection[float]) -> float:
    """99% if the run has it, else its highest level."""
    return 0.99 if 0.99 in levels else max(levels)


def level_among(levels: Collection[float], wanted: Level | None, whose: str = "the run") -> float:
    """By default the regulatory one."""
    if (level := regulatory_level(levels) if wanted is None else as_level(wanted)) not in levels:
        raise not_among("level", level, levels, whose)
    return level


def stressed_over_ten_days(track: Track) -> StressedPeriod | None:
    """On the overlapping sums of ten days' P&L, since FRTB lets no ES be scaled up from one day."""
    if (periods := len(track.dates) - CAPITAL_DAYS + 1) < basel.YEAR:
        return None
    sums = sum(track.realized[k : k + periods] for k in range(CAPITAL_DAYS))
    found = stressed_period(np.asarray(sums))
    return found and replace(found, start=track.dates[found.start], end=track.dates[found.end + CAPITAL_DAYS - 1])


def basel_row(levels: dict[float, Track]) -> dict[str, Any]:
    """Where one asset and model stand on their last day."""
    level = regulatory_level(levels)
    track = levels[level]
    days = min(len(track.dates), basel.YEAR)
    actual = basel.latest_exceptions(track.realized, track.var)
    hypothetical = nan if track.hypothetical is None else basel.latest_exceptions(track.hypothetical, track.var)
    light = basel.light_for(int(np.fmax(actual, hypothetical)), days, level)
    desk = attribution = None
    if set(basel.DESK_LIMITS) <= set(levels):
        desk = basel.desk_test(track.realized, track.var, levels[0.975].var, hypothetical_pnl=track.hypothetical)
    if track.hypothetical is not None and track.risk_theoretical is not None:
        attribution = basel.pnl_attribution(track.hypothetical, track.risk_theoretical)
    stressed = stressed_period(track.dated(track.realized))
    return {
        "level": level,
        "as_of": track.dates[-1],
        "days": days,
        "exceptions": light.exceptions,
        "actual_exceptions": actual,
        "hypothetical_exceptions": float(hypothetical),
        "missing_days": int(track.last_year().incomplete.sum()),
        "zone": light.zone if days == basel.YEAR else None,
        "multiplier_1996": light.multiplier_1996,
        "multiplier_frtb": light.multiplier_frtb,
        "exceptions_975": float(desk.exceptions_975) if desk else nan,
        "desk_test": desk.outcome if desk else None,
        "pla_zone": attribution.zone if attribution else None,
        "pla_spearman": attribution.spearman if attribution else nan,
        "pla_ks": attribution.ks if attribution else nan,
        "pla_days": float(attribution.days) if attribution else nan,
        "stressed_start": stressed.start if stressed else track.no_date,
        "stressed_end": stressed.end if stressed else track.no_date,
        "stressed_es": stressed.es if stressed else nan,
        "stressed_es_10": longer.es if (longer := stressed_over_ten_days(track)) else nan,
    }


_REGISTER = ("level", "date", "pnl", "loss", "var", "excess", "cause")
Columns = dict[str, NDArray[np.generic]]


def _stacked(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _exceptions(track: Track, level: float, **keys: str) -> Columns:
    """On each P&L, by date."""
    parts = []
    for name, pnl in track.pnls.items():
        found = basel.exception_columns(track.dates, pnl, track.var)
        count = np.size(found["loss"])
        columns = found | {key: np.full(count, value) for key, value in (keys | {"pnl": name, "level": level}).items()}
        parts.append({name: np.asarray(columns[name]) for name in (*keys, *_REGISTER)})
    stacked = _stacked(parts)
    order = np.argsort(stacked["date"], kind="stable")
    return {name: values[order] for name, values in stacked.items()}


def registered_levels(levels: Collection[float]) -> list[float]:
    """The regulatory level, or both levels where the desk test applies."""
    return sorted(basel.DESK_LIMITS) if set(basel.DESK_LIMITS) <= set(levels) else [regulatory_level(levels)]


def _registered(levels: dict[float, Track], **keys: str) -> Columns:
    return _stacked([_exceptions(levels[level], level, **keys) for level in registered_levels(levels)])


def daily_register(track: Track) -> pd.DataFrame:
    """A row for each day with an exception on either P&L. The excess is that of the greater loss."""
    flags = {name: basel.regulatory_exceptions(pnl, track.var) for name, pnl in track.pnls.items()}
    days = track.rows(at := np.any(list(flags.values()), axis=0))
    beyond = np.array([is_exceedance(pnl, days.var) for pnl in days.pnls.values()])
    on = ["" if not own.any() else "both" if own.sum() > 1 else list(flags)[own.argmax()] for own in beyond.T]
    hypothetical = np.full(at.sum(), nan) if days.hypothetical is None else days.hypothetical
    excess = np.where(beyond.any(axis=0), -np.fmin(days.realized, hypothetical) - days.var, nan)
    lacks = [np.isnan(days.realized), np.isnan(days.var), days.incomplete]
    missing = np.select(lacks, [NO_PNL, "no VaR", "no hypothetical P&L"], "")
    columns = {"date": days.dates, "var": days.var, "actual_pnl": days.realized, "hypothetical_pnl": hypothetical}
    return pd.DataFrame(columns | {"excess": excess, "exceeded_on": np.array(on, object), "missing": missing})


def standing(asset: str, tracks: dict[tuple[str, float], Track], horizon: int) -> dict[str, pd.DataFrame]:
    """An asset's rows of `basel` and `exceptions`, which need none of the slow tests. The rules are for one day."""
    by_model: dict[str, dict[float, Track]] = {}
    for (model, level), track in tracks.items():
        by_model.setdefault(model, {})[level] = track if horizon == 1 else _stand_in(track)
    registers = [_registered(levels, asset=asset, model=model) for model, levels in by_model.items()]
    tables = {
        "basel": pd.DataFrame({"asset": asset, "model": m} | basel_row(levels) for m, levels in by_model.items()),
        "exceptions": pd.DataFrame(_stacked(registers)),
    }
    return {name: table.assign(horizon=1)[: None if horizon == 1 else 0] for name, table in tables.items()}


def _stand_in(track: Track) -> Track:
    """A day from which tables take their columns, when they are to have no rows."""
    one, text = np.ones(1), np.array([""], object)
    day: np.ndarray = np.zeros(1, track.dates.dtype)
    return Track(day, one, one, one, one, one > 0, text, text, None, None)


def exceptions_after(
    asset: str, tracks: dict[tuple[str, float], Track], last: np.generic, horizon: int
) -> pd.DataFrame:
    """Those at every level, of the forecasts dated after `last`."""
    parts = [
        _exceptions(
            track.rows(slice(np.searchsorted(track.dates, last, "right"), None)), level, asset=asset, model=model
        )
        for (model, level), track in tracks.items()
    ]
    return pd.DataFrame(_stacked(parts)).assign(horizon=horizon)


def zone_changes(before: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """Between two tables `basel`. A first zone, on the 250th day, is a change unless it is green."""
    was = before[["asset", "model", "zone"]].rename(columns={"zone": "was"})
    both = now[["asset", "model", "level", "as_of", "exceptions", "zone"]].merge(was, "left", ["asset", "model"])
    zones = both[["was", "zone"]].astype(object).where(both[["was", "zone"]].notna(), "green")
    return both[zones["was"] != zones["zone"]].reset_index(drop=True)
