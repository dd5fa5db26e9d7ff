"""The tables of `report.html`, each of one level and horizon."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from backtest import formats as fmt
from backtest.engine.result import Result, table_of
from backtest.evaluation.battery import BATTERY
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.report.findings import COST_FORMATS, COSTS, Finding, shown_verdicts
from backtest.report.html import Cell, Formats, HtmlTable, html_table, verdict_cell
from backtest.report.portfolio_page import amount_in
from backtest.report.units import unit_of

_WHO = {"asset": "Asset", "model": "Model"}
_SUMMARY = _WHO | {
    "verdict": "Verdict",
    "observations": "Days",
    "failed_fits": "Failed",
    "warned_days": "Warned",
    "exceedances": "Hits",
    "hypothetical_exceedances": "Hypothetical hits",
    "rate": "Rate",
    "ci_low": "From",
    "ci_high": "To",
    "zone": "Zone",
    "rank": "Rank",
    **COSTS,
    "failed_on": "Failed on",
    "reason": "Reason",
}
_BASEL = _WHO | {
    "level": "Level",
    "days": "Days",
    "exceptions": "Exceptions",
    "missing_days": "Missing",
    "zone": "Zone",
    "multiplier_1996": "1996",
    "multiplier_frtb": "FRTB",
    "desk_test": "Desk test",
    "pla_zone": "Attribution",
    "stressed_es": "Stressed ES, 1 day",
    "stressed_es_10": "Stressed ES, 10 days",
}
_NEXT = _WHO | {
    "after_date": "Day after",
    "var": "VaR",
    "es": "ES",
    "var_share": "VaR, share of position",
    "status": "Status",
    "warning": "Warning",
}


def answer(rows: pd.DataFrame, finding: Finding, colors: dict[str, str]) -> HtmlTable:
    rows = rows.sort_values("relative_loss", kind="stable")
    rows = rows.assign(
        verdicts=[f"{passed} of {assets}" for passed, assets in zip(rows["passed"], rows["assets"], strict=True)],
        faults=[
            ", ".join(fault + f" ({count})" * (assets > 1) for fault, count in finding.faults[model].items())
            or "nothing"
            for model, assets in zip(rows["model"], rows["assets"], strict=True)
        ],
    )
    headings = {"model": "Model", "verdicts": "Passes", "pooled_rate": "Rate", "faults": "What went wrong"}
    return html_table(rows, headings, None, colors)


def ranking(rows: pd.DataFrame, colors: dict[str, str]) -> HtmlTable:
    rows = rows.sort_values("relative_loss", kind="stable")
    rows = rows.assign(
        interval=[fmt.interval(*pair) for pair in zip(rows["pooled_low"], rows["pooled_high"], strict=True)]
    )
    headings = {"model": "Model", "assets": "Assets", "passed": "Passed", "conservative": "Conservative"}
    headings |= {
        "rejected_fdr": "Rejected after FDR",
        "pooled_rate": "Rate",
        "interval": "Interval",
        "ci_covers": "Intervals on target",
        "failed_fits": "Failed fits",
    }
    if len(rows) > 1:
        headings |= {"mean_rank": "Mean rank", "mean_fz0_rank": "FZ0 rank", "relative_loss": "Loss / best"}
        headings |= {"dm_p": "p against best", "share_in_mcs": "In confidence set"}
    return html_table(rows, headings, {"mean_rank": fmt.fixed, "mean_fz0_rank": fmt.fixed}, colors)


def costs(rows: pd.DataFrame, colors: dict[str, str]) -> HtmlTable:
    medians = rows.groupby("model", sort=False)[list(COSTS)].median().reset_index()
    return html_table(medians, {"model": "Model"} | COSTS, COST_FORMATS, colors)


def tests(result: Result, asset: str, level: float) -> HtmlTable:
    rows, remarks = (
        each[(each["asset"] == asset) & (each["level"] == level)]
        for each in (result.summary, table_of(result, "grounds"))
    )
    records = rows.assign(verdict=shown_verdicts(rows)).to_dict("records")
    reasons = [dict(remarks.loc[remarks["model"] == row["model"], ["subject", "what"]].to_numpy()) for row in records]
    table = [[Cell("Verdict", detail="Count, clustering, tracking and ES together.")]]
    table[0] += [verdict_cell(row["verdict"], row["reason"]) for row in records]
    for entry in BATTERY:
        cells = [Cell(entry.name, detail=entry.meaning)]
        for row, why in zip(records, reasons, strict=True):
            p_value = row[f"{entry.key}_exact_p" if entry.has_exact else f"{entry.key}_p"]
            if entry.key in why:
                cells.append(Cell(why[entry.key], tone="prose"))
            else:
                rejects = p_value <= SIGNIFICANCE
                cells.append(Cell(("✗ " if rejects else "") + fmt.p_value(p_value), p_value, "bad" if rejects else ""))
        table.append(cells)
    return HtmlTable(["Test", *rows["model"]], [False, *[True] * len(records)], table)


@dataclass(frozen=True)
class LongTables:
    """Those with rows for each asset. They stop at `most_rows`, beyond which the page would be large and slow."""

    result: Result
    colors: dict[str, str]
    links: dict[str, str]
    most_rows: int

    def summary(self, rows: pd.DataFrame) -> HtmlTable:
        return self._table(rows.assign(verdict=shown_verdicts(rows)), _SUMMARY)

    def basel(self) -> HtmlTable:
        return self._table(self.result.basel, _BASEL)

    def following(self, rows: pd.DataFrame) -> HtmlTable:
        return self._table(rows, _NEXT)

    def verdicts(self, rows: pd.DataFrame) -> HtmlTable:
        models, rows = list(rows["model"].unique()), rows.assign(verdict=shown_verdicts(rows))
        cells = {(row.asset, row.model): verdict_cell(row.verdict, row.reason) for row in rows.itertuples()}
        table = [
            [Cell(asset, link=self.links.get(asset, "")), *(cells.get((asset, model), Cell("-")) for model in models)]
            for asset in rows["asset"].unique()[: self.most_rows // len(models)]
        ]
        return HtmlTable(["Asset", *models], [False] * (len(models) + 1), table)

    def _table(self, rows: pd.DataFrame, headings: Mapping[str, str]) -> HtmlTable:
        formats: Formats = {"rank": lambda rank: fmt.fixed(rank, 1).removesuffix(".0")}
        formats |= dict.fromkeys(("multiplier_1996", "multiplier_frtb"), fmt.fixed)
        formats |= COST_FORMATS | {"hypothetical_exceedances": fmt.count}
        amounts = ("var", "es", "stressed_es", "stressed_es_10")
        if unit_of(self.result).in_percent:
            formats |= dict.fromkeys(amounts, fmt.rate)
        elif self.result.manifest["holdings"]:
            formats |= dict.fromkeys(amounts, amount_in(self.result, self.result.next["var"]))
        filled = {name: text for name, text in headings.items() if (rows[name].notna() & (rows[name] != "")).any()}
        return html_table(rows[: self.most_rows], filled, formats, self.colors, self.links, ["reason", "warning"])
