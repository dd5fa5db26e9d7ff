"""Where a portfolio's risk comes from: tomorrow's by holding, that of its exceptions, and what diversifying saves."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.book import Book
from backtest.conventions import tail_sign
from backtest.engine.plan import AssetPlan
from backtest.engine.walk import windows_before
from strategies.arrays import Array
from strategies.batches.fitting import fit_batch
from strategies.contract import FitWarning, RiskModel, Windows
from strategies.contract.windows import Assets, revalued
from strategies.numerics.threads import one_thread

_STEP = 1e-3  # by which a holding is changed, as a share of the portfolio's standard deviation
_WORST = 3
_EVERY = 5  # days between two measures of diversification


def _slopes(model: RiskModel, today: Windows, held: list[int], levels: tuple[float, ...]) -> Array:
    """Each holding times the slope of one day's VaR and ES in it, by level. The model is fitted again for each."""
    returns, weights = today.inputs["asset_returns"], today.inputs["weights"][0]
    sizes = np.sqrt(np.square(returns[0][:, held]).mean(axis=0))
    steps = np.minimum(_STEP * today.returns.std() / np.where(sizes > 0, sizes, 1), np.abs(weights[held]) / 2)
    tried = np.tile(weights, (2, len(held), 1))
    tried[:, np.arange(len(held)), held] += np.array([steps, -steps])
    tried = tried.reshape(2 * len(held), -1)
    inputs = {name: np.broadcast_to(each, (len(tried), *each.shape[1:])) for name, each in today.inputs.items()}
    batch = fit_batch(
        model, Windows(revalued(inputs["asset_returns"], tried), inputs | {"weights": tried}, today.assets)
    )
    figures = np.array([[batch.var(level), batch.es(level)] for level in levels]).reshape(len(levels), 2, 2, -1)
    return weights[held] * (figures[:, :, 0] - figures[:, :, 1]) / (2 * steps)


def _adding_up(slopes: Array, total: float, is_one_day: bool) -> Array:
    """Euler's parts add up by themselves, but for the search's noise, or where VaR has a kink."""
    if is_one_day and abs(slopes.sum() - total) < 0.1 * np.abs(slopes).sum():
        return slopes + (total - slopes.sum()) * np.abs(slopes) / np.abs(slopes).sum()
    return total * slopes / slopes.sum() if slopes.sum() * total > 0 and np.isfinite(total) else np.nan * slopes


def contributions(plans: list[AssetPlan], models: list[RiskModel], following: pd.DataFrame) -> pd.DataFrame:
    parts, shared = [], dict[tuple[int, int], Assets]()
    for plan in plans:
        series, book, size = plan.series, plan.series.book, len(plan.series.values)
        assert book
        weights = book.exposures(np.array([size]))[0]
        held, own = np.flatnonzero(weights).tolist(), following[following["asset"] == series.name]
        described = {
            "holding": [book.market.names[k] for k in held],
            "weight": weights[held] * tail_sign(plan.settings.tail),
        }
        for number, entry in plan.entries.items() if held else ():
            today = windows_before(
                series, np.array([size]), plan.settings.days_fitted(size, entry.window), [models[number]]
            )
            today = replace(today, assets=shared.setdefault((id(book.market), today.days), today.assets))
            with warnings.catch_warnings(action="ignore", category=FitWarning), one_thread(), np.errstate(all="ignore"):
                slopes = _slopes(models[number], today, held, entry.levels)
                for row in own[own["model"] == entry.label].itertuples():
                    var, es = (
                        _adding_up(each, total, row.horizon == 1)
                        for each, total in zip(slopes[entry.levels.index(row.level)], (row.var, row.es), strict=True)
                    )
                    keys = {"asset": series.name, "model": entry.label, "level": row.level, "horizon": row.horizon}
                    parts.append(pd.DataFrame(keys | described | {"var": var, "es": es}))
    columns = ["asset", "model", "level", "horizon", "holding", "weight", "var", "es"]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def _worst_holdings(plan: AssetPlan, book: Book, forecasts: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for horizon in plan.settings.horizons:
        exceeded = forecasts.loc[forecasts["exceeded"] & (forecasts["horizon"] == horizon), "date"].unique()
        days = np.flatnonzero(np.isin(plan.series.dates, np.asarray(exceeded, plan.series.dates.dtype)))
        losses = -book.exposures(days)
        for asset in np.flatnonzero(losses.any(axis=0)).tolist():
            losses[:, asset] *= book.moves_over(asset, horizon)[days]
        worst = np.argsort(-losses, axis=1, kind="stable")[:, :_WORST]
        rows = {
            "asset": plan.series.name,
            "horizon": horizon,
            "date": plan.series.dates[days].repeat(worst.shape[1]),
            "holding": np.array(book.market.names, object)[worst.ravel()],
            "loss": np.take_along_axis(losses, worst, axis=1).ravel(),
        }
        parts.append(pd.DataFrame(rows).query("loss > 0"))
    return pd.concat(parts, ignore_index=True)


def _diversification(plan: AssetPlan, book: Book) -> pd.DataFrame:
    """By the window's standard deviations, so that it is the same for every model."""
    entry = min(plan.entries.values(), key=lambda each: each.window)
    days, rows = np.array(plan.days(entry)[::_EVERY]), []
    for day, exposures in zip(days, book.exposures(days), strict=True):
        held = np.flatnonzero(exposures)
        moves = book.market.moves[held, day - entry.window : day]
        is_known = len(held) and book.market.first_moves[held].max() <= day - entry.window
        squares = np.maximum(np.einsum("ij,ij->i", moves, moves) / entry.window - moves.mean(axis=1) ** 2, 0)
        rows.append(
            ((exposures[held] @ moves).std(), np.abs(exposures[held]) @ np.sqrt(squares)) if is_known else (np.nan,) * 2
        )
    table = pd.DataFrame(rows, columns=["together", "apart"]).assign(
        benefit=lambda own: 1 - own["together"] / own["apart"]
    )
    return pd.concat(
        [pd.DataFrame({"asset": plan.series.name, "horizon": 1, "date": plan.series.dates[days]}), table], axis=1
    )


def histories(plan: AssetPlan, forecasts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The tables that need no model. A single asset has none."""
    if (book := plan.series.book) is None:
        return {}
    with one_thread():
        return {
            "worst_holdings": _worst_holdings(plan, book, forecasts),
            "diversification": _diversification(plan, book),
        }


def portfolio_tables(
    plans: list[AssetPlan], models: list[RiskModel], following: pd.DataFrame, found: list[dict[str, pd.DataFrame]]
) -> dict[str, pd.DataFrame]:
    """`found` are each portfolio's `histories`."""
    if plans[0].series.book is None:
        return {}
    stacked = {name: pd.concat([each[name] for each in found], ignore_index=True) for name in found[0]}
    return {"contributions": contributions(plans, models, following), **stacked}
