"""Validate an estimator: its contract, and its accuracy where the truth is known."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from backtest.analysis.checks import NOT_APPLICABLE, CheckFailed, checks_for, horizon_check
from backtest.analysis.simulation import Design, Simulation, measure
from backtest.api import studies
from backtest.api.arguments import Models, as_model, as_models
from backtest.api.entering import levels_among
from backtest.api.keywords import with_hints
from backtest.conventions import Level, as_count, as_horizons, as_levels, as_several
from backtest.engine.workers import Progress, as_progress, worker_count
from backtest.errors import InputError
from backtest.files import user_folder
from strategies import Filter, Filtered, Historical, RiskModel
from strategies.composition.base import longest_window
from strategies.contract import inputs_of, is_model


def _to_check(given: str | RiskModel | Filter) -> RiskModel:
    """A filter alone is checked under the empirical law."""
    if isinstance(given, Filter) and not is_model(given):
        return Filtered(given, Historical())
    try:
        return as_model(given)
    except InputError:
        with suppress(InputError):
            return as_model(f"{given}+historical" if isinstance(given, str) else given)
        raise


@with_hints
def check(model: str | RiskModel | Filter, *, horizons: int | Iterable[int] | None = None) -> pd.DataFrame:
    """Check that a model or a filter keeps the contract, with every check of `CHECKS`.

    Parameters
    ----------
    model : str, RiskModel or Filter
        What to check.
    horizons : int or several, optional
        Also check the forecast of this many days.

    Returns
    -------
    DataFrame
        A row for each check, whose `outcome` is pass, fail or skipped, with a hint.

    Examples
    --------
    >>> import backtest
    >>> "fail" in set(backtest.check("gaussian")["outcome"])
    False
    """
    built, rows = _to_check(model), list[tuple[str, str, str, str]]()
    for each in [*checks_for(built), *(horizon_check(days) for days in as_horizons(horizons) if days > 1)]:
        if rows and rows[0][1] == "fail":
            rows.append((each.__name__, "skipped", "no ordinary window can be fitted", ""))
            continue
        try:
            said = each(built) or ""
            outcome = "skipped" if said.startswith(NOT_APPLICABLE) else "pass"
            rows.append((each.__name__, outcome, said.removeprefix(NOT_APPLICABLE), ""))
        except CheckFailed as failure:
            rows.append((each.__name__, "fail", failure.found, failure.hint))
    return pd.DataFrame(rows, columns=["check", "outcome", "detail", "hint"])


def _as_garch(given: str | Iterable[float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    try:
        alpha, beta = map(float, given.split(",") if isinstance(given, str) else given)
    except (ValueError, TypeError):
        alpha = beta = -1
    if not (alpha >= 0 and beta >= 0 and alpha + beta < 1):
        raise InputError(
            f"--garch takes ALPHA,BETA, not negative and with a sum below 1, as in 0.08,0.9; not {given!r}"
        )
    return alpha, beta


@with_hints
def simulate(
    law: str | RiskModel,
    models: Models,
    *,
    windows: int | Iterable[int] = (250, 500, 1000),
    levels: Level | Iterable[Level] | None = None,
    horizons: int | Iterable[int] | None = None,
    replications: int = 1000,
    garch: str | Iterable[float] | None = None,
    seed: int = 0,
    jobs: int = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Simulation:
    """Fit models to samples of a known law, and measure their errors.

    Parameters
    ----------
    law : str or RiskModel
        The truth: a built-in law with its shape pinned, such as "stable(alpha=1.7)".
    models : str, RiskModel, or several of them
        The estimators.
    windows : int or several
        The sizes of the samples.
    levels : float or several, optional
        The confidence levels, by default 0.975 and 0.99.
    horizons : int or several, optional
        The numbers of days that a forecast covers, by default 1.
    replications : int
        The number of samples of each size.
    garch : pair of float, optional
        The alpha and beta of a GARCH(1, 1) volatility that scales the draws.
    seed : int
        The seed of all simulation.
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
    Simulation
        Its table `risk` has the errors of VaR and ES as shares of the true values, with infinite ES counted apart.
        There, `exceedance` is the true chance of a loss beyond the forecast VaR. Its table `parameters` has the errors
        of the estimates.

    Examples
    --------
    >>> import backtest
    >>> simulation = backtest.simulate("student-t(df=4)", ["gaussian", "gpd"], windows=500, replications=200)
    >>> simulation.risk.query("level == 0.99")[["model", "exceedance"]].round(3)
          model  exceedance
    1  gaussian       0.016
    3       gpd       0.011
    """
    truth, chosen = as_model(law), as_models(models)
    if windowed := [model.label for model in chosen if longest_window(model)]:
        raise InputError(f"{windowed[0]}: a simulation sets the windows itself; give them with --window")
    if needy := [model for model in (truth, *chosen) if inputs_of(model)]:
        raise InputError(
            f"{needy[0].label} needs the input {inputs_of(needy[0])[0]}, and a simulation has returns alone"
        )
    sizes = {as_count(each, "window", 2) for each in as_several(windows)}
    if not sizes:
        raise InputError("no window is given")
    count = as_count(replications, "replications", 2)
    wanted = levels_among(chosen, None if levels is None else as_levels(levels))
    design = Design(
        tuple(sorted(sizes)), wanted, count, _as_garch(garch), as_count(seed, "seed", 0), as_horizons(horizons)
    )
    same = studies.identity({"law": truth.label, "models": [model.label for model in chosen]} | design.as_settings())
    if out is not None:
        studies.refuse_other(user_folder(out), "simulate", same, overwrite)
    found = measure(truth, chosen, design, worker_count(jobs), as_progress(progress))
    if out is not None:
        from backtest.report.study_pages import render_simulation

        files = {"risk.csv": found.risk, "parameters.csv": found.parameters, "report.html": render_simulation(found)}
        studies.store(user_folder(out), "simulate", same, files, overwrite)
    return found
