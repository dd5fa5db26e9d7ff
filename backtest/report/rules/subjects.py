"""All that a run knows of one desk or fund under one model, up to the report's date."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from backtest.conventions import tail_sign
from backtest.data.desks.explanations import Explanation
from backtest.data.desks.pnl_checks import FUND_FIGURES
from backtest.engine.result import Result, assets_of, rows_of, table_of
from backtest.evaluation.limits import LEVEL, LIMIT_DAYS, DailyVar, nearest
from backtest.evaluation.outcome import Hits
from backtest.evaluation.regulatory import Track, by_horizon, daily_register, tracks_of
from backtest.report.units import Unit, unit_of
from backtest.series import Dates, day_text

_SCALING_RULES = ("sqrt-time", "alpha-root")


@dataclass(frozen=True)
class Request:
    """What the user has said of the report."""

    as_of: str | int
    assets: list[str] | None = None
    models: list[str] | None = None
    explanations: tuple[Explanation, ...] = ()
    reference: str | None = None
    closed_end: bool = False
    currency: str | None = None


@dataclass(frozen=True, eq=False)
class FundFigures:
    """By date, and all in one unit. For returns, that is shares of net assets."""

    var: DailyVar | None
    net_assets: pd.Series | None
    reference: DailyVar | None
    tomorrow: tuple[float, float] | None = None  # the VaR and the reference's, as `var` and `reference` have them


@dataclass(frozen=True, eq=False)
class Subject:
    result: Result
    request: Request
    asset: str
    model: str
    tracks: dict[float, Track]  # of one day, by level; empty if the run has no such forecasts
    all_vars: list[DailyVar]
    explanations: list[Explanation]
    reference_vars: list[DailyVar]

    @property
    def window(self) -> int | None:
        """None if the forecasts were made elsewhere."""
        return next(each for each in self.result.manifest["models"] if each["label"] == self.model).get("window")

    @property
    def dates(self) -> Dates:
        return max((each.values.index.to_numpy() for each in self.all_vars), key=len)

    @cached_property
    def unit(self) -> Unit:
        return unit_of(self.result).in_currency(self.request.currency)

    @cached_property
    def amount(self) -> Callable[[float], str]:
        return self.unit.writer(max(each.values.abs().max() for each in self.all_vars))

    def disregarded(self, track: Track) -> Hits:
        days = [each.day for each in self.explanations if each.is_disregarded]
        if not days:
            return np.zeros(len(track.dates), bool)
        return np.isin(_whole_days(track.dates).astype(str), days) & np.isin(track.dates, daily_register(track)["date"])

    def after_consent(self, track: Track) -> Track:
        return track.disregarding(self.disregarded(track))

    def register(self, track: Track) -> pd.DataFrame:
        rows, said = daily_register(track), defaultdict(list)
        for each in self.explanations:
            said[each.day].append(each)
        own = [said[day] for day in _whole_days(rows["date"].to_numpy()).astype(str)]
        texts = {
            name: ["; ".join(dict.fromkeys(filter(None, (getattr(each, name) for each in day)))) for day in own]
            for name in ("cause", "measure")
        }
        marks = np.array([any(each.is_disregarded for each in day) for day in own], bool)
        return rows.assign(**{name: np.array(each, object) for name, each in texts.items()}, disregarded=marks)

    @cached_property
    def fund(self) -> FundFigures:
        return _reported_figures(self) if self.result.manifest["command"] == "validate" else _walked_figures(self)


def _whole_days(dates: Dates) -> Dates:
    return dates.astype("datetime64[D]") if dates.dtype.kind == "M" else dates


def _is_due(dates: Dates, last: str | int) -> Hits:
    return _whole_days(dates) <= np.array(last, _whole_days(dates).dtype)


def _tomorrows(subject: Subject, asset: str, like: DailyVar) -> pd.DataFrame:
    rows = subject.result.next
    rows = rows[(rows["asset"] == asset) & (rows["model"] == subject.model) & (rows["level"] == like.level)]
    rows = rows[rows["horizon"] == like.days]
    return rows[_is_due(rows["after_date"].to_numpy(), subject.request.as_of)] if len(rows) else rows


def _reported_figures(subject: Subject) -> FundFigures:
    result, var = subject.result, nearest(subject.all_vars, LIMIT_DAYS)
    if "fund_figures" not in result.manifest["tables"]:
        return FundFigures(var, None, None)
    rows = table_of(result, "fund_figures")
    rows = rows[(rows["asset"] == subject.asset) & _is_due(rows["date"].to_numpy(), subject.request.as_of)]
    is_own = rows["model"] == subject.model
    rows = (rows[is_own] if is_own.any() else rows.drop_duplicates("date").assign(limit_var=np.nan)).set_index("date")
    given = {name: rows[name] for name in FUND_FIGURES if rows[name].notna().any()}
    if "limit_var" in given:
        var = DailyVar(given["limit_var"], LEVEL, LIMIT_DAYS)
    elif var and result.manifest["settings"]["var_evening_before"]:  # back to the rows on which it was computed
        last = _tomorrows(subject, subject.asset, var).set_index("after_date")["var"]
        var = replace(var, values=var.values.reindex(rows.index).shift(-1).fillna(last))
    reference = DailyVar(given["reference_var"], LEVEL, LIMIT_DAYS) if "reference_var" in given else None
    return FundFigures(var, given.get("nav"), reference)


def _walked_figures(subject: Subject) -> FundFigures:
    manifest, var, following = subject.result.manifest, nearest(subject.all_vars, LIMIT_DAYS), subject.result.next
    reference = nearest(subject.reference_vars, LIMIT_DAYS)
    if var is None:
        return FundFigures(None, None, None)
    are_shares = following.loc[following["asset"] == subject.asset, "var_share"].notna().any()
    sign = -tail_sign(manifest["settings"]["tail"])

    def as_share(values: pd.Series) -> pd.Series:
        return sign * np.expm1(sign * values) if are_shares and manifest["units"] == "returns" else values

    own, theirs = (
        as_share(_tomorrows(subject, name, var)["var"]).max()
        for name in (subject.asset, subject.request.reference or "")
    )
    return FundFigures(
        replace(var, values=as_share(var.values)),
        pd.Series(1.0, var.values.index) if are_shares or manifest["units"] == "simple returns" else None,
        reference and replace(reference, values=as_share(reference.values)),
        None if np.isnan(own) or manifest["settings"]["end"] else (own, theirs),
    )


def _vars_by_model(result: Result, forecasts: pd.DataFrame, last: str | int) -> dict[str, list[DailyVar]]:
    laws = {each["label"]: each["made_of"]["law"] for each in result.manifest["models"]}
    due, found = forecasts[_is_due(forecasts["date"].to_numpy(), last)], defaultdict(list)
    for (model, level, days), rows in due.groupby(["model", "level", "horizon"], sort=False):
        is_scaled = days > 1 and laws[model] in _SCALING_RULES
        found[model].append(DailyVar(rows.set_index("date")["var"], level, int(days), is_scaled))
    return found


def subjects_of(result: Result, request: Request, unexplained: set[Explanation]) -> Iterator[Subject]:
    """An explanation of any exception, even one that is not in the report, is taken out of `unexplained`."""
    references: dict[str, list[DailyVar]] = {}
    if request.reference and result.manifest["command"] == "run":
        references = _vars_by_model(result, rows_of(result, "forecasts", request.reference), request.as_of)
    for asset in assets_of(result):
        is_shown = asset in request.assets if request.assets else not (references and asset == request.reference)
        if not is_shown and not unexplained:
            continue
        forecasts, tracks = rows_of(result, "forecasts", asset), defaultdict[str, dict[float, Track]](dict)
        one_day = by_horizon(forecasts).get(1)
        for (model, level), track in (
            {} if one_day is None else tracks_of(one_day, result.manifest["settings"])
        ).items():
            days = set(_whole_days(daily_register(track)["date"].to_numpy()).astype(str)) if unexplained else set()
            unexplained -= {each for each in unexplained if each.day in days and each.is_for(asset, model)}
            if (due := _is_due(track.dates, request.as_of)).any():
                tracks[model][level] = track.rows(due)
        for model, all_vars in _vars_by_model(result, forecasts, request.as_of).items() if is_shown else ():
            if not request.models or model in request.models:
                own = [each for each in request.explanations if each.is_for(asset, model)]
                yield Subject(result, request, asset, model, tracks[model], all_vars, own, references.get(model, []))


def span_text(dates: Dates) -> str:
    return f"{day_text(dates[0])} to {day_text(dates[-1])}"
