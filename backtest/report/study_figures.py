"""Figures of simulations, pools and early warnings."""

from typing import TYPE_CHECKING

import numpy as np

from backtest import formats as fmt
from backtest.analysis.early_warning import var_spread
from backtest.analysis.pooling import METHODS, Pooling, class_gaps
from backtest.engine.result import Result, assets_of
from backtest.errors import InputError, checks_its_subject
from backtest.evaluation.regulatory import level_among
from backtest.report.selection import pick, pick_level, style_of
from backtest.report.style import GREY, INK, PALETTE, axes_or_new, finish, legend, line_style, literal, say_nothing
from backtest.target import over

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from backtest.analysis.simulation import Simulation

MEASURES = {
    "var_bias": ("VaR bias", "% of the true VaR"),
    "var_rmse": ("VaR RMSE", "% of the true VaR"),
    "exceedance": ("True exceedance probability", "%"),
    "es_bias": ("ES bias", "% of the true ES"),
    "es_rmse": ("ES RMSE", "% of the true ES"),
    "failure_rate": ("Failed fits", "% of the samples"),
}


@checks_its_subject
def plot_simulation(
    simulation: "Simulation",
    measure: str = "var_rmse",
    level: float | None = None,
    ax: "Axes | None" = None,
    *,
    horizon: int | None = None,
) -> "Figure":
    """A column of `simulation.risk` against the window, for each model, with two Monte Carlo errors either way.

    Parameters
    ----------
    simulation : Simulation
        What `backtest.simulate` returned.
    measure : str
        The column, such as "var_rmse", "es_bias" or "exceedance".
    level : float, optional
        By default 99%, or else the highest.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.
    horizon : int, optional
        By default the shortest.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> simulation = backtest.simulate("student-t(df=4)", ["gaussian", "gpd"], windows=500, replications=200)
    >>> backtest.report.plot_simulation(simulation).axes[0].get_title("left")
    'VaR RMSE at 99%'
    """
    levels, windows = simulation.settings["levels"], simulation.settings["windows"]
    level = level_among(levels, level, "the simulation")
    (title, unit), ax = MEASURES[pick(measure, list(MEASURES), "measure")], axes_or_new(ax)
    risk = simulation.risk
    if (days := horizon or risk["horizon"].min()) not in set(risk["horizon"]):
        raise InputError(f"the simulation has no horizon of {days} days")
    models = list(risk[(risk["level"] == level) & (risk["horizon"] == days)].groupby("model", sort=False))
    for k, (model, rows) in enumerate(models):
        x = np.arange(len(windows)) + 0.3 * (k / len(models) - 0.5)
        ax.plot(x, 100 * rows[measure], marker="o", markersize=3.5, linewidth=1.2, label=model, **line_style(k))
        low, high = (100 * (rows[measure] + way * rows[f"{measure}_se"]) for way in (-2, 2))
        ax.vlines(x, low, high, color=line_style(k)["color"], linewidth=1)
    ax.axhline(100 * (1 - level) if measure == "exceedance" else 0, color=INK, linewidth=0.8, linestyle="--")
    if measure.endswith(("rmse", "rate")):
        ax.set_ylim(0, max(ax.get_ylim()[1], 1))
    ax.set_xticks(range(len(windows)), [f"{size:,}" for size in windows])
    legend(ax, -0.24)
    return finish(ax, f"{title} at {fmt.level(level)}{over(days)}", "window (returns)", unit)


@checks_its_subject
def plot_pool_alphas(pooling: Pooling, ax: "Axes | None" = None) -> "Figure":
    """Each asset's alpha over the calibration period, by group, with the group's median.

    Parameters
    ----------
    pooling : Pooling
        What `backtest.pool` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()
    >>> groups = {"S&P 500": "Shares", "NASDAQ": "Shares", "WTI": "Oil"}
    >>> pooling = backtest.pool(returns, groups, calibrate="2014:2016", evaluate="2017:2018")
    >>> backtest.report.plot_pool_alphas(pooling).axes[0].get_title("left")
    'Alpha by group; the bar is the pooled alpha'
    """
    pools = pooling.pools.dropna(subset="alpha").sort_values("alpha")
    ax, rng = axes_or_new(ax, 1.4 + 0.28 * len(pools)), np.random.default_rng(0)
    for row, group in enumerate(pools["group"]):
        alphas = pooling.assets["alpha_long"][pooling.assets["group"] == group]
        ax.plot(alphas, row + rng.uniform(-0.22, 0.22, len(alphas)), "o", markersize=3, color=PALETTE[0], alpha=0.6)
    ax.plot(pools["alpha"], range(len(pools)), "|", color=INK, markersize=15, markeredgewidth=2)
    ax.set_yticks(range(len(pools)), [literal(fmt.shortened(group, 30)) for group in pools["group"]])
    return finish(ax, "Alpha by group; the bar is the pooled alpha", "stable alpha (lower is heavier)")


@checks_its_subject
def plot_class_differences(pooling: Pooling, ax: "Axes | None" = None) -> "Figure":
    """How far each method's risk class lies from the benchmark, the stable class of the long history.

    Parameters
    ----------
    pooling : Pooling
        What `backtest.pool` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()
    >>> groups = {"S&P 500": "Shares", "NASDAQ": "Shares", "WTI": "Oil"}
    >>> pooling = backtest.pool(returns, groups, calibrate="2014:2016", evaluate="2017:2018")
    >>> backtest.report.plot_class_differences(pooling).axes[0].get_title("left")
    'Risk class less the long stable class'
    """
    gaps, ax = class_gaps(pooling.assets, "stable_long"), axes_or_new(ax, 3.6)
    if gaps.empty:
        say_nothing(ax, "no asset has both periods")
        return finish(ax, "Class differences")
    edges = np.arange(np.floor(5 * gaps.min().min()) - 1, np.ceil(5 * gaps.max().max()) + 2) / 5
    for k, method in enumerate(gaps):
        shares = 100 * np.histogram(gaps[method], edges)[0] / len(gaps)
        width = 2.4 if method == "pooled" else 1.2
        ax.plot(edges[:-1] + 0.1, shares, linewidth=width, label=METHODS[method], **line_style(k))
    ax.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    legend(ax, -0.2)
    return finish(
        ax, "Risk class less the long stable class", "difference in class (1 is about a doubling)", "assets (%)"
    )


@checks_its_subject
def plot_var_spread(
    result: Result,
    model: str,
    reference: str,
    asset: str | None = None,
    level: float | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """One model's VaR above another's, in percent. A stable model's comes with the band of `backtest.var_spread`.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    model, reference : str
        The labels of the two models.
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
    >>> backtest.report.plot_var_spread(result, "student-t", "gaussian").axes[0].get_title("left")
    'S&P 500: VaR at 99% above that of gaussian'
    """
    asset, level, ax = pick(asset, assets_of(result), "asset"), pick_level(result, level), axes_or_new(ax)
    table, color = 100 * var_spread(result, model, reference, asset, level), style_of(result, model)["color"]
    if "relative_low" in table:
        low, high, label = table["relative_low"], table["relative_high"], "alpha one standard deviation either way"
        ax.fill_between(table.index, low, high, color=color, alpha=0.25, linewidth=0, label=label, rasterized=True)
    ax.plot(table.index, table["relative"], color=color, linewidth=0.9, label=model, rasterized=len(table) > 1000)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.margins(x=0.01)
    legend(ax)
    return finish(ax, f"{asset}: VaR at {fmt.level(level)} above that of {reference}", "", "difference (%)")
