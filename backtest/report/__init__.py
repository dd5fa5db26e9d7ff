"""Figures and tables of a run. Each figure function takes an optional `ax`, and returns the matplotlib figure."""

from backtest.report.asset_figures import (
    plot_cumulative_exceedances,
    plot_forecasts,
    plot_parameter,
    plot_pit,
    plot_spreads,
    plot_traffic_light,
)
from backtest.report.export import to_latex, to_markdown
from backtest.report.panel_figures import plot_exceedances_through_time, plot_rates

__all__ = [
    "plot_cumulative_exceedances",
    "plot_exceedances_through_time",
    "plot_forecasts",
    "plot_parameter",
    "plot_pit",
    "plot_rates",
    "plot_spreads",
    "plot_traffic_light",
    "to_latex",
    "to_markdown",
]
