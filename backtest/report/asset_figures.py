"""Figures of one asset. Without `asset` they show the first, and without `level` 99% or the highest."""

from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.engine.result import Result, horizon_of, one_horizon
from backtest.errors import checks_its_subject
from backtest.evaluation.outcome import Floats
from backtest.evaluation.regulatory import Track
from backtest.report import curves
from backtest.report.selection import at, parameters_of, pick, style_of, tracks_at
from backtest.report.style import BAND, GREY, INK, ZONE_TINTS, axes_or_new, finish, legend, say_nothing
from backtest.report.units import unit_of
from backtest.series import Dates
from backtest.target import over

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DENSE = 1000  # points, from which a line is rasterised, or a PDF of many years would be slow to open


def _line(ax: "Axes", x: Dates | Floats, y: Floats, **style: Any) -> None:
    style.setdefault("linewidth", 1.0)
    ax.plot(x, y, rasterized=len(x) > _DENSE, **style)
    ax.margins(x=0.01)


def _lines(ax: "Axes", result: Result, drawn: curves.Curves, **style: object) -> None:
    for model, curve in drawn.items():
        own = style_of(result, model) | {"marker": "o" if len(curve) == 1 else ""}
        _line(ax, curve.index.to_numpy(), curve.to_numpy(), label=model, **own, **style)


def _x_label(dates: Dates) -> str:
    return "" if dates.dtype.kind == "M" else "row"


def draw_track(ax: "Axes", track: Track, color: str, scale: float = 1.0) -> None:
    """Returns, with VaR and ES below them as the losses that they are."""
    dates, hit = track.dates, track.hits
    _line(
        ax, dates, scale * track.realized, color=GREY, linewidth=0.5 if len(dates) > _DENSE else 0.9, label="realised"
    )
    _line(ax, dates, -scale * track.var, color=color, label="VaR")
    if np.isfinite(track.es).any():
        shortfall = np.where(np.isfinite(track.es), track.es, np.nan)
        _line(ax, dates, -scale * shortfall, color=color, alpha=0.45, linewidth=0.7, label="ES")
        # A few wild ES forecasts must not flatten everything else.
        deepest = 1.6 * scale * np.nanmax(np.fmax(np.abs(track.realized), np.abs(track.var)))
        if ax.get_ylim()[0] < -deepest:
            ax.set_ylim(-deepest, min(ax.get_ylim()[1], deepest / 1.5))
    ax.plot(
        dates[hit],
        scale * track.realized[hit],
        "x",
        color=INK,
        markersize=4,
        label="exceedance",
        rasterized=hit.sum() > 300,
    )
    if not track.ok.all():
        edge = np.full((~track.ok).sum(), 0.98)
        ax.plot(
            dates[~track.ok],
            edge,
            "|",
            color=INK,
            transform=ax.get_xaxis_transform(),
            label="no figure",
            rasterized=True,
        )


@checks_its_subject
def plot_forecasts(
    result: Result,
    asset: str | None = None,
    model: str | None = None,
    level: float | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Returns with one model's VaR and ES, and its exceedances marked.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    asset : str, optional
        By default the first.
    model : str, optional
        The label of a model, by default the first.
    level : float, optional
        By default 99%, or else the highest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-800:]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> backtest.report.plot_forecasts(result, model="student-t").axes[0].get_title("left")
    'S&P 500: student-t at 99%'
    """
    asset, level, tracks = tracks_at(result, asset, level)
    model, ax, unit = pick(model, list(tracks), "model"), axes_or_new(ax), unit_of(result)
    draw_track(ax, tracks[model], style_of(result, model)["color"], unit.scale)
    legend(ax)
    return finish(ax, f"{asset}: {model} at {at(result, level)}", _x_label(tracks[model].dates), unit.label)


def plot_leader(
    result: Result, asset: str | None, model: str | None, level: float | None, ax: "Axes | None"
) -> "Figure":
    """As `plot_forecasts`, but by default of the model that ranks first."""
    asset, level, tracks = tracks_at(result, asset, level)
    rows = one_horizon(result).summary
    rows = rows[(rows["asset"] == asset) & (rows["level"] == level) & rows["model"].isin(tracks)]
    return plot_forecasts(result, asset, model or rows.sort_values("rank", kind="stable")["model"].iloc[0], level, ax)


@checks_its_subject
def plot_cumulative_exceedances(
    result: Result, asset: str | None = None, level: float | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Each model's running count of exceedances, from the first day that all have, within a true model's band.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    asset : str, optional
        By default the first.
    level : float, optional
        By default 99%, or else the highest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-800:]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> backtest.report.plot_cumulative_exceedances(result).axes[0].get_title("left")
    'S&P 500: exceedances so far at 99%'
    """
    asset, level, tracks = tracks_at(result, asset, level)
    ax, (counts, band) = axes_or_new(ax), curves.running_counts(result, tracks, level)
    ax.fill_between(band.index, band["low"], band["high"], color=BAND, label=curves.band_name(result))
    _lines(ax, result, counts, drawstyle="steps-post", linewidth=1.3)
    legend(ax)
    return finish(ax, f"{asset}: exceedances so far at {at(result, level)}", _x_label(band.index), "count")


