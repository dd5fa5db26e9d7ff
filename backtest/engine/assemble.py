"""Put one asset's new forecasts and its earlier ones together into its tables of the new run."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from backtest.conventions import is_exceedance
from backtest.engine.blocks import ForecastBlock, join
from backtest.engine.plan import AssetPlan, ModelEntry
from backtest.engine.store import stored_part
from backtest.engine.tables import (
    ModelForecasts,
    Row,
    forecast_table,
    next_rows,
    parameter_table,
    returns_table,
    with_plain_texts,
)
from backtest.engine.walk import refit_days
from backtest.target import Target

_SAME_LAW = 1e-3  # the relative difference in VaR up to which a PIT that is computed later still serves


def _as_given(block: ForecastBlock, given: ForecastBlock) -> ForecastBlock:
    """The day that an earlier run gave as its next keeps those figures: somebody may have acted on them."""
    at = block.days == given.days[0]
    arrays = {name: np.where(at, getattr(given, name), getattr(block, name)) for name in ("var", "es")}
    texts = {name: np.where(at, getattr(given, name), getattr(block, name)) for name in ("failures", "warnings")}
    is_same_law = np.isclose(block.var, arrays["var"], _SAME_LAW, 0, equal_nan=True).all(axis=1)
    return replace(block, **arrays, **texts, pit=np.where(is_same_law, block.pit, np.nan))


def _computed(plan: AssetPlan, entry: ModelEntry) -> ForecastBlock:
    """The days that the earlier run lacks or has left open, and the one after the data."""
    blocks = plan.blocks(entry)
    wanted = np.concatenate([plan.new_days(entry), plan.reopened_days(entry), [len(plan.series.values)]])
    if not blocks or not np.isin(wanted, (everything := join(blocks)).days).all():
        raise OSError(f"finished tasks of {plan.series.name} have gone from {plan.folder}")
    given = plan.kept.following.get(entry.label) if plan.kept else None
    return _as_given(everything, given) if given else everything


def _settled(earlier: pa.Table, again: pa.Table) -> pa.Table:
    """Forecasts whose days are now over get their outcomes. Their figures stay as they were given."""
    if not len(again):
        return earlier
    keys, columns = ["model", "horizon", "level", "date"], ["realized", "pit", "var"]
    waiting = np.flatnonzero(np.isnan(earlier["realized"].to_numpy()))
    own, now = (with_plain_texts(each).to_pandas() for each in (earlier.take(waiting), again))
    found = own[keys].merge(now[keys + columns], "left", keys)
    realized, pit, var = (earlier[name].to_numpy().copy() for name in columns)
    realized[waiting] = found["realized"]
    pit[waiting] = np.where(
        np.isclose(found["var"], var[waiting], _SAME_LAW, 0), found["pit"], np.nan
    )  # or its law is lost
    for name, values in (("realized", realized), ("pit", pit), ("exceeded", is_exceedance(realized, var))):
        earlier = earlier.set_column(earlier.column_names.index(name), name, pa.array(values))
    return earlier


def _places(column: pa.ChunkedArray, order: list[str] | None = None) -> NDArray[np.int64]:
    """Each row's place in the `order` of its texts, which by default is the alphabet's. -1 if it has none."""
    coded = column.combine_chunks()
    names = coded.dictionary.to_pylist()
    place = {name: k for k, name in enumerate(sorted(names) if order is None else order)}
    return np.array([place.get(name, -1) for name in names], np.int64)[coded.indices.to_numpy()]


def _merged(earlier: pa.Table, new: pa.Table, labels: list[str], kept: list[str]) -> pa.Table:
    """The earlier rows of the `kept` models, untouched, among the new ones in the usual order."""
    if (dropped := _places(earlier["model"], kept) < 0).any():
        earlier = earlier.filter(~dropped)
    table = pa.concat_tables([earlier.cast(new.schema), new]).unify_dictionaries().combine_chunks()
    if not len(table):
        return table
    if "parameter" in table.column_names:
        within = _places(table["parameter"])
    else:
        both = pc.add(pc.cast(table["horizon"], pa.float64()), table["level"])  # a level is below 1
        within = np.searchsorted(np.sort(pc.unique(both).to_numpy()), both.to_numpy())
    groups, dates = _places(table["model"], labels) * (within.max() + 1) + within, table["date"].to_numpy()
    order = np.argsort(groups, kind="stable")
    if ((np.diff(groups[order]) == 0) & (dates[order][1:] < dates[order][:-1])).any():  # an earlier start
        order = np.lexsort((dates, groups))
    return table.take(order)


def _stacked(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables).unify_dictionaries()


def assemble(plan: AssetPlan) -> tuple[dict[str, pa.Table], list[Row]]:
    """The asset's part of each dataset, and its rows of `next.csv`."""
    series, settings = plan.series, plan.settings
    targets = [Target(series, horizon) for horizon in settings.horizons]

    def made(entry: ModelEntry, block: ForecastBlock) -> ModelForecasts:
        fit_dates = series.dates[refit_days(series, block.days, entry.window, settings.refit_every) - 1]
        return ModelForecasts(targets, entry.label, entry.levels, block, fit_dates)

    new, reopened, following = [], [], []
    for entry in plan.entries.values():
        block = _computed(plan, entry)
        new.append(made(entry, block.only(plan.new_days(entry))))
        reopened.append(made(entry, block.only(plan.reopened_days(entry))))
        following += next_rows(made(entry, block.only(np.array([len(series.values)]))), settings.tail, series.units)
    parts = {"forecasts": _stacked([*map(forecast_table, new)]), "parameters": _stacked([*map(parameter_table, new)])}
    if plan.kept and plan.kept.days:
        labels, kept = [each.label for each in plan.entries.values()], list(plan.kept.days)
        earlier = {name: stored_part(plan.folder, name, plan.kept.index, coded=True) for name in parts}
        if settings.horizons != (1,):
            earlier["forecasts"] = _settled(earlier["forecasts"], _stacked([*map(forecast_table, reopened)]))
        parts = {name: _merged(earlier[name], table, labels, kept) for name, table in parts.items()}
    return parts | {"returns": returns_table(series)}, following
