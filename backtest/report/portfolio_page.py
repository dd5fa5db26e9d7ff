"""The part of the page that says where a portfolio's risk comes from."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from backtest import formats as fmt
from backtest.engine.result import Result, horizon_of, rows_of, table_of
from backtest.report.charts import Chart, Spec, plain
from backtest.report.html import Cell, HtmlTable, Section
from backtest.report.selection import at, style_of, views_of
from backtest.report.style import INK
from backtest.report.units import unit_of
from backtest.series import day_text

_MOST_HOLDINGS = 20
_MOST_EXCEPTIONS = 60


def amount_in(result: Result, figures: pd.Series) -> Callable[[float], str]:
    return unit_of(result).writer(figures.abs().max())


def _largest(rows: pd.DataFrame) -> pd.DataFrame:
    """Holdings by their part of VaR, with the small ones as one."""
    sizes = (
        rows.assign(size=rows["var"].abs()).groupby("holding", sort=False)["size"].mean().sort_values(ascending=False)
    )
    if len(sizes) > _MOST_HOLDINGS + 1:
        rest = f"{len(sizes) - _MOST_HOLDINGS} others"
        rows = rows.assign(holding=rows["holding"].where(rows["holding"].isin(sizes.index[:_MOST_HOLDINGS]), rest))
        sizes = pd.concat([sizes[:_MOST_HOLDINGS], pd.Series({rest: 0})])
    sums = rows.groupby(["holding", "model"], sort=False)[["weight", "var", "es"]].sum(min_count=1)
    return sums.unstack().reindex(sizes.index)


def _parts(result: Result, asset: str, level: float) -> pd.DataFrame:
    rows = result.contributions
    return rows[(rows["asset"] == asset) & (rows["level"] == level)].dropna(subset="var")


def _bars(result: Result, rows: pd.DataFrame, level: float) -> Chart:
    wide, unit = _largest(rows), unit_of(result)
    traces: list[Spec] = [
        {
            "type": "bar",
            "x": np.arange(len(wide)),
            "y": unit.scale * wide["var", model].to_numpy(),
            "name": plain(model),
        }
        | {"meta": {"model": model}, "marker": {"color": style_of(result, model)["color"]}}
        for model in rows["model"].unique()
    ]
    names = {"tickvals": list(range(len(wide))), "ticktext": [plain(fmt.shortened(name, 20)) for name in wide.index]}
    caption = "A holding below zero is a hedge: a little more of it would lower the portfolio's VaR."
    layout: Spec = {"xaxis": names, "yaxis": {"zeroline": True}}
    return Chart(
        "Each holding's part of tomorrow's VaR", caption, unit.label, traces, level, horizon_of(result), layout
    )


def _contributions(result: Result, rows: pd.DataFrame) -> HtmlTable:
    wide, models = _largest(rows), list(rows["model"].unique())
    columns = [("weight", models[0]), *((name, model) for model in models for name in ("var", "es"))]
    shown = pd.concat([wide[columns], wide[columns].sum(min_count=1).to_frame("All").T])
    amount = amount_in(result, rows["var"])
    cells = [[Cell(name), *(Cell(amount(value), value) for value in own)] for name, own in shown.iterrows()]
    held = "Weight" if result.manifest["units"] == "simple returns" else "Exposure"
    headings = ["Holding", held, *(f"{name}, {model}" for model in models for name in ("VaR", "ES"))]
    return HtmlTable(headings, [False, *[True] * len(columns)], cells)


def _exceptions(result: Result, asset: str, level: float) -> HtmlTable:
    rows, worst = rows_of(result, "forecasts", asset), table_of(result, "worst_holdings")
    rows = rows[rows["exceeded"] & (rows["level"] == level)]
    days = rows.groupby("date").agg(loss=("realized", "first"), models=("model", ", ".join))[::-1][:_MOST_EXCEPTIONS]
    amount, worst = amount_in(result, days["loss"]), worst[worst["asset"] == asset]
    cells = [
        [
            Cell(day_text(row.Index)),
            Cell(amount(-row.loss), -row.loss),
            Cell(
                ", ".join(
                    f"{each.holding} {amount(each.loss)}" for each in worst[worst["date"] == row.Index].itertuples()
                )
            ),
            Cell(row.models, tone="prose"),
        ]
        for row in days.itertuples()
    ]
    return HtmlTable(
        ["Date", "Loss", "Holdings that lost most", "Beyond the VaR of"], [False, True, False, False], cells
    )


def _diversification(result: Result, asset: str) -> Chart:
    table = table_of(result, "diversification")
    table = table[table["asset"] == asset]
    trace: Spec = {"x": table["date"].to_numpy(), "y": 100 * table["benefit"].to_numpy(), "name": "benefit"}
    caption = "The share of the holdings' separate standard deviations that cancels, over each day's window."
    traces, layout = [trace | {"mode": "lines", "line": {"color": INK, "width": 1}}], {"yaxis": {"range": [0, 100]}}
    return Chart("The benefit of diversification", caption, "of the holdings' risk (%)", traces, layout=dict(layout))


def charts_of(whole: Result, asset: str) -> list[Chart]:
    bars = [
        _bars(result, rows, level)
        for result in views_of(whole)
        for level in whole.manifest["settings"]["levels"]
        if len(rows := _parts(result, asset, level))
    ]
    return [*bars, _diversification(whole, asset)]


def sections(result: Result, asset: str, level: float) -> list[Section]:
    """At one horizon."""
    found = []
    if len(rows := _parts(result, asset, level)):
        text = "VaR and ES are split by Euler's rule, so the parts add up."
        found.append(Section("Where tomorrow's risk comes from", text, [_contributions(result, rows)], []))
    text = f"These are the latest {_MOST_EXCEPTIONS} at most. worst_holdings.csv has them all."
    return [*found, Section(f"The exceptions at {at(result, level)}", text, [_exceptions(result, asset, level)], [])]