@checks_its_subject
def plot_traffic_light(
    result: Result, asset: str | None = None, level: float | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Each model's regulatory exceptions in the last 250 days, over the zones.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    asset : str, optional
        By default the first.
    level : float, optional
        By default 99%, or else the highest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-800:]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> backtest.report.plot_traffic_light(result).axes[0].get_title("left")
    'S&P 500: exceptions in the last 250 days at 99%'
    """
    asset, level, tracks = tracks_at(result, asset, level)
    ax, is_one_day = axes_or_new(ax), horizon_of(result) == 1
    if not (counts := curves.yearly_exceptions(tracks, level) if is_one_day else {}):
        say_nothing(ax, "fewer than 250 days" if is_one_day else "the Basel zones are for one day's forecasts")
    else:
        _lines(ax, result, counts, drawstyle="steps-post")
        edges = curves.zone_edges(counts, level)
        for k, (zone, tint) in enumerate(ZONE_TINTS.items()):
            ax.axhspan(edges[k], edges[k + 1], color=tint, zorder=0, linewidth=0)
            ax.text(
                1.005,
                (edges[k] + edges[k + 1]) / 2,
                zone,
                transform=ax.get_yaxis_transform(),
                va="center",
                fontsize=8.5,
            )
        ax.set_ylim(edges[0], edges[-1])
        ax.locator_params(axis="y", integer=True)
        legend(ax)
    return finish(ax, f"{asset}: exceptions in the last 250 days at {at(result, level)}", "", "count")


@checks_its_subject
def plot_parameter(result: Result, parameter: str, asset: str | None = None, ax: "Axes | None" = None) -> "Figure":
    """The path of a fitted parameter, in each model that has it.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    parameter : str
        Its name, such as "volatility", "df", "alpha" or "xi".
    asset : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-800:]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> backtest.report.plot_parameter(result, "df").axes[0].get_title("left")
    'S&P 500: degrees of freedom (lower is heavier)'
    """
    asset, _, tracks = tracks_at(result, asset, None)
    table, ax = parameters_of(result, asset), axes_or_new(ax)
    rows = table[table["parameter"] == parameter]
    if rows.empty:
        pick(parameter, list(table["parameter"].unique()), "parameter")
    paths, unit = curves.parameter_curves(result, asset, parameter, tracks)
    _lines(ax, result, paths, linewidth=0.8)
    if parameter in ("df", "alpha") and rows["value"].max() > 30:
        ax.set(yscale="log", ylim=(0.9 * rows["value"].min(), 100))
        ax.set_yticks([tick for tick in (1, 2, 5, 10, 30, 100) if tick >= ax.get_ylim()[0]], minor=False)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_yticks([], minor=True)
        unit += " (cut at 100)"
    legend(ax)
    return finish(ax, f"{asset}: {curves.PARAMETER_NAMES.get(parameter, parameter)}", "", unit)


@checks_its_subject
def plot_spreads(
    result: Result,
    asset: str | None = None,
    reference: str | None = None,
    level: float | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """How far each model's VaR lies above that of a reference model, in percent.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    asset : str, optional
        By default the first.
    reference : str, optional
        The label of that model, by default the first.
    level : float, optional
        By default 99%, or else the highest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-800:]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> backtest.report.plot_spreads(result, reference="gaussian").axes[0].get_title("left")
    'S&P 500: VaR at 99% against gaussian'
    """
    asset, level, tracks = tracks_at(result, asset, level)
    reference, ax = pick(reference, list(tracks), "model"), axes_or_new(ax)
    ax.axhline(0, color=GREY, linewidth=0.8)
    _lines(ax, result, curves.spreads(tracks, reference), linewidth=0.6)
    legend(ax)
    return finish(ax, f"{asset}: VaR at {at(result, level)} against {reference}", "", "difference (%)")


@checks_its_subject
def plot_pit(result: Result, asset: str | None = None, ax: "Axes | None" = None) -> "Figure":
    """How often returns fell below each forecast quantile, over how often they should. Above 1, risk is understated.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    asset : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-800:]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> backtest.report.plot_pit(result).axes[0].get_title("left")
    'S&P 500: PIT, the calibration of the whole tail'
    """
    asset, _, tracks = tracks_at(result, asset, None)
    ax, (ratios, band) = axes_or_new(ax), curves.calibration(result, tracks)
    if not ratios:
        say_nothing(ax, "no model gives enough PITs")
        return finish(ax, f"{asset}: PIT")
    ax.fill_between(band.index, band["low"], band["high"], color=BAND, label=curves.band_name(result))
    ax.axhline(1, color=GREY, linewidth=0.8)
    _lines(ax, result, ratios, linewidth=1.3)
    ax.set(xscale="log", ylim=(0, min(ax.get_ylim()[1], 6)))
    ticks = [tick for tick in curves.PIT_TICKS if tick >= 0.99 * band.index[0]]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks([], minor=True)
    legend(ax, -0.24)
    return finish(
        ax,
        f"{asset}: PIT{over(horizon_of(result))}, the calibration of the whole tail",
        "forecast probability (%)",
        "observed / forecast",
    )
