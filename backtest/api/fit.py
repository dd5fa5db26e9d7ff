"""Several models on one sample, side by side."""

import warnings
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.api import studies
from backtest.api.arguments import Models, as_models
from backtest.conventions import Level, as_count, as_levels, tail_sign
from backtest.data.frames import Returns, as_dataset
from backtest.engine.pieces import OK
from backtest.engine.settings import Day, as_day
from backtest.engine.workers import Progress, silent
from backtest.errors import DataWarning, InputError
from backtest.series import Dataset, Series
from strategies import FitError, RiskModel
from strategies.in_sample import InSample, in_sample

DEFAULT_MODELS = ("historical", "gaussian", "student-t", "skew-t", "stable", "hill", "gpd")
_MOST_DIAGNOSED = 6


def _fitted(model: RiskModel, values: Any, levels: tuple[float, ...]) -> tuple[InSample | None, list[dict[str, Any]]]:
    row: dict[str, Any] = {"observations": len(values), "log_likelihood": np.nan, "aic": np.nan, "params": {}}
    try:
        found = in_sample(model, values)
        forecast = found.forecast
        risk = [(forecast.var(level), forecast.es(level) if hasattr(forecast, "es") else np.nan) for level in levels]
        if not all(np.isfinite(var) and abs(var) > 1e-9 * np.abs(values).max() for var, _ in risk):
            raise FitError("VaR is zero or not a finite number")
    except FitError as error:
        return None, [{"level": level, "var": np.nan, "es": np.nan, **row, "status": str(error)} for level in levels]
    row |= {"observations": found.observations, "log_likelihood": found.log_likelihood, "params": forecast.params}
    row |= {"aic": 2 * found.estimated - 2 * found.log_likelihood, "status": OK}
    return found, [{"level": level, "var": var, "es": es} | row for level, (var, es) in zip(levels, risk, strict=True)]


def fit(
    returns: Returns,
    models: Models | None = None,
    *,
    levels: Level | Iterable[Level] | None = None,
    tail: str = "lower",
    start: Day = None,
    end: Day = None,
    kind: str | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Fit each model to each asset's whole sample: a row for each asset, model and level.

    `params` holds a dict, and `status` is `ok` or why the fit failed. With `tail="upper"` the parameters are those
    of the negated series. With `out`, a page of diagnostics and its tables are written there.
    """
    dataset, sign, chosen = (
        as_dataset(returns, kind),
        tail_sign(tail),
        as_models(DEFAULT_MODELS if models is None else models),
    )
    period = [as_day(day, what, dataset.series[0].dated) for day, what in ((start, "start"), (end, "end"))]
    dataset = replace(dataset, series=[each.between(*period) for each in dataset.series])
    if not any(len(each.values) for each in dataset.series):
        raise InputError("there are no values between the start and the end; check them against `tailwalk inspect`")
    wanted, seed = as_levels(levels), as_count(seed, "seed", 0)
    settings = {"models": [model.label for model in chosen], "levels": wanted, "tail": tail, "seed": seed}
    same = studies.identity(settings | {"start": period[0], "end": period[1]}, dataset)
    if out is not None:
        studies.refuse_other(Path(out), "fit", same, overwrite)
    rows, fits = [], {}
    for done, series in enumerate(dataset.series, 1):
        for model in chosen:
            found, own = _fitted(model, sign * series.values + 0.0, wanted)
            rows += [{"asset": series.name, "model": model.label} | row | {"tail": tail} for row in own]
            if found and done <= _MOST_DIAGNOSED:
                fits[series.name, model.label] = found
        (progress or silent)("assets", done, len(dataset.series))
    table = pd.DataFrame(rows)
    if out is not None and (table["status"] == OK).any():
        files = _diagnose(dataset, table, fits, same["settings"], progress or silent)
        studies.store(Path(out), "fit", same, files, overwrite, inputs=dataset.inputs, notes=dataset.notes)
    return table


def _diagnose(
    dataset: Dataset, table: pd.DataFrame, fits: dict[tuple[str, str], InSample], settings: Any, progress: Progress
) -> dict[str, pd.DataFrame | str]:
    from backtest.analysis.diagnostics import FEWEST, diagnose
    from backtest.analysis.goodness import goodness_of_fit
    from backtest.report.sample_page import SampleStudy, render_sample_page

    notes, shown = list(dataset.notes), list[SampleStudy]()
    if len(dataset.series) > _MOST_DIAGNOSED:
        notes.append(f"diagnostics are for the first {_MOST_DIAGNOSED} assets; choose others with --asset")
        warnings.warn(notes[-1], DataWarning, stacklevel=3)

    def study(series: Series) -> SampleStudy:
        own = {model: found for (asset, model), found in fits.items() if asset == series.name}
        goodness = [{"model": model} | asdict(goodness_of_fit(found, settings["seed"])) for model, found in own.items()]
        return SampleStudy(series, diagnose(series.values, tail_sign(settings["tail"])), own, pd.DataFrame(goodness))

    for done, series in enumerate(candidates := dataset.series[:_MOST_DIAGNOSED], 1):
        if len(series.values) < FEWEST or not any(asset == series.name for asset, _ in fits):
            notes.append(f"{series.name}: no diagnostics, which need a fitted model and {FEWEST} values")
        else:
            shown.append(study(series))
        progress("diagnostics", done, len(candidates))
    flat = pd.concat([table.drop(columns="params"), pd.DataFrame(list(table["params"])).add_prefix("param_")], axis=1)
    files: dict[str, pd.DataFrame | str] = {"fits.csv": flat}
    for name in ("moments", "tests", "orders", "goodness"):
        parts = {each.series.name: each.table(name) for each in shown}
        files[f"{name}.csv"] = pd.concat(parts, names=["asset", None]).reset_index(0) if parts else pd.DataFrame()
    return files | {"report.html": render_sample_page(table, shown, settings, notes)}
