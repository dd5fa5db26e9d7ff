"""Forecasts that were made elsewhere, in the form in which a walk stores its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from backtest.arrays import Mask
from backtest.conventions import Tail
from backtest.data.desks.pnl_checks import FUND_FIGURES, PNLS, Layout
from backtest.engine.blocks import ForecastBlock, texts_for
from backtest.engine.tables import ModelForecasts, forecast_table, next_rows, parameter_table, with_plain_texts
from backtest.errors import InputError
from backtest.evaluation.regulatory import NO_PNL
from backtest.series import Dates, Series
from backtest.target import Target

NO_VAR = "no VaR"

Frames = dict[str, dict[str, pd.DataFrame]]  # by desk and model


@dataclass(frozen=True)
class Terms:
    """What every row of the files is for."""

    levels: tuple[float, ...]
    tail: Tail
    horizon: int
    is_summed: bool  # whether a row's P&L is that of the whole horizon

    def target(self, name: str, pnl: pd.Series) -> Target:
        series = Series(name, pnl.index.to_numpy(), pnl.to_numpy(float), is_returns=False)
        return Target(series, self.horizon, self.is_summed)

    def lacks_pnl(self, target: Target) -> Mask:
        """As against a horizon that is not over yet."""
        is_over = np.arange(len(target.realized)) <= len(target.realized) - (1 if self.is_summed else self.horizon)
        return np.isnan(target.realized) & is_over


@dataclass(frozen=True, eq=False)
class Stored:
    """One desk's and model's rows of each table."""

    forecasts: pa.Table
    parameters: pa.Table
    following: list[dict[str, object]]


def _block(frame: pd.DataFrame, levels: tuple[float, ...], days: range) -> ForecastBlock:
    def figure(name: str) -> pd.Series:
        return frame[name] if name in frame else pd.Series(np.nan, frame.index)

    var, es = (np.array([[figure(f"{name} {level}") for level in levels]]) for name in ("var", "es"))
    failures = np.where(np.isnan(var), NO_VAR, "").astype(object)
    return ForecastBlock(np.array(days), var, es, np.array([figure("pit")]), failures, texts_for(var.shape), {})


def days_before(dates: Dates) -> Dates:
    return np.append(np.datetime64("NaT", "us") if dates.dtype.kind == "M" else dates[0] - np.int64(1), dates[:-1])


def with_other_pnls(forecasts: pa.Table, desk: str, frame: pd.DataFrame, terms: Terms) -> pa.Table:
    at = frame.index.get_indexer(forecasts["date"].to_numpy())
    for name in PNLS[1:]:
        if name in frame:
            forecasts = forecasts.append_column(name, pa.array(terms.target(desk, frame[name]).realized[at]))
    return forecasts


def fund_figures(desk: str, model: str, frame: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """They keep the dates of their rows, since a limit is tested on the day on which VaR is computed."""
    figures = frame.reindex(columns=FUND_FIGURES).to_dict("series")
    columns = {"asset": desk, "model": model, "date": frame.index, **figures, "horizon": horizon}
    return pd.DataFrame(columns).reset_index(drop=True)


def reported(desk: str, model: str, frame: pd.DataFrame, layout: Layout, terms: Terms) -> tuple[Stored, pd.DataFrame]:
    """Also returns the frame as it is judged, with each VaR in the row of its P&L."""
    made_on, following = days_before(frame.index.to_numpy()), []
    if layout.var_evening_before:
        if len(frame) < 2:
            raise InputError(f"{desk} has one row, so no VaR has a next day's P&L")
        last = _block(frame[-1:], terms.levels, range(len(frame), len(frame) + 1))
        tomorrow = ModelForecasts(
            [terms.target(desk, frame["pnl"])], model, terms.levels, last, frame.index[-1:].to_numpy()
        )
        following = next_rows(tomorrow, terms.tail, "pnl")
        frame, made_on = frame.assign(**{each: frame[each].shift() for each in layout.forecasts})[1:], made_on[1:]
    target, block = terms.target(desk, frame["pnl"]), _block(frame, terms.levels, range(len(frame)))
    block.failures[..., terms.lacks_pnl(target)] = NO_PNL
    made = ModelForecasts([target], model, terms.levels, block, made_on)
    forecasts = with_other_pnls(with_plain_texts(forecast_table(made)), desk, frame, terms)
    return Stored(forecasts, with_plain_texts(parameter_table(made)), following), frame
