"""What `--detail` adds in the terminal: a table for each asset and level, within 100 columns."""

from typing import Any

import pandas as pd

from backtest import formats as fmt
from backtest.cli.console import say, show_table
from backtest.engine.result import Result, table_of
from backtest.evaluation.questions import Fault
from backtest.report.findings import noun_of
from backtest.report.selection import at, views_of
from backtest.series import day_text

_MOST_ROWS = 250
_LEGEND = (
    "failed: days without a forecast. hits: exceedances. A fail is for too many hits, clustered hits, a VaR that is "
    "not tracking the risk, or an ES too low. Conservative: too few hits."
)
_LEGEND_ACROSS = "covers: assets whose interval holds the target. loss: quantile loss, as a multiple of the best."
_SHORT = {
    Fault.TOO_MANY: "many",
    Fault.TOO_FEW: "few",
    Fault.CLUSTERED: "clustered",
    Fault.UNTRACKED: "tracking",
    Fault.ES_TOO_LOW: "ES",
}


def _verdict(row: Any, faults: dict[tuple[str, str], set[str]]) -> str:
    if row.verdict != "fail" or row.conservative:
        return "conservative" if row.conservative else row.verdict
    named = ", ".join(short for fault, short in _SHORT.items() if fault in faults[row.asset, row.model])
    return f"fail: {named}" + (f" ({row.failed_on} P&L)" if row.failed_on in ("actual", "hypothetical") else "")


def _per_asset(result: Result, title: str, rows: pd.DataFrame, label: str, heading: str) -> None:
    remarks, confidence = table_of(result, "grounds"), result.manifest["settings"]["confidence"]
    grounds = remarks.merge(rows[["asset", "model", "level"]]).groupby(["asset", "model"])["what"].agg(set).to_dict()
    days = rows["observations"].unique()
    counts = {"days": "observations"} if len(days) > 1 else {}  # the room goes to long names where it can
    counts |= {"failed": "failed_fits", "hits": "exceedances"}
    if rows["hypothetical_exceedances"].notna().any():
        counts["hypothetical"] = "hypothetical_exceedances"
    say(f"\n{title}" + (f", {fmt.counted(days[0], 'day')}" if len(days) == 1 else ""), bold=True)
    headings = [heading, *counts, "rate", f"{fmt.level(confidence)} CI", "zone", "verdict"]
    table = [
        [
            getattr(row, label),
            *(fmt.count(getattr(row, column)) for column in counts.values()),
            fmt.rate(row.rate),
            fmt.interval(row.ci_low, row.ci_high),
            fmt.text(row.zone),
            _verdict(row, grounds),
        ]
        for row in rows.itertuples()
    ]
    show_table(headings, table, last=2)


def _across(rows: pd.DataFrame) -> None:
    table = [
        [
            row.model,
            *map(fmt.count, (row.observations, row.failed_fits, row.exceedances)),
            fmt.rate(row.pooled_rate),
            f"{row.ci_covers}/{row.assets}",
            f"{row.passed}/{row.assets}",
            fmt.fixed(row.mean_rank, 1),
            fmt.fixed(row.relative_loss, 3),
        ]
        for row in rows.sort_values("relative_loss", kind="stable").itertuples()
    ]
    show_table(["model", "forecasts", "failed", "hits", "rate", "covers", "passed", "rank", "loss"], table)


def show_basel(table: pd.DataFrame) -> None:
    if table.empty:
        return
    several = table["model"].nunique() > 1
    level = fmt.level(table["level"].iloc[0])
    say(f"\nBasel, the last 250 days at {level}, with the capital multipliers of 1996 and of FRTB", bold=True)
    rows = [
        [
            f"{row.asset}, {row.model}" if several else row.asset,
            day_text(row.as_of),
            *map(fmt.count, (row.days, row.exceptions, row.missing_days)),
            *map(fmt.fixed, (row.multiplier_1996, row.multiplier_frtb)),
            *map(fmt.text, (row.zone, row.desk_test, row.pla_zone)),
        ]
        for row in table[:_MOST_ROWS].itertuples()
    ]
    headings = ["desk", "to", "days", "exceptions", "missing", "1996", "FRTB", "zone", "desk test", "attribution"]
    show_table(headings, rows)


def show_detail(result: Result) -> None:
    summary, views, noun = result.summary, views_of(result), noun_of(result.manifest)
    assets, models = summary["asset"].nunique(), summary["model"].nunique()
    by, label = ("asset", "model") if assets <= models else ("model", "asset")
    for view in views if len(summary) <= _MOST_ROWS else ():
        for level, at_level in view.summary.groupby("level"):
            for name, rows in at_level.groupby(by, sort=False):
                _per_asset(view, f"{name} at {at(view, level)}", rows, label, label.replace("asset", noun))
    for view in views if assets * models > 1 else ():
        for level, rows in view.cross_section.groupby("level"):
            target = f"(target rate {fmt.level(1 - level)})"
            say(f"\nAcross {fmt.counted(assets, noun)} at {at(view, level)} {target}", bold=True)
            _across(rows)
    say(f"\n{_LEGEND} {_LEGEND_ACROSS if assets * models > 1 else ''}\n")
    if len(summary) > _MOST_ROWS:
        say("The rows for each asset are in summary.csv.")
