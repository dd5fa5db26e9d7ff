"""The page's charts across assets."""

import numpy as np

from backtest import formats as fmt
from backtest.engine.result import Result, assets_of, horizon_of
from backtest.report import curves
from backtest.report.charts import Chart, Spec, line, plain, rule
from backtest.report.selection import style_of

_MOST_NAMED = 30


def _rates(result: Result, level: float) -> Chart:
    rows, assets, target = result.summary[result.summary["level"] == level], assets_of(result), 100 * (1 - level)
    is_named, count, traces = len(assets) <= _MOST_NAMED, rows["model"].nunique(), list[Spec]()
    for k, (model, own) in enumerate(rows.groupby("model", sort=False)):
        own = own.set_index("asset").reindex(assets)
        own = own if is_named else own.sort_values("rate")
        rate, low, high = 100 * own[["rate", "ci_low", "ci_high"]].to_numpy().T
        color, covers = style_of(result, model)["color"], (low <= target) & (target <= high)
        intervals = map(fmt.interval, own["ci_low"], own["ci_high"])
        traces.append(
            {
                "x": np.arange(len(assets)) + is_named * 0.7 * ((k + 0.5) / count - 0.5),
                "y": rate,
                "name": plain(model),
                "mode": "markers",
                "meta": {"model": model},
                "marker": {
                    "color": color,
                    "size": 7 if is_named else 4,
                    "symbol": np.where(covers, "circle", "x").tolist(),
                },
                "error_y": {
                    "array": high - rate,
                    "arrayminus": rate - low,
                    "width": 0,
                    "thickness": 1.2,
                    "color": color,
                    "visible": is_named,
                },
                "text": [
                    f"{plain(name)}: {fmt.rate(each)} ({around})"
                    for name, each, around in zip(own.index, own["rate"], intervals, strict=True)
                ],
                "hovertemplate": "%{text}",
            }
        )
    names = {"tickvals": list(range(len(assets))), "ticktext": [plain(fmt.shortened(name, 16)) for name in assets]}
    x_axis = (
        names
        if is_named
        else {"showticklabels": False, "title": {"text": "assets, in the order of each model's rates"}}
    )
    confidence = fmt.level(result.manifest["settings"]["confidence"])
    caption = f"A cross is a rate whose {confidence} interval misses the dashed target."
    layout: Spec = {"xaxis": x_axis, "yaxis": {"rangemode": "tozero"}, "shapes": [rule(target)], "hovermode": "closest"}
    return Chart("Each asset's exceedance rate", caption, "rate (%)", traces, level, horizon_of(result), layout)


def charts_across(result: Result, level: float) -> list[Chart]:
    rates, period = curves.rates_through_time(result, level)
    caption = (
        f"The rate over all assets, by {period}. A peak is a period in which a model was slow to follow the market."
    )
    traces, layout = [line(result, *each) for each in rates.items()], {"shapes": [rule(100 * (1 - level))]}
    through_time = Chart(
        "Exceedances through time", caption, "rate (%)", traces, level, horizon_of(result), dict(layout)
    )
    return [_rates(result, level), through_time]
