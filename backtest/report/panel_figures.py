"""Figures across assets."""

from typing import TYPE_CHECKING

import numpy as np

from backtest import formats as fmt
from backtest.engine.result import Result, assets_of, one_horizon
from backtest.errors import checks_its_subject
from backtest.report.curves import rates_through_time
from backtest.report.selection import at, pick, pick_level, style_of
from backtest.report.style import INK, axes_or_new, finish, legend, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 60


@checks_its_subject
def plot_rates(
    result: Result, model: str | None = None, level: float | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Each asset's exceedance rate under one model, with its interval. A cross marks an interval that misses.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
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
    >>> returns = backtest.sample_returns()["2016":"2018"]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> backtest.report.plot_rates(result, "gaussian").axes[0].get_title("left")
    'gaussian: 0 of 3 intervals hold 1%'
    """
    level, summary, ax = pick_level(result, level), one_horizon(result).summary, axes_or_new(ax)
    model, assets = pick(model, list(summary["model"][summary["level"] == level].unique()), "model"), assets_of(result)
    rows = summary[(summary["model"] == model) & (summary["level"] == level)].set_index("asset").reindex(assets)
    named = len(assets) <= _MOST_NAMED
    rate, low, high = 100 * (rows if named else rows.sort_values("rate"))[["rate", "ci_low", "ci_high"]].to_numpy().T
    x, target, color = np.arange(len(assets)), 100 * (1 - level), style_of(result, model)["color"]
    covers, size = (low <= target) & (target <= high), 4.5 if named else 2.2
    ax.vlines(x, low, high, color=color, linewidth=1.4 if named else 0.7, alpha=1 if named else 0.55)
    ax.plot(x[covers], rate[covers], "o", color=color, markersize=size)
    ax.plot(x[~covers], rate[~covers], "x", color=INK, markersize=size + 0.5, markeredgewidth=1 if named else 0.5)
    ax.axhline(target, color=INK, linewidth=0.8, linestyle="--")
    ax.set_xlim(-0.7, len(assets) - 0.3)
    ax.update_datalim([(0, 0)])
    short = [literal(fmt.shortened(name, 16)) for name in assets]
    ax.set_xticks(x if named else [], short if named else [], rotation=90 if len(assets) > 6 else 0, fontsize=8)
    title = f"{model}: {covers.sum()} of {rows['rate'].count()} intervals hold {fmt.level(1 - level)}"
    return finish(ax, title, "" if named else "assets, by rate", "rate (%)")


@checks_its_subject
def plot_exceedances_through_time(result: Result, level: float | None = None, ax: "Axes | None" = None) -> "Figure":
    """Each model's exceedance rate over all assets, quarter by quarter, or month by month in a short run.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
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
    >>> returns = backtest.sample_returns()["2016":"2018"]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> backtest.report.plot_exceedances_through_time(result).axes[0].get_title("left")
    'Exceedances of all assets at 99%, by month'
    """
    level, ax = pick_level(result, level), axes_or_new(ax)
    rates, period = rates_through_time(result, level)
    for model, rate in rates.items():
        look, marker = style_of(result, model), "." * (len(rate) < 30)
        ax.plot(rate.index.to_numpy(), rate.to_numpy(), label=model, linewidth=1.1, marker=marker, **look)
    ax.axhline(100 * (1 - level), color=INK, linewidth=0.8, linestyle="--", label="target")
    ax.margins(x=0.01)
    legend(ax)
    return finish(ax, f"Exceedances of all assets at {at(result, level)}, by {period}", "", "rate (%)")
