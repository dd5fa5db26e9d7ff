"""The tables of `limits.csv` and of the workbook."""

import pandas as pd

from backtest.engine.result import Result
from backtest.evaluation.regulatory import registered_levels
from backtest.report.findings import COSTS, settings_line, shown_verdicts
from backtest.report.provenance import versions_line
from backtest.report.rules.funds import LIMIT_COLUMNS, Limit
from backtest.report.rules.parts import NOT_ASSESSED, Assessment
from backtest.report.rules.subjects import Request, Subject
from backtest.report.units import unit_of

_SUMMARY = ["asset", "model", "level", "horizon", "first_date", "last_date", "observations", "failed_fits"]
_SUMMARY += ["exceedances", "expected", "rate", "ci_low", "ci_high", "zone", "verdict", "reason", "verdict_p", "rank"]
_SUMMARY += ["mean_var", "mean_es"]
_NEXT = ["asset", "model", "level", "horizon", "after_date", "var", "es", "var_share", "status", "warning"]
_NO_NEXT = "The file has no VaR for the day after its last P&L."
_REGISTER = ["asset", "model", "level", "date", "var", "actual_pnl", "hypothetical_pnl", "excess", "exceeded_on"]
_REGISTER += ["missing", "cause", "measure", "disregarded"]


def stacked(parts: list[tuple[Subject, pd.DataFrame]]) -> pd.DataFrame:
    """Tables by date, one below the other, with whose they are in front."""
    tables = [own.reset_index().assign(asset=subject.asset, model=subject.model) for subject, own in parts]
    whole = pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)
    return whole[["asset", "model", *whole.columns[:-2]]]


def no_limits() -> pd.DataFrame:
    return pd.DataFrame(columns=["asset", "model", *LIMIT_COLUMNS])


def register_of(subject: Subject) -> list[pd.DataFrame]:
    levels = registered_levels(subject.tracks)[::-1] if subject.tracks else []
    keys = {"asset": subject.asset, "model": subject.model}
    return [subject.register(subject.tracks[level]).assign(**keys, level=level)[_REGISTER] for level in levels]


def limits_without_rules(subject: Subject) -> pd.DataFrame | str:
    """The limit that the fund rules have in common, or why it is not assessed."""
    manifest = subject.result.manifest
    if manifest["command"] == "run" and not manifest["holdings"]:
        return "The run is of single assets, and no fund rules were asked for."
    return (limit := Limit(subject)).obstacle or limit.days


def _chosen(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    for column, names in (("asset", request.assets), ("model", request.models)):
        table = table[table[column].isin(names)] if names else table
    return table


def sheets_of(
    result: Result,
    request: Request,
    registers: list[pd.DataFrame],
    limits: pd.DataFrame,
    unassessed: list[str],
    assessed: list[tuple[Subject, Assessment]],
    about: dict[str, str | None],
) -> dict[str, pd.DataFrame]:
    summary = result.summary.assign(verdict=shown_verdicts(result.summary))[[*_SUMMARY, *COSTS]]
    filled = [each for each in registers if len(each)]
    findings = [
        {"asset": subject.asset, "model": subject.model, "topic": each.topic, "outcome": each.outcome}
        | {"finding": each.text, "action": " ".join(each.actions)}
        for subject, found in assessed
        for each in found.findings
    ]
    facts = about | {"As of": str(request.as_of), "Currency": request.currency, "Scope": settings_line(result.manifest)}
    facts |= {"Unit": unit_of(result).label, "Versions": versions_line(result.manifest)}
    facts["Note"] = "Summary and Tomorrow are of the whole run. This workbook claims no regulatory approval."
    rows = [
        *((name, text) for name, text in facts.items() if text),
        *((f"Limit {NOT_ASSESSED}", each) for each in unassessed),
    ]
    reasons = pd.DataFrame({"outcome": NOT_ASSESSED, "reason": unassessed})
    return {
        "Summary": _chosen(summary, request),
        **({"Findings": pd.DataFrame(findings)} if findings else {}),
        "Exceptions": pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=_REGISTER),
        "Limits": limits if len(limits) else reasons,
        "Tomorrow": _chosen(result.next[_NEXT], request) if len(result.next) else pd.DataFrame({"note": [_NO_NEXT]}),
        "About": pd.DataFrame(rows, columns=["item", "value"]),
    }
