"""`report.html`: the answer, a chart to explore and the comparisons, at one level and horizon at a time."""

from dataclasses import dataclass

import pandas as pd

from backtest import formats as fmt
from backtest.engine.result import Result, assets_of, models_in
from backtest.report import asset_charts, charts, page_tables, portfolio_page
from backtest.report.findings import Finding, findings, forecast_notes, noun_of, settings_line, shown_verdicts
from backtest.report.html import HtmlTable, Section, render
from backtest.report.page_tables import LongTables
from backtest.report.panel_charts import charts_across
from backtest.report.provenance import command_line, named_models, versions_line
from backtest.report.selection import pick_level, style_of, views_of
from backtest.series import day_text

_MOST_BYTES = 14_900_000  # plotly.js takes a third of them, and the next two limits a third each
_MOST_ROWS = 4200  # of a long table, over all levels and horizons
_MOST_CHART_BYTES = 5_400_000
_MOST_CHARTED = 30  # assets
_FIRST_DRAWN = 2  # models, since more lines than that hide one another


@dataclass(frozen=True, eq=False)
class View:
    """What the page shows at one level and horizon."""

    result: Result
    level: float
    horizon: int
    label: str
    target: str
    finding: Finding
    answer: HtmlTable
    ranking: HtmlTable
    costs: HtmlTable
    verdicts: HtmlTable
    summary: HtmlTable
    following: HtmlTable


@dataclass(frozen=True)
class AssetPart:
    name: str
    tests: dict[View, HtmlTable]
    holdings: dict[View, list[Section]]


def _by_need(result: Result) -> list[str]:
    """Those with most failed verdicts come first, then most failed fits, then the smallest p-value."""
    rows = result.summary.assign(fails=shown_verdicts(result.summary) == "fail")
    need = rows.groupby("asset", sort=False).agg(a=("fails", "sum"), b=("failed_fits", "sum"), c=("verdict_p", "max"))
    return list(need.sort_values(["a", "b", "c"], ascending=[False, False, True]).index)


def _charted(result: Result, named: list[str] | None) -> dict[str, str]:
    """The packed charts of the assets that are named, or else of as many as there is room for."""
    found: dict[str, str] = {}
    for asset in named or _by_need(result)[:_MOST_CHARTED]:
        text = charts.packed(asset_charts.charts_of(result, asset))
        if found and not named and len(text) + sum(map(len, found.values())) > _MOST_CHART_BYTES:
            break
        found[asset] = text
    return found


def _view(result: Result, finding: Finding, long: LongTables) -> View:
    level = finding.level
    across, rows, following = (
        each[each["level"] == level] for each in (result.cross_section, result.summary, result.next)
    )
    short = (
        page_tables.answer(across, finding, long.colors),
        page_tables.ranking(across, long.colors),
        page_tables.costs(rows, long.colors),
    )
    by_asset = long.verdicts(rows), long.summary(rows), long.following(following)
    return View(result, level, finding.horizon, finding.label, fmt.level(1 - level), finding, *short, *by_asset)


def _asset_part(asset: str, views: list[View], has_holdings: bool) -> AssetPart:
    tests = {view: page_tables.tests(view.result, asset, view.level) for view in views}
    holdings = {view: portfolio_page.sections(view.result, asset, view.level) if has_holdings else [] for view in views}
    return AssetPart(asset, tests, holdings)


def render_page(result: Result, assets: list[str] | None) -> str:
    """Assets that are named all get their charts, however large that makes the page."""
    charted = _charted(result, assets)
    is_whole = not assets and len(charted) == len(assets_of(result))
    page = _page(result, {asset: charted[asset] for asset in assets_of(result)} if is_whole else charted)
    excess = len(page.encode()) - _MOST_BYTES
    if assets or excess <= 0:
        return page
    while excess > 0 and len(charted) > 1:  # long names, or a portfolio's tables, have taken the room
        excess -= len(charted.popitem()[1])
    return _page(result, charted)


def _page(result: Result, charted: dict[str, str]) -> str:
    manifest, summary = result.manifest, result.summary
    levels, horizons = manifest["settings"]["levels"], manifest["settings"]["horizons"]
    colors = {model: style_of(result, model)["color"] for model in models_in(result)}
    links = {asset: f"asset-{k}" for k, asset in enumerate(charted)}
    long = LongTables(result, colors, links, _MOST_ROWS // max(2, len(levels) * len(horizons)))
    views = [_view(each, finding, long) for each in views_of(result) for finding in findings(each)]
    first = next((view for view in views if view.level == pick_level(result, None)), views[0])
    ranked = first.result.cross_section.query("level == @first.level").sort_values("relative_loss", kind="stable")
    across = (
        [chart for view in views for chart in charts_across(view.result, view.level)]
        if len(assets_of(result)) > 1
        else []
    )
    of_holdings = [charts.packed(portfolio_page.charts_of(result, each)) for each in charted if manifest["holdings"]]
    began, ended = summary["first_date"].min(), summary["last_date"].max()
    span = f" Forecasts from {day_text(began)} to {day_text(ended)}." if pd.notna(began) else ""
    return render(
        "run.html",
        title="VaR and ES backtest",
        scope=settings_line(manifest) + span,
        noun=noun_of(manifest),
        levels={level: fmt.level(level) for level in levels},
        horizons={days: fmt.counted(days, "day") for days in horizons},
        views=views,
        first=first,
        named=named_models(manifest),
        notes=[*forecast_notes(result), *manifest["notes"]],
        colors=colors,
        leaders=list(ranked["model"][:_FIRST_DRAWN]),
        assets=[_asset_part(asset, views, bool(manifest["holdings"])) for asset in charted],
        asset_names=dict(enumerate(charted)),
        others=len(assets_of(result)) - len(charted),
        asset_charts=dict(enumerate(charted.values())),
        holding_charts=dict(enumerate(of_holdings)),
        panel_charts=across and charts.packed(across),
        overlaps=horizons != [1] and not manifest["settings"].get("separate_periods"),
        cut_at=long.most_rows if len(assets_of(result)) * len(colors) > long.most_rows else None,
        basel=long.basel(),
        has_next=len(result.next) > 0,
        manifest=manifest,
        command=command_line(manifest),
        versions=versions_line(manifest),
        library=charts.library(),
    )
