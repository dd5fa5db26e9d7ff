"""Pooled alpha and risk classes, and the pooled model in a walk."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.analysis.pooling import POOLED, Pooling, pool_alphas
from backtest.api import studies
from backtest.api.keywords import with_hints
from backtest.conventions import Level, as_level, as_several
from backtest.data.frames import Returns, as_dataset
from backtest.data.groups import read_groups
from backtest.engine.folder import read_manifest
from backtest.engine.plan import ModelEntry, short_hash
from backtest.engine.record import UNKNOWN_MAKE
from backtest.engine.settings import Day, Settings, as_day
from backtest.engine.workers import Progress, as_progress, worker_count
from backtest.errors import InputError, warn_of
from backtest.files import user_folder
from backtest.series import Series, day_text, signed
from strategies import RiskModel, Stable
from strategies.text.spelling import spec_of

_FEW_ASSETS = 1000  # these are fitted sooner than workers could start


def _period(given: str | tuple[Day, Day], what: str, dated: bool) -> list[Any]:
    parts: list[Day] = as_several(given.split(":") if isinstance(given, str) else given)
    if len(parts) != 2 or not all(part not in ("", None) for part in parts):
        raise InputError(f"--{what} takes a first and a last day, as in 1997-03-18:2017-03-18, not {given!r}")
    period: list[Any] = [
        as_day(parts[0], f"--{what}: the start", dated),
        as_day(parts[1], f"--{what}: the end", dated, is_last=True),
    ]
    if sorted(period) != period:
        raise InputError(f"--{what}: the start, {period[0]}, is after the end, {period[1]}")
    return period


@with_hints
def pool(
    returns: Returns,
    groups: str | Path | Mapping[str, str] | pd.Series,
    *,
    calibrate: str | tuple[Day, Day],
    evaluate: str | tuple[Day, Day],
    group_column: str | None = None,
    level: Level = 0.975,
    tail: str = "lower",
    jobs: int = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Pooling:
    """Give each asset its group's median stable alpha, and compare the ES that follows with six other methods'.

    Parameters
    ----------
    returns : Series, DataFrame or array
        Log returns in decimals. Zeros are left out, as in the paper.
    groups : path, mapping or Series
        The group of each asset.
    calibrate, evaluate : str or pair of dates
        The long period that gives each group its alpha, and the short one on which ES is estimated, as in
        "2014-01-01:2016-12-31".
    group_column : str, optional
        The column of the groups, in a file with several.
    level : float
        The confidence of the ES.
    tail : {"lower", "upper"}
        "upper" takes a rise for the loss, as for a short position.
    jobs : int
        The number of processes, with -1 for all cores. It never changes a number.
    out : path, optional
        A folder for the tables and a page.
    overwrite : bool
        Replace different results in `out`.
    progress : callable, optional
        Is called with a stage, its count and its total.

    Returns
    -------
    Pooling
        Its table `assets` has the alphas, and ES and risk class by each method, and `pools` has each group's alpha.
        `differences` and `backtest` set the short period's classes against the long one's. `run` takes it as `pools`.

    References
    ----------
    De Donno, Donati, Favero and Modesti (2019), Risk Estimation for Short-Term Financial Data through Pooling of Stable
    Fits.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()
    >>> groups = {"S&P 500": "Shares", "NASDAQ": "Shares", "WTI": "Oil"}
    >>> pooling = backtest.pool(returns, groups, calibrate="2014:2016", evaluate="2017:2018")
    >>> pooling.pools["alpha"].round(1).tolist()
    [1.7, 1.7]
    """
    dataset, jobs = as_dataset(returns), worker_count(jobs)
    series = [signed(each, tail) for each in dataset.series]
    inputs, notes, dated = list(dataset.inputs), list[str](), dataset.series[0].dated
    settings = {"calibrate": _period(calibrate, "calibrate", dated), "evaluate": _period(evaluate, "evaluate", dated)}
    if settings["evaluate"][0] <= settings["calibrate"][1]:
        notes.append("the periods overlap, so the comparison is not out of sample")
    if isinstance(groups, str | Path):
        known = read_groups(groups, [each.name for each in dataset.series], group_column, inputs, notes)
    elif not hasattr(groups, "items"):
        raise InputError("groups is a file, or a dict or Series with each asset's group")
    else:
        known = {str(asset): str(group) for asset, group in groups.items() if pd.notna(group)}
    chosen = settings | {"level": as_level(level), "tail": tail}
    same = studies.identity(chosen, dataset) | {"groups": known}
    if out is not None:
        studies.refuse_other(user_folder(out), "pool", same, overwrite)
    found = pool_alphas(series, known, chosen, jobs if len(series) > _FEW_ASSETS else 1, as_progress(progress))
    for note in notes + found.notes:
        warn_of(note)
    found = replace(found, notes=notes + found.notes + dataset.notes)
    if out is not None:
        from backtest.report.study_pages import render_pooling

        files = {f"{name}.csv": getattr(found, name) for name in ("assets", "pools", "differences", "backtest")}
        files["report.html"] = render_pooling(found)
        more = {"alphas": _alphas(found), "inputs": inputs, "notes": found.notes}
        studies.store(user_folder(out), "pool", same, files, overwrite, **more)
    return found


def _alphas(found: Pooling) -> dict[str, float]:
    return found.pools.set_index("group")["alpha"].dropna().to_dict()


def pooled_entries(
    pools: str | Path | Pooling, series: list[Series], settings: Settings, notes: list[str]
) -> list[tuple[ModelEntry, RiskModel]]:
    """One entry for each group, all under one label, each for its own assets."""
    if isinstance(pools, Pooling):
        alphas, groups, end = _alphas(pools), pools.groups, pools.settings["calibrate"][1]
    elif (stored := read_manifest(user_folder(pools))) and stored["command"] == "pool":
        alphas, groups, end = stored["alphas"], stored["groups"], stored["settings"]["calibrate"][1]
    else:
        raise InputError(f"--pools {pools} is not a folder written by `tailwalk pool`")
    if isinstance(end, str) != series[0].dated:
        raise InputError("--pools: one of the two data sets has dates and the other has none")
    members = [each for each in series if groups.get(each.name) in alphas]
    if not members:
        raise InputError("--pools: none of these assets is in a group that has an alpha")
    if outside := [each.name for each in series if groups.get(each.name) not in alphas]:
        notes.append(f"skipped for {POOLED}, as they are in no group that has an alpha: {', '.join(outside)}")
    for each in members:
        days = settings.forecast_days(each, settings.window)
        if days and days.start < len(each.between(None, end).values):
            raise InputError(
                f"--pools: the alphas were calibrated on returns up to {end}, so a forecast of {each.name} for "
                f"{day_text(each.dates[days.start])} would look ahead; give a --start after {end}"
            )
    version = short_hash(sorted((group, float(alpha)) for group, alpha in alphas.items()), sorted(groups.items()))
    fingerprint, models = short_hash(version, settings.window), {group: Stable(alpha=alphas[group]) for group in alphas}
    # Each group has its own law.
    shared = POOLED, settings.window, fingerprint, settings.levels, UNKNOWN_MAKE, version
    return [
        (ModelEntry(*shared, spec_of(model), None, assets), model)
        for group, model in models.items()
        if (assets := frozenset(each.name for each in members if groups[each.name] == group))
    ]
