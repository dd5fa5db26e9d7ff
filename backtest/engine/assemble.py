"""Put one asset's pieces together into its files of the new run."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from backtest.engine.pieces import join, saved_pieces
from backtest.engine.plan import AssetPlan
from backtest.engine.result import DATASETS, read_part
from backtest.engine.tables import forecast_table, next_rows, parameter_table, part_path, stored_piece, write_part


def assemble(plan: AssetPlan, draft: Path) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Write the asset's forecasts and parameters. Returns the forecasts, and its rows of `next.csv`."""
    series, settings = plan.series, plan.settings
    earlier = []
    if plan.earlier_days and plan.earlier_index is not None:
        earlier = [read_part(part_path(plan.folder, name, plan.earlier_index)).to_pandas() for name in DATASETS]
    forecasts, parameters, following = [], [], []
    for entrant in plan.entrants.values():
        pieces = saved_pieces(plan.piece_folder(entrant))
        if entrant.label in (plan.earlier_days or {}):
            pieces.append(stored_piece(series, *(table[table["model"] == entrant.label] for table in earlier)))
        wanted, tomorrow = np.array(plan.days(entrant)), np.array([len(series.values)])
        everything = join(pieces)
        if not np.isin(np.concatenate([wanted, tomorrow]), everything.days).all():
            raise OSError(f"finished tasks of {series.name} have gone from {plan.folder}")
        piece = everything.only(wanted)
        forecasts.append(forecast_table(series, entrant.label, entrant.window, piece, settings))
        parameters.append(parameter_table(series, entrant.label, piece))
        following += next_rows(series, entrant.label, entrant.window, everything.only(tomorrow), settings)
    table = pa.concat_tables(forecasts).unify_dictionaries()
    write_part(table, part_path(draft, "forecasts", plan.index))
    write_part(pa.concat_tables(parameters).unify_dictionaries(), part_path(draft, "parameters", plan.index))
    return table.to_pandas(), following
