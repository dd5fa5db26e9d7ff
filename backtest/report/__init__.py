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
from backtest.report.study_figures import plot_class_differences, plot_pool_alphas, plot_simulation, plot_var_spread

__all__ = [
    "plot_class_differences",
    "plot_cumulative_exceedances",
    "plot_exceedances_through_time",
    "plot_forecasts",
    "plot_parameter",
    "plot_pit",
    "plot_pool_alphas",
    "plot_rates",
    "plot_simulation",
    "plot_spreads",
    "plot_traffic_light",
    "plot_var_spread",
    "to_latex",
    "to_markdown",
]
