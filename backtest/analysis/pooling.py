"""Pooled alpha, after De Donno, Donati, Favero and Modesti: a group lends its tail index to a short history."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import strategies  # its laws load when first used, so a report that needs none does not wait for them
from backtest.conventions import Json
from backtest.engine.workers import Progress, map_locally
from backtest.errors import InputError
from backtest.series import Series
from strategies import FitError, RiskModel
from strategies.arrays import Array

POOLED = "pooled-alpha"  # the model's label in a run
METHODS = {
    "empirical_long": "empirical, calibration period",
    "normal_long": "normal, calibration period",
    "stable_long": "stable, calibration period",
    "empirical_short": "empirical, evaluation period",
    "normal_short": "normal, evaluation period",
    "stable_short": "stable, evaluation period",
    "pooled": "pooled alpha, evaluation period",
}
SHORT_METHODS = list(METHODS)[3:]
_FEWEST_TO_CALIBRATE = 250


@dataclass(frozen=True, eq=False)
class Pooling:
    """`assets` has the alphas, and ES and risk class by each method; `pools` has each group's alpha.

    `differences` sets each class of the evaluation period against the benchmark, the long stable class. `backtest`
    counts how often it falls below the long empirical class. `groups` maps every known asset to its group.
    """

    assets: pd.DataFrame
    pools: pd.DataFrame
    differences: pd.DataFrame
    backtest: pd.DataFrame
    groups: dict[str, str]
    settings: Json
    notes: list[str]


def risk_class(es: pd.Series) -> pd.Series:
    """log2(1 + 100 ES): one class up is about twice the risk. No risk is class 0."""
    return np.log2(1 + 100 * np.maximum(es, 0))


def _fit(job: tuple[Array, float, dict[str, RiskModel]]) -> dict[str, Any]:
    returns, level, models = job
    found: dict[str, Any] = {}
    for method, model in models.items():
        try:
            forecast = model.fit(returns)
            found[f"es_{method}"] = forecast.es(level)
        except FitError as error:
            found["problem"] = f"no fit by the method {METHODS[method]}: {error}"
            continue
        if method.startswith("stable"):
            found[method.replace("stable", "alpha")] = forecast.params["alpha"]
    return found


def _three(suffix: str) -> dict[str, RiskModel]:
    return {
        f"empirical_{suffix}": strategies.Historical(),
        f"normal_{suffix}": strategies.Gaussian(),
        f"stable_{suffix}": strategies.Stable(),
    }


def _listed(names: list[str], what: str) -> list[str]:
    return [f"{what}: {', '.join(names)}"] if names else []


def pool_alphas(series: list[Series], groups: dict[str, str], settings: Json, jobs: int, progress: Progress) -> Pooling:
    level = settings["level"]
    long, short = (
        {each.name: each.between(*settings[key]).values for each in series} for key in ("calibrate", "evaluate")
    )
    # An asset speaks for its group if it has half of the longest history. Days without a trade are left out.
    needed = max(_FEWEST_TO_CALIBRATE, max(map(len, long.values())) // 2)
    long = {name: values[values != 0] for name, values in long.items() if len(values) >= needed}
    short = {name: values[values != 0] for name, values in short.items() if len(values)}
    if not long or not short:
        which = "any return in --evaluate" if long else f"{_FEWEST_TO_CALIBRATE} returns in --calibrate"
        raise InputError(f"no asset has {which}; check the dates against `tailwalk inspect`")
    rows: dict[str, dict[str, Any]] = {
        each.name: {"asset": each.name, "group": groups.get(each.name)} for each in series
    }
    notes: list[str] = []

    def fit_all(stage: str, suffix: str, samples: dict[str, Array], models: dict[str, dict[str, RiskModel]]) -> None:
        tasks = [(samples[name], level, models[name]) for name in samples]
        for done, (name, found) in enumerate(zip(samples, map_locally(_fit, tasks, jobs), strict=True), 1):
            if "problem" in found:
                notes.append(f"{name}: {found.pop('problem')}")
            rows[name] |= found | {f"returns_{suffix}": len(samples[name])}
            progress(stage, done, len(tasks))

    _fit((next(iter(long.values())), level, _three("long")))  # compiles here, once, and not in each worker
    fit_all("calibration", "long", long, dict.fromkeys(long, _three("long")))
    pools = _pools(pd.DataFrame(rows.values()).reindex(columns=["group", "alpha_long"]))
    alphas = pools.set_index("group")["alpha"].dropna().to_dict()
    if not alphas:
        raise InputError("no asset with a long history has a group; check the names in --groups against the data")
    pooled = {
        name: {"pooled": strategies.Stable(alpha=alphas[groups[name]])} for name in short if groups.get(name) in alphas
    }
    fit_all("evaluation", "short", short, {name: _three("short") | pooled.get(name, {}) for name in short})

    front = ["asset", "group", "returns_long", "returns_short", "alpha_long", "alpha_short", "alpha_pooled"]
    table = pd.DataFrame(rows.values()).reindex(columns=[*front, *(f"es_{method}" for method in METHODS)])
    table[front[2:4]] = table[front[2:4]].fillna(0).astype(int)
    table["alpha_pooled"] = table["group"].map(alphas).astype(float)
    table = table.assign(**{f"class_{method}": risk_class(table[f"es_{method}"]) for method in METHODS})
    notes[:0] = [
        *_listed([name for name in rows if name not in groups], "without a group, and so without a pooled figure"),
        *_listed(list(pools["group"][pools["alpha"].isna()]), "groups without a long history, and so without an alpha"),
        *_listed(
            [name for name in pooled if name not in long], "with a short history only, taking their group's alpha"
        ),
        *_listed([name for name in rows if name not in short], "without returns in the evaluation period"),
    ]
    return Pooling(table, pools, _differences(table), _backtest(table), groups, settings, notes)


def _pools(table: pd.DataFrame) -> pd.DataFrame:
    summary = {"assets": "size", "calibrated": "count", "alpha": "median", "mean": "mean", "low": "min", "high": "max"}
    return table.groupby("group")["alpha_long"].agg(**summary).reset_index()


def class_gaps(table: pd.DataFrame, benchmark: str) -> pd.DataFrame:
    """Each short method's class less the benchmark's, on the assets for which all of them are finite."""
    gaps = pd.DataFrame({method: table[f"class_{method}"] - table[f"class_{benchmark}"] for method in SHORT_METHODS})
    return gaps[np.isfinite(gaps).all(axis=1)]


def _differences(table: pd.DataFrame) -> pd.DataFrame:
    gaps = class_gaps(table, "stable_long")
    nearest = gaps.abs().eq(gaps.abs().min(axis=1), axis=0).mean()
    columns = {"assets": gaps.count(), "mean": gaps.mean(), "mean_absolute": gaps.abs().mean()}
    columns |= {name: gaps.quantile(share) for name, share in (("q05", 0.05), ("median", 0.5), ("q95", 0.95))}
    return pd.DataFrame(columns | {"share_nearest": nearest}).rename_axis("method").reset_index()


def _backtest(table: pd.DataFrame) -> pd.DataFrame:
    gaps = class_gaps(table, "empirical_long")
    columns = {"assets": gaps.count(), "below": (gaps < 0).sum(), "share_below": (gaps < 0).mean()}
    columns |= {"by_under_a_tenth": ((gaps < 0) & (gaps > -0.1)).sum(), "by_over_a_half": (gaps < -0.5).sum()}
    return pd.DataFrame(columns | {"worst": gaps.min()}).rename_axis("method").reset_index()
