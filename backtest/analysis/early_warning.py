"""Paths from a stored run that may move before volatility does, after Guner, Mitov and Racheva-Yotova."""

import numpy as np
import pandas as pd

from backtest.conventions import Json
from backtest.engine.result import Result, assets_of, horizon_of, models_in, one_horizon, rows_of
from backtest.errors import InputError, checks_its_subject, not_among
from backtest.evaluation.regulatory import level_among


def _rows(result: Result, dataset: str, model: str, asset: str | None) -> pd.DataFrame:
    if asset is None and len(assets_of(result)) > 1:
        raise InputError(f"name the asset; the run has {', '.join(assets_of(result)[:12])}")
    table = rows_of(one_horizon(result), dataset, assets_of(result)[0] if asset is None else asset)
    if model not in models_in(result):
        raise not_among("model", model, models_in(result))
    return table[table["model"] == model]


@checks_its_subject
def parameter_paths(result: Result, model: str, asset: str | None = None) -> pd.DataFrame:
    """Follow a model's fitted parameters through time.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    model : str
        The label of the model.
    asset : str, optional
        By default the first.

    Returns
    -------
    DataFrame
        A column for each parameter, and a row for each forecast date.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> list(backtest.parameter_paths(backtest.run(returns, "student-t"), "student-t"))
    ['df', 'loc', 'scale']
    """
    table = _rows(result, "parameters", model, asset).pivot(index="date", columns="parameter", values="value")
    return table.rename_axis(columns=None)


def estimates_alpha(entry: Json) -> bool:
    """Whether a model in the manifest is stable, with its alpha free."""
    return entry["made_of"]["law"] == "stable" and "alpha" not in entry["made_of"]["options"] and "window" in entry


def gaussian_twin(entry: Json, entries: list[Json]) -> str | None:
    """The model that has the same filter and window, and the normal law."""
    wanted = entry["made_of"] | {"law": "gaussian", "options": {}}
    return next(
        (each["label"] for each in entries if (each["made_of"], each.get("window")) == (wanted, entry["window"])), None
    )


@checks_its_subject
def var_spread(
    result: Result, model: str, reference: str, asset: str | None = None, level: float | None = None
) -> pd.DataFrame:
    """Set one model's VaR against another's, date by date.

    The spread of a stable model over a Gaussian one can rise before volatility does.

    Parameters
    ----------
    result : Result
        A run, from `run`, `validate` or `load`.
    model, reference : str
        The labels of the two models.
    asset : str, optional
        By default the first.
    level : float, optional
        By default 99%, or else the highest.

    Returns
    -------
    DataFrame
        Both VaRs, their difference (`spread`), and that as a share of the reference's (`relative`). If `model` is
        stable, `relative_low` and `relative_high` are the spread with alpha one bootstrap standard deviation either
        way, which is about a 68% band.

    References
    ----------
    Guner, Mitov and Racheva-Yotova (2012), Fat-Tailed Models for Risk Estimation.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> result = backtest.run(returns, ["student-t", "gaussian"])
    >>> round(float(backtest.var_spread(result, "student-t", "gaussian")["relative"].mean()), 2)
    0.35
    """
    level = level_among(result.manifest["settings"]["levels"], level)
    columns: dict[str, pd.Series] = {}
    for name, label in (("var", model), ("reference_var", reference)):
        rows = _rows(result, "forecasts", label, asset)
        columns[name] = rows[rows["level"] == level].set_index("date")["var"]
    table = pd.concat(columns, axis=1, join="inner")
    base = table["reference_var"]
    table = table.assign(spread=table["var"] - base, relative=(table["var"] - base) / base.abs())
    entry = next(each for each in result.manifest["models"] if each["label"] == model)
    stable = estimates_alpha(entry) and horizon_of(result) == 1
    # The stationary law of an autoregression has no `mean` of the day, and is not the fitted one scaled.
    if stable and len(paths := parameter_paths(result, model, asset)) and ("mean" in paths or "ar1" not in paths):
        from backtest.analysis.alpha_band import var_band  # it loads the compiler
        from strategies import Stable

        with np.errstate(all="ignore"):
            band = var_band(
                Stable(**entry["made_of"]["options"]), paths, level, entry["window"], result.manifest["seed"]
            )
        table = table.assign(**{f"relative_{edge}": (band[edge] - base) / base.abs() for edge in band})
    return table
