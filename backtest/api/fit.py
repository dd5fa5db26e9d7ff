"""Several models on one sample, side by side."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.api import studies
from backtest.api.arguments import Models, as_models
from backtest.api.entering import levels_among, own_levels
from backtest.api.inputs import Lags, Sources, needed_by, with_inputs
from backtest.api.keywords import with_hints
from backtest.conventions import Json, Level, Tail, as_count, as_horizons, as_levels, tail_sign
from backtest.data.frames import Returns, as_dataset
from backtest.engine.blocks import OK
from backtest.engine.settings import Day, as_day
from backtest.engine.tables import Row
from backtest.engine.walk import windows_before
from backtest.engine.workers import Progress, as_progress
from backtest.errors import InputError, warn_of
from backtest.files import user_folder
from backtest.series import Dataset, Series, signed
from strategies import FitError, RiskModel
from strategies.composition.in_sample import InSample, in_sample
from strategies.contract import Windows

DEFAULT_MODELS = ("historical", "gaussian", "student-t", "skew-t", "stable", "hill", "gpd")
_MOST_DIAGNOSED = 6


def _fitted(
    model: RiskModel, sample: Windows, levels: tuple[float, ...], horizons: tuple[int, ...], seed: int
) -> tuple[InSample | None, list[Row]]:
    row: Row = {"observations": sample.days, "log_likelihood": np.nan, "aic": np.nan, "params": {}}
    try:
        found = in_sample(model, sample)
    except FitError as error:
        failed = {"var": np.nan, "es": np.nan, **row, "status": str(error), "warning": ""}
        return None, [{"level": level} | failed | {"horizon": days} for days in horizons for level in levels]
    row |= {"observations": found.observations, "log_likelihood": found.log_likelihood, "params": found.forecast.params}
    row |= {"aic": 2 * found.estimated - 2 * found.log_likelihood}
    rows = [
        {"level": level, "var": read.var[0], "es": read.es[0], **row}
        | {"status": read.failures.get(0, OK), "warning": read.warnings.get(0, ""), "horizon": days}
        for days in horizons
        for level in levels
        for read in [found.checked.ahead(days, seed).reading(level)]
    ]
    return found if any(each["status"] == OK for each in rows) else None, rows


@with_hints
def fit(
    returns: Returns,
    models: Models | None = None,
    *,
    levels: Level | Iterable[Level] | None = None,
    horizons: int | Iterable[int] | None = None,
    tail: Tail = "lower",
    start: Day = None,
    end: Day = None,
    kind: str | None = None,
    inputs: Sources = None,
    input_lags: Lags = None,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Fit each model once, to each asset's whole sample.

    Parameters
    ----------
    returns : Series, DataFrame or array
        Log returns, with dates by assets. `kind` says if they are something else.
    models : str, RiskModel, or several of them, optional
        By default, a choice of the built-in laws.
    levels : float or several, optional
        The confidence levels, by default 0.975 and 0.99.
    horizons : int or several, optional
        The numbers of days that a forecast covers, by default 1.
    tail : {"lower", "upper"}
        "upper" takes a rise for the loss, as for a short position.
    start, end : date, optional
        The first and the last day of the sample.
    kind : str, optional
        What the numbers are: "prices", "returns" (simple ones), "log-returns", "levels" (whose daily changes are
        taken), "values" or "log-values".
    inputs : mapping, optional
        For models that declare them, by name: a Series for all assets, a DataFrame with a column for each, or a file. A
        frame from `read_returns` brings its file's own open, high, low, close and volume with it.
    input_lags : mapping, optional
        By name: 1 for an input whose market closes later than the asset's.
    seed : int
        The seed of all simulation.
    out : path, optional
        A folder for a page of diagnostics and its tables.
    overwrite : bool
        Replace different results in `out`.
    progress : callable, optional
        Is called with a stage, its count and its total.

    Returns
    -------
    DataFrame
        A row for each asset, model, horizon and level. `params` holds a dict, `status` is "ok" or why there is no
        figure, and `warning` says what is doubtful in one. With `tail="upper"` the parameters are those of the negated
        series.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> backtest.fit(returns, ["gaussian", "gpd"], levels=0.99)[["model", "var", "es"]].round(3)
          model    var     es
    0  gaussian  0.018  0.021
    1       gpd  0.027  0.034
    """
    dataset, chosen = as_dataset(returns, kind), as_models(DEFAULT_MODELS if models is None else models)
    dataset = with_inputs(dataset, returns, needed_by(chosen), inputs, input_lags, tail)[0]
    dated = dataset.series[0].dated
    period = as_day(start, "start", dated), as_day(end, "end", dated, is_last=True)
    dataset = replace(dataset, series=[each.between(*period) for each in dataset.series])
    if not any(len(each.values) for each in dataset.series):
        raise InputError("there are no values between the start and the end; check them against `tailwalk inspect`")
    wanted = levels_among(chosen, None if levels is None else as_levels(levels))
    days_ahead, seed = as_horizons(horizons), as_count(seed, "seed", 0)
    settings = {"models": [model.label for model in chosen], "levels": wanted, "tail": tail, "seed": seed}
    settings |= {"horizons": days_ahead} if days_ahead != (1,) else {}
    same = studies.identity(settings | {"start": period[0], "end": period[1]}, dataset)
    if out is not None:
        studies.refuse_other(user_folder(out), "fit", same, overwrite)
    rows, fits, progress = [], {}, as_progress(progress)
    for done, series in enumerate(dataset.series, 1):
        size = len(series.values)
        sample = windows_before(signed(series, tail), np.array([size]), size, chosen)
        for model in chosen:
            found, own = _fitted(model, sample, own_levels(model, wanted), days_ahead, seed)
            rows += [{"asset": series.name, "model": model.label} | row | {"tail": tail} for row in own]
            if found and done <= _MOST_DIAGNOSED:
                fits[series.name, model.label] = found
        progress("assets", done, len(dataset.series))
    table = pd.DataFrame(rows)
    table["horizon"] = table.pop("horizon")  # the last column, as in every table
    if out is not None and (table["status"] == OK).any():
        files = _diagnose(dataset, table, fits, same["settings"], progress)
        studies.store(user_folder(out), "fit", same, files, overwrite, inputs=dataset.inputs, notes=dataset.notes)
    return table


def _diagnose(
    dataset: Dataset, table: pd.DataFrame, fits: dict[tuple[str, str], InSample], settings: Json, progress: Progress
) -> dict[str, pd.DataFrame | str]:
    from backtest.analysis.diagnostics import FEWEST, diagnose
    from backtest.analysis.goodness import goodness_of_fit
    from backtest.report.sample_page import SampleStudy, render_sample_page

    notes, shown = list(dataset.notes), list[SampleStudy]()
    if len(dataset.series) > _MOST_DIAGNOSED:
        notes.append(f"diagnostics are for the first {_MOST_DIAGNOSED} assets; choose others with --asset")
        warn_of(notes[-1])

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
