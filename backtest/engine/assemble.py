"""Put one asset's pieces together into its tables of the new run."""

from typing import Any

import numpy as np
import pyarrow as pa

from backtest.engine.pieces import join, saved_pieces
from backtest.engine.plan import AssetPlan
from backtest.engine.result import DATASETS, read_part
from backtest.engine.tables import forecast_table, next_rows, parameter_table, part_path, stored_piece


def assemble(plan: AssetPlan) -> tuple[dict[str, pa.Table], list[dict[str, Any]]]:
    """The asset's part of each dataset, and its rows of `next.csv`."""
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
    parts = {"forecasts": forecasts, "parameters": parameters}
    return {name: pa.concat_tables(tables).unify_dictionaries() for name, tables in parts.items()}, following
