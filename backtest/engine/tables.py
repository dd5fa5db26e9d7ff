"""One asset's blocks as the tables of a stored run, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from backtest.conventions import is_exceedance
from backtest.engine.blocks import OK, ForecastBlock, Texts, coded
from backtest.files import atomically
from backtest.series import Dates, Series, looks_like_percents
from backtest.target import Target
from strategies.arrays import Indices

_NEXT = "asset model level tail after_date fit_date var es var_share status warning units horizon"
Row = dict[str, object]
INPUT = "input_"  # before an input's name, in `returns/`


@dataclass(frozen=True, eq=False)
class ModelForecasts:
    """A block with all that its rows say beside the figures. A walk and `validate` both store through this."""

    targets: list[Target]
    model: str
    levels: tuple[float, ...]
    block: ForecastBlock
    fit_dates: Dates  # for each of the block's days


def _coded(codes: NDArray[np.integer], texts: Sequence[str]) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(np.asarray(codes, np.int32), pa.array(texts, pa.string()))


def _repeated(text: str, count: int) -> pa.DictionaryArray:
    return _coded(np.zeros(count, np.int32), [text])


def _texts(texts: Texts, if_empty: str) -> pa.DictionaryArray:
    codes, known = coded(texts.ravel())
    return _coded(codes, [if_empty, *known[1:]])


def forecast_table(made: ModelForecasts) -> pa.Table:
    """Rows by horizon, level and date."""
    block, series = made.block, made.targets[0].series

    def rows(values: NDArray[np.generic]) -> NDArray[np.generic]:
        return np.broadcast_to(values, block.var.shape).ravel()

    realized = rows(np.array([target.realized[block.days] for target in made.targets])[:, None]).astype(float)
    var = block.var.ravel()
    return pa.table(
        {
            "asset": _repeated(series.name, len(var)),
            "model": _repeated(made.model, len(var)),
            "date": rows(series.dates[block.days]),
            "fit_date": rows(made.fit_dates),
            "level": rows(np.array(made.levels)[:, None]),
            "realized": realized,
            "var": var,
            "es": block.es.ravel(),
            "pit": np.where(np.isnan(var), np.nan, rows(block.pit[:, None])),
            "exceeded": is_exceedance(realized, var),
            "status": _texts(block.failures, OK),
            "warning": _texts(block.warnings, ""),
            "horizon": rows(np.array([target.horizon for target in made.targets], np.int64)[:, None, None]),
        }
    )


def parameter_table(made: ModelForecasts) -> pa.Table:
    """A row for each parameter and date, so that all models share one schema. They are those of one day's law."""
    block, series, names = made.block, made.targets[0].series, sorted(made.block.params)
    values = np.array([block.params[name] for name in names]).reshape(len(names), len(block.days))
    which, when = np.nonzero(~np.isnan(values))
    return pa.table(
        {
            "asset": _repeated(series.name, len(which)),
            "model": _repeated(made.model, len(which)),
            "date": series.dates[block.days[when]],
            "parameter": _coded(which, names),
            "value": values[which, when],
            "horizon": np.ones(len(which), np.int64),
        }
    )


def next_rows(made: ModelForecasts, tail: str, units: str) -> list[Row]:
    """The forecast from the day after the data ends, which is the block's only one."""
    block, series = made.block, made.targets[0].series
    # A frame may hold percents or basis points, in which a share of the position would be nonsense.
    in_decimals = units == "returns" and not looks_like_percents(series.values)
    with np.errstate(over="ignore"):
        share = np.expm1(block.var) if tail == "upper" else -np.expm1(-block.var)
    if units == "simple returns":
        share, in_decimals = block.var, True
    return [
        target.keys
        | {
            "model": made.model,
            "level": level,
            "tail": tail,
            "after_date": series.dates[-1],
            "fit_date": made.fit_dates[0],
            "var": block.var[h, k, 0],
            "es": block.es[h, k, 0],
            "var_share": share[h, k, 0] if in_decimals else np.nan,
            "status": block.failures[h, k, 0] or OK,
            "warning": block.warnings[h, k, 0],
            "units": units,
        }
        for h, target in enumerate(made.targets)
        for k, level in enumerate(made.levels)
    ]


def next_table(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_NEXT.split())


def block_of_rows(days: Indices, shape: tuple[int, int], columns: dict[str, NDArray[np.generic]]) -> ForecastBlock:
    """One model's stored rows, without its parameters. `shape` is its number of horizons and of levels."""
    var, es, status, warnings = (
        columns[name].reshape(*shape, len(days)) for name in ("var", "es", "status", "warning")
    )
    pit = np.fmax.reduce(columns.get("pit", np.full(var.size, np.nan)).reshape(var.shape), axis=1)
    failures = np.where(status == OK, "", status).astype(object)
    return ForecastBlock(days, var.astype(float), es.astype(float), pit, failures, warnings.astype(object), {})


def with_plain_texts(table: pa.Table) -> pa.Table:
    """As the table reads back from its file."""
    plain = [(each.name, pa.string() if pa.types.is_dictionary(each.type) else each.type) for each in table.schema]
    return table.cast(pa.schema(plain))


def returns_table(series: Series) -> pa.Table:
    """The whole series as it was walked, so that an update needs no more than the new days."""
    count = len(series.values)
    rounding = np.zeros(count, np.float32) if series.rounding is None else series.rounding
    columns = {"date": series.dates, "value": series.values, "rounding": rounding}
    columns |= {INPUT + name: values for name, values in sorted(series.inputs.items())}
    return pa.table({"asset": _repeated(series.name, count), **columns})


def part_path(folder: Path, dataset: str, index: int) -> Path:
    """Files go by the asset's number, never its name, which could be `../x`."""
    return folder / dataset / f"part-{index:05d}.parquet"


def write_part(table: pa.Table, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    keys = [field.name for field in table.schema if field.name == "level" or not pa.types.is_floating(field.type)]
    # Dates rise by small steps, which take little room and are far quicker to write than a dictionary.
    steps = {name: "DELTA_BINARY_PACKED" for name in keys if name.endswith("date")}
    repeating = [name for name in keys if name not in steps]
    with atomically(path) as temporary:
        # Without Arrow's own schema the names read back as plain text, not as categories.
        pq.write_table(
            table, temporary, store_schema=False, use_dictionary=repeating, column_encoding=steps, write_statistics=keys
        )
