"""Give a run of an earlier format today's columns, in memory. What it has stays as it was stored."""

import re
from collections.abc import Callable
from math import nan

import numpy as np
import pandas as pd
import pyarrow as pa

from backtest.conventions import Json

Filler = Callable[[pd.DataFrame], object]


def _no_text(table: pd.DataFrame) -> pd.Series:
    return pd.Series(nan, table.index, object)


_NEW_COLUMNS: dict[str, dict[str, Filler]] = {
    "summary": {
        "fisher_exact_p": lambda _: nan,
        **{f"spectral_{each}": lambda _: nan for each in ("stat", "p", "exact_p")},
        **{f"e_backtest_{of}_{each}": lambda _: nan for of in ("var", "es") for each in ("stat", "p")},
        "warned_days": lambda _: 0,
        "commonest_warning": _no_text,
        "tracking_p": lambda _: nan,
        "conservative": lambda table: table["reason"] == "too few exceedances",
        "failed_on": _no_text,
        "hypothetical_exceedances": lambda _: nan,
        "recent_verdict": _no_text,
        "recent_reason": _no_text,
        **dict.fromkeys(("peak_to_trough", "largest_rise", "relative_var"), lambda _: nan),
    },
    "basel": {"stressed_es_10": lambda _: nan},
    "cross_section": {"warned_days": lambda _: 0},
    "next": {"warning": lambda _: ""},
}


def current_tables(tables: dict[str, pd.DataFrame], units: str) -> dict[str, pd.DataFrame]:
    tables = {
        name: table.assign(**{k: fill for k, fill in _NEW_COLUMNS.get(name, {}).items() if k not in table})
        for name, table in tables.items()
    }
    if "cross_section" in tables and "conservative" not in tables["cross_section"]:
        counts = tables["summary"].groupby(["model", "level"])["conservative"].sum()
        tables["cross_section"] = tables["cross_section"].join(counts, on=["model", "level"])
    if "units" not in tables["next"]:
        tables["next"] = tables["next"].assign(units=units)
    return {name: table if "horizon" in table else table.assign(horizon=1) for name, table in tables.items()}


def current_part(dataset: str, part: pa.Table) -> pa.Table:
    if dataset == "forecasts" and "warning" not in part.column_names:
        after_status = part.column_names.index("status") + 1
        part = part.add_column(after_status, "warning", pa.array(np.full(len(part), "", object), pa.string()))
    if dataset != "returns" and "horizon" not in part.column_names:
        part = part.append_column("horizon", pa.array(np.ones(len(part), np.int64)))
    return part


def _made_of(label: str) -> dict[str, object]:
    """Format 1 knew a model by its label alone."""
    found = re.fullmatch(r"(?:([^+]+)\+)?([a-z-]+)(?:\(([^()]*)\))?(?:@\d+)?", label)
    filter, law, options = found.groups() if found else (None, None, None)
    pairs = [each.split("=", 1) for each in (options or "").split(",") if "=" in each]
    typed = {key: float(value) if re.fullmatch(r"[-\d.]+(e[-+]?\d+)?", value) else value for key, value in pairs}
    return {"filter": filter, "law": law, "options": typed}


def current_manifest(manifest: Json) -> Json:
    if manifest["format_version"] > 1:
        return manifest
    levels, is_of_desks = manifest["settings"]["levels"], manifest["command"] == "validate"
    return (
        {"verdict_definition": 1, "outside_inputs": {}, "holdings": {}}
        | manifest
        | {
            "settings": manifest["settings"] | {"horizons": [1]} | ({"model_column": None} if is_of_desks else {}),
            "models": [each | {"levels": levels, "made_of": _made_of(each["label"])} for each in manifest["models"]],
            "assets": [each | {"inputs": {}} for each in manifest["assets"]],
        }
    )
