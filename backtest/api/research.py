"""Validate an estimator: its contract, and its accuracy where the truth is known."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from backtest.analysis.checks import CHECKS, NOT_APPLICABLE, CheckFailed
from backtest.analysis.simulation import Design, Simulation, measure
from backtest.api import studies
from backtest.api.arguments import Models, as_model, as_models
from backtest.conventions import Level, as_count, as_levels
from backtest.engine.workers import Progress, silent, worker_count
from backtest.errors import InputError
from strategies import RiskModel


def check(model: str | RiskModel) -> pd.DataFrame:
    """Run every check of `CHECKS`: a row for each, whose `outcome` is pass, fail or skipped, with a hint."""
    built, rows = as_model(model), list[tuple[str, str, str, str]]()
    for each in CHECKS:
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


def simulate(
    law: str | RiskModel,
    models: Models,
    *,
    windows: int | Iterable[int] = (250, 500, 1000),
    levels: Level | Iterable[Level] | None = None,
    replications: int = 1000,
    garch: str | Iterable[float] | None = None,
    seed: int = 0,
    jobs: int = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Simulation:
    """Fit models to samples of a law with pinned parameters, such as `stable(alpha=1.7)`, and measure their errors.

    Errors of VaR and ES are shares of the true value; infinite ES is counted apart. `exceedance` is the true chance
    of a loss beyond the forecast VaR. `garch=(alpha, beta)` scales the draws by a GARCH(1, 1) volatility.
    """
    truth, chosen = as_model(law), as_models(models)
    if windowed := [model.label for model in chosen if getattr(model, "_longest_window", 0)]:
        raise InputError(f"{windowed[0]}: a simulation sets the windows itself; give them with --window")
    sizes = {as_count(each, "window", 2) for each in (windows if isinstance(windows, Iterable) else [windows])}
    if not sizes:
        raise InputError("no window is given")
    count = as_count(replications, "replications", 2)
    design = Design(tuple(sorted(sizes)), as_levels(levels), count, _as_garch(garch), as_count(seed, "seed", 0))
    same = studies.identity({"law": truth.label, "models": [model.label for model in chosen]} | vars(design))
    if out is not None:
        studies.refuse_other(Path(out), "simulate", same, overwrite)
    found = measure(truth, chosen, design, worker_count(jobs), progress or silent)
    if out is not None:
        from backtest.report.study_pages import render_simulation

        files = {"risk.csv": found.risk, "parameters.csv": found.parameters, "report.html": render_simulation(found)}
        studies.store(Path(out), "simulate", same, files, overwrite)
    return found
