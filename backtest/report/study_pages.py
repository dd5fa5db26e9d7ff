"""The pages of `tailwalk simulate` and `tailwalk pool`, and the words that the terminal shares with them."""

from typing import TYPE_CHECKING

import pandas as pd

from backtest import formats as fmt
from backtest.analysis.pooling import METHODS, Pooling
from backtest.analysis.simulation import Simulation
from backtest.report.findings import tail_remark
from backtest.report.html import Formats, HtmlTable, Image, Section, html_table, render_sections
from backtest.report.study_figures import MEASURES, plot_class_differences, plot_pool_alphas, plot_simulation
from backtest.report.style import legend, line_style, panels
from backtest.target import over

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RISK = {"var_bias": "VaR bias", "var_rmse": "VaR RMSE", "exceedance": "exceedance", "es_bias": "ES bias"}
_RISK |= {"es_rmse": "ES RMSE", "failure_rate": "failed"}


def simulation_scope(found: Simulation) -> str:
    settings = found.settings
    how = "under GARCH({:g}, {:g})".format(*settings["garch"]) if settings["garch"] else "independent"
    return (
        f"{settings['replications']:,} samples of each size from {settings['law']}, {how}. Errors of VaR and ES are "
        "shares of the true value, with infinite ES counted apart. Each has its Monte Carlo error beside it."
    )


def risk_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """As text, in percent."""
    cells = [fmt.with_errors(row, *_RISK, factor=100) for row in rows.itertuples()]
    more = {"ES infinite": (100 * rows["es_infinite_rate"]).map(fmt.fixed)}
    more["ms a fit"] = (1000 * rows["seconds_per_fit"]).map(lambda value: fmt.fixed(value, 3))
    return rows[["model", "window"]].join(pd.DataFrame(cells, rows.index, list(_RISK.values()))).assign(**more)


def simulation_figure(found: Simulation, level: float, horizon: int | None = None) -> "Figure":
    figure, axes = panels(2, 5.8, 3)
    for measure, ax in zip(MEASURES, axes, strict=True):
        plot_simulation(found, measure, level, ax, horizon=horizon)
        if own := ax.get_legend():
            own.remove()
    legend(axes[0], whole_figure=True)
    return figure


def render_simulation(found: Simulation) -> str:
    colors = {model: line_style(k)["color"] for k, model in enumerate(found.settings["models"])}
    headings = {"model": "Model", "window": "Window"}
    for name, heading in _RISK.items():
        headings |= {name: heading[0].upper() + heading[1:], f"{name}_se": "±"}
    headings |= {"es_infinite_rate": "ES infinite", "seconds_per_fit": "ms a fit"}
    formats: Formats = dict.fromkeys(list(headings)[2:], lambda share: fmt.fixed(100 * share))
    formats["seconds_per_fit"], sections = lambda seconds: fmt.fixed(1000 * seconds, 3), []
    for (days, level), rows in sorted(found.risk.groupby(["horizon", "level"]), key=lambda g: (g[0][0], -g[0][1])):
        table = html_table(rows, headings, formats, colors)
        image = Image.of(simulation_figure(found, level, days), "Bars are two Monte Carlo errors either way.")
        text = f"In percent. The target for exceedance is {100 * (1 - level):.10g}."
        sections.append(Section(f"At {fmt.level(level)}{over(days)}", text, [table], [image]))
    if len(found.parameters):
        headings = {"model": "Model", "parameter": "Parameter", "window": "Window", "truth": "Truth", "bias": "Bias"}
        headings |= {"bias_se": "±", "rmse": "RMSE", "rmse_se": "±"}
        sections.append(Section("Parameters", "", [html_table(found.parameters, headings, None, colors)], []))
    return render_sections("Estimators on a known law", simulation_scope(found), [], [], sections)


def pooling_scope(found: Pooling) -> str:
    settings = found.settings
    long, short = (" to ".join(map(str, settings[key])) for key in ("calibrate", "evaluate"))
    tail = tail_remark(settings["tail"])
    return (
        f"Alphas calibrated on {long}; the rest fitted on {short}. Zero returns are left out. ES is at "
        f"{fmt.level(settings['level'])}, and a risk class is log2(1 + 100 ES).{tail}"
    )


def pooling_findings(found: Pooling) -> list[str]:
    gaps, below = found.differences.set_index("method"), found.backtest.set_index("method").loc["pooled"]
    distance, count = gaps["mean_absolute"], int(gaps["assets"].iloc[0])
    if not count:
        return ["No asset has both periods, so the methods cannot be compared."]
    nearer = "is" if distance["pooled"] < distance[["stable_short", "normal_short"]].min() else "is not"
    return [
        f"The pooled class {nearer} nearer the long stable class than the short stable and normal ones are: on "
        f"{fmt.counted(count, 'asset')} the mean distances are {distance['pooled']:.2f}, "
        f"{distance['stable_short']:.2f} and {distance['normal_short']:.2f} classes.",
        f"It falls below the long empirical class for {below['below']:.0f} of {below['assets']:.0f} assets "
        f"({fmt.rate(below['share_below'], 0)}), and by over half a class for {below['by_over_a_half']:.0f}.",
    ]


def render_pooling(found: Pooling) -> str:
    def table(frame: pd.DataFrame, headings: dict[str, str]) -> HtmlTable:
        decimals = [name for name in headings if frame[name].dtype.kind == "f" and not name.startswith("share_")]
        formats: Formats = dict.fromkeys(decimals, lambda value: fmt.fixed(value, 3))
        formats |= {name: fmt.rate for name in decimals if name.startswith("es_")} | {"method": METHODS.__getitem__}
        return html_table(frame, headings, formats)

    pools = {"group": "Group", "assets": "Assets", "calibrated": "With a long history", "alpha": "Alpha (median)"}
    pools |= {"mean": "Mean", "low": "Lowest", "high": "Highest"}
    gaps = {"method": "Method", "assets": "Assets", "mean": "Mean", "mean_absolute": "Mean distance", "q05": "5%"}
    gaps |= {"median": "Median", "q95": "95%", "share_nearest": "Nearest for"}
    below = {"method": "Method", "assets": "Assets", "below": "Below", "share_below": "Share"}
    below |= {"by_under_a_tenth": "By under 0.1", "by_over_a_half": "By over 0.5", "worst": "Worst"}
    who = {"asset": "Asset", "group": "Group"}
    alphas = {"alpha_long": "Alpha, long", "alpha_short": "Alpha, short", "alpha_pooled": "Alpha, pooled"}
    classes, shortfalls = (
        {f"{kind}_{method}": method.capitalize().replace("_", ", ") for method in METHODS} for kind in ("class", "es")
    )
    by_group = Image.of(plot_pool_alphas(found), "Pooling helps where groups differ by more than their members do.")
    spread = Image.of(plot_class_differences(found), "Left of zero, a method understates the benchmark.")
    sections = [
        Section("The pools", "", [table(found.pools, pools)], [by_group]),
        Section("Against the long stable class", "", [table(found.differences, gaps)], [spread]),
        Section("How often a class falls below the long empirical one", "", [table(found.backtest, below)], []),
        Section("Risk classes", "", [table(found.assets, who | alphas | classes)], []),
        Section("Expected Shortfall", "", [table(found.assets, who | shortfalls)], []),
    ]
    return render_sections("Pooled-alpha ES", pooling_scope(found), pooling_findings(found), found.notes, sections)
