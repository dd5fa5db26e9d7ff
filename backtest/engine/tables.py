"""One asset's pieces as the tables of a stored run, and back."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from backtest.engine.pieces import OK, Piece
from backtest.engine.settings import Settings
from backtest.engine.walk import refit_days
from backtest.files import atomically
from backtest.series import Series


def _coded(codes: Any, texts: Sequence[str]) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(np.asarray(codes, np.int32), pa.array(texts, pa.string()))


def _repeated(text: str, count: int) -> pa.DictionaryArray:
    return _coded(np.zeros(count), [text])


def _status(piece: Piece) -> tuple[Any, list[str]]:
    texts = {OK: 0}
    codes = np.zeros(len(piece.days), np.int32)
    for day, reason in piece.failures.items():
        codes[np.searchsorted(piece.days, day)] = texts.setdefault(reason, len(texts))
    return codes, list(texts)


def forecast_table(series: Series, label: str, window: int, piece: Piece, settings: Settings) -> pa.Table:
    """Rows by level and then by date."""
    levels, days = len(settings.levels), piece.days
    realized, var = np.tile(series.values[days], levels), piece.var.ravel()
    codes, texts = _status(piece)
    return pa.table(
        {
            "asset": _repeated(series.name, len(var)),
            "model": _repeated(label, len(var)),
            "date": np.tile(series.dates[days], levels),
            "fit_date": np.tile(series.dates[refit_days(days, window, settings.refit_every) - 1], levels),
            "level": np.repeat(settings.levels, len(days)),
            "realized": realized,
            "var": var,
            "es": piece.es.ravel(),
            "pit": np.tile(piece.pit, levels),
            "exceeded": -realized > var,
            "status": _coded(np.tile(codes, levels), texts),
        }
    )


def parameter_table(series: Series, label: str, piece: Piece) -> pa.Table:
    """A row for each parameter and date, so that all models share one schema."""
    names = sorted(piece.params)
    values = np.array([piece.params[name] for name in names]).reshape(len(names), len(piece.days))
    which, when = np.nonzero(~np.isnan(values))
    return pa.table(
        {
            "asset": _repeated(series.name, len(which)),
            "model": _repeated(label, len(which)),
            "date": series.dates[piece.days[when]],
            "parameter": _coded(which, names),
            "value": values[which, when],
        }
    )


def next_rows(series: Series, label: str, window: int, piece: Piece, settings: Settings) -> list[dict[str, Any]]:
    """The forecast for the day after the data ends."""
    var = piece.var[:, 0]
    # A frame may hold percents or basis points, in which a share of the position would be nonsense.
    in_decimals = series.is_returns and np.quantile(np.abs(series.values), 0.9) <= 0.25
    with np.errstate(over="ignore"):
        share = np.expm1(var) if settings.tail == "upper" else -np.expm1(-var)
    return [
        {
            "asset": series.name,
            "model": label,
            "level": level,
            "tail": settings.tail,
            "after_date": series.dates[-1],
            "fit_date": series.dates[refit_days(piece.days, window, settings.refit_every)[0] - 1],
            "var": var[k],
            "es": piece.es[k, 0],
            "var_share": share[k] if in_decimals else np.nan,
            "status": piece.failures.get(len(series.values), OK),
        }
        for k, level in enumerate(settings.levels)
    ]


def stored_piece(series: Series, forecasts: pd.DataFrame, parameters: pd.DataFrame) -> Piece:
    """One model's rows of an earlier run, as if just computed."""
    levels = forecasts["level"].nunique()
    first = forecasts.iloc[: len(forecasts) // levels]
    dates = first["date"].to_numpy()
    days = np.searchsorted(series.dates, dates)
    failed = (first["status"] != OK).to_numpy()
    params = {}
    for name, rows in parameters.groupby("parameter", observed=True):
        params[name] = np.full(len(days), np.nan)
        params[name][np.searchsorted(dates, rows["date"].to_numpy())] = rows["value"]
    var, es = (forecasts[name].to_numpy().reshape(levels, -1) for name in ("var", "es"))
    failures = dict(zip(days[failed].tolist(), first["status"][failed], strict=True))
    return Piece(days, var, es, first["pit"].to_numpy(), failures, params)


def part_path(folder: Path, dataset: str, index: int) -> Path:
    """Files go by the asset's number, never its name, which could be `../x`."""
    return folder / dataset / f"part-{index:05d}.parquet"


def write_part(table: pa.Table, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    repeating = [field.name for field in table.schema if field.name == "level" or field.type != pa.float64()]
    with atomically(path) as temporary:
        # Without Arrow's own schema the names read back as plain text, not as categories.
        pq.write_table(table, temporary, store_schema=False, use_dictionary=repeating, write_statistics=repeating)
