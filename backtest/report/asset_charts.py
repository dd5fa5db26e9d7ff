"""All that the page's chart of one asset can show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from backtest.analysis.early_warning import estimates_alpha, gaussian_twin, var_spread
from backtest.engine.result import Result, horizon_of
from backtest.evaluation.regulatory import Track
from backtest.report import curves
from backtest.report.charts import Chart, Spec, band, line, plain, rule
from backtest.report.curves import Tracks
from backtest.report.selection import judged_levels, style_of, tracks_at, views_of
from backtest.report.style import GREY, INK, ZONE_TINTS
from backtest.report.units import unit_of

_MOST_FORECASTS = 450_000  # of one asset, over its models, levels and horizons, that fit in a page


def _of_model(result: Result, model: str, track: Track, scale: float) -> Iterator[Spec]:
    hits, color = track.hits, style_of(result, model)["color"]
    for name, losses, width, opacity in (("VaR", track.var, 1.4, 1), ("ES", track.es, 0.8, 0.55)):
        if np.isfinite(losses).any():
            # A few wild ES forecasts must not flatten everything else.
            meta = {"model": model, "loss": True, "outlying": name == "ES"}
            drawn = line(result, model, track.dated(-scale * losses), width=width)
            yield drawn | {"name": f"{name}, {plain(model)}", "meta": meta, "opacity": opacity}
    marks: Spec = {"mode": "markers", "meta": {"model": model}, "hoverinfo": "skip"}
    cross = {"symbol": "x-thin", "size": 6, "line": {"color": color, "width": 1.6}}
    yield marks | {"x": track.dates[hits], "y": scale * track.realized[hits], "marker": cross}
    tick, missing = {"symbol": "line-ns", "size": 12, "line": {"color": INK, "width": 1}}, track.dates[~track.ok]
    yield marks | {"x": missing, "y": np.zeros(len(missing)), "marker": tick}


def _forecasts(result: Result, tracks: Tracks) -> Chart:
    unit, longest = unit_of(result), max(tracks.values(), key=lambda track: len(track.dates))
    outcomes = {"Realised": longest.realized, "Hypothetical": longest.hypothetical}
    traces: list[Spec] = [
        {
            "x": longest.dates,
            "y": unit.scale * values,
            "name": name,
            "mode": "lines",
            "line": {"color": GREY, "width": 0.7, "dash": dash},
        }
        for (name, values), dash in zip(outcomes.items(), ("solid", "dot"), strict=True)
        if values is not None
    ]
    traces += [trace for model, track in tracks.items() for trace in _of_model(result, model, track, unit.scale)]
    caption = (
        "Grey is what happened. VaR (dark) and ES (light) are drawn below zero, where the losses are. A cross marks "
        "an exceedance, and a black tick at zero a day without a forecast."
    )
    return Chart("Returns, VaR and ES", caption, unit.label, traces)


def _counts(result: Result, tracks: Tracks, level: float) -> Iterator[Chart]:
    counts, edges = curves.running_counts(result, tracks, level)
    traces = [*band(edges, curves.band_name(result)), *(line(result, *each, shape="hv") for each in counts.items())]
    caption = f"A good model climbs evenly, within the grey {curves.band_name(result)}."
    yield Chart("Exceedances so far", caption, "count", traces)
    if horizon_of(result) == 1 and (counts := curves.yearly_exceptions(tracks, level)):
        heights, across = curves.zone_edges(counts, level), {"type": "rect", "xref": "paper", "x0": 0, "x1": 1}
        zones = [
            across | {"y0": low, "y1": high, "fillcolor": tint, "layer": "below", "line": {"width": 0}}
            for low, high, tint in zip(heights, heights[1:], ZONE_TINTS.values(), strict=False)
        ]
        caption = (
            "From the bottom, the zones are green, amber and red. A day without a forecast counts as an exception."
        )
        layout: Spec = {"shapes": zones, "yaxis": {"range": [heights[0], heights[-1]]}}
        traces = [line(result, *each, shape="hv") for each in counts.items()]
        yield Chart("Exceptions in the last 250 days", caption, "count", traces, layout=layout)


def _spreads(result: Result, asset: str, tracks: Tracks, level: float) -> Iterator[Chart]:
    entries = [each for each in result.manifest["models"] if each["label"] in tracks]
    if len(tracks) > 1:
        reference = next((each for each in entries if each["made_of"]["law"] == "gaussian"), entries[0])["label"]
        traces = [line(result, *each, width=1) for each in curves.spreads(tracks, reference).items()]
        caption = f"How far each other model's VaR lies above that of {reference}."
        yield Chart("Differences in VaR", caption, "difference (%)", traces, layout={"shapes": [rule(0)]})
    for entry in filter(estimates_alpha, entries):
        if twin := gaussian_twin(entry, entries):
            table = 100 * var_spread(result, entry["label"], twin, asset, level)
            edges = table.rename(columns={"relative_low": "low", "relative_high": "high"})
            traces = band(edges, "alpha's error") if "low" in edges else []
            traces.append(line(result, entry["label"], table["relative"]) | {"meta": {}})
            caption = (
                f"The VaR of {entry['label']} above that of {twin}, with alpha one standard deviation either way in "
                "grey. A rising spread says that the tail is growing heavier, whatever volatility does."
            )
            yield Chart("Early warning", caption, "difference (%)", traces)
            return


def _calibration(result: Result, tracks: Tracks) -> Iterator[Chart]:
    ratios, edges = curves.calibration(result, tracks)
    if ratios:
        traces = [*band(edges, curves.band_name(result)), *(line(result, *each) for each in ratios.items())]
        x_axis = {
            "type": "log",
            "title": {"text": "forecast probability (%)"},
            "tickvals": curves.PIT_TICKS,
            "hoverformat": ".3g",
        }
        top = min(6.0, 1.05 * max(edges["high"].max(), *(each.max() for each in ratios.values())))
        caption = (
            "How often returns fell below each forecast quantile, over how often they should. Above the grey band, "
            "such losses came too often."
        )
        layout: Spec = {"xaxis": x_axis, "yaxis": {"range": [0, top]}, "shapes": [rule(1)]}
        yield Chart("Calibration of the whole tail", caption, "observed / forecast", traces, layout=layout)


def _parameters(result: Result, asset: str, tracks: Tracks) -> Iterator[Chart]:
    for parameter, name in curves.PARAMETER_NAMES.items():
        paths, unit = curves.parameter_curves(result, asset, parameter, tracks)
        if paths:
            is_wide = parameter in ("df", "alpha") and max(each.max() for each in paths.values()) > 30
            layout: Spec = (
                {"yaxis": {"type": "log", "range": [0, 2], "tickvals": [1, 2, 5, 10, 30, 100]}} if is_wide else {}
            )
            traces = [line(result, *each, width=1) for each in paths.items()]
            caption = "It is shown for the chosen models that have this parameter."
            yield Chart(f"Fitted {name}", caption, unit, traces, layout=layout)


def _at_horizon(result: Result, asset: str, days: int) -> Iterator[Chart]:
    """The curves that have a point for every day cover the last `days`."""
    whole: Tracks = {}
    for level in sorted(judged_levels(result, asset)):
        tracks = tracks_at(result, asset, level)[2]
        latest = {model: track.rows(slice(-days, None)) for model, track in tracks.items()}
        main, whole = _forecasts(result, latest), whole | tracks
        if any(len(track.dates) > days for track in tracks.values()):
            main = replace(main, caption=f"{main.caption} The page has room for the last {days:,} days only.")
        for chart in (main, *_counts(result, tracks, level), *_spreads(result, asset, latest, level)):
            yield replace(chart, level=level, horizon=horizon_of(result))
    yield from (replace(chart, horizon=horizon_of(result)) for chart in _calibration(result, whole))
    if horizon_of(result) == min(result.manifest["settings"]["horizons"]):
        yield from _parameters(result, asset, {model: track.rows(slice(-days, None)) for model, track in whole.items()})


def charts_of(result: Result, asset: str) -> list[Chart]:
    days = _MOST_FORECASTS // max(1, int((result.summary["asset"] == asset).sum()))
    charts = [chart for view in views_of(result) for chart in _at_horizon(view, asset, days)]
    return sorted(charts, key=lambda chart: (chart.level is None, chart.horizon is None))
