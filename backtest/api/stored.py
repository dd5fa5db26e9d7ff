"""Open a stored run, and judge its forecasts where an update has left that for later or the verdict has changed."""

import os
from pathlib import Path

from backtest import formats as fmt
from backtest.engine import folder as folders
from backtest.engine.result import (
    Result,
    assets_of,
    folder_of,
    for_a_worker,
    models_in,
    open_run,
    rows_of,
    table_of,
    warn_if_unfinished,
    with_tables,
)
from backtest.engine.store import Tables, write_tables
from backtest.engine.workers import Progress, map_locally, silent
from backtest.errors import InputError
from backtest.evaluation.cross_section import CrossSection
from backtest.evaluation.summary import AssetVerdicts, judge_asset
from backtest.evaluation.verdicts import DEFINITION
from backtest.files import user_folder


def as_folder(given: str | Path) -> Path:
    if isinstance(given, Result):
        advice = (
            f"give its folder, {str(at)!r}"
            if (at := folder_of(given))
            else 'store it with result.save("out/run") first'
        )
        raise InputError(f"this takes the folder of a stored run, and not a Result: {advice}")
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"this takes the folder of a stored run, and not a {type(given).__name__}")
    if (folder := user_folder(given)).is_file():
        raise InputError(f"{given} is a file; give the folder of a stored run, which is the --out that made it")
    return folder


def load(folder: str | Path) -> Result:
    """Open a stored run.

    Parameters
    ----------
    folder : path
        A folder that `run`, `validate` or `update` has written, with this release or an earlier one.

    Returns
    -------
    Result
        The last whole run there, even while a new one is being written.

    Examples
    --------
    >>> import tempfile
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> folder = tempfile.mkdtemp()
    >>> backtest.run(returns, "gaussian", levels=0.99).save(folder)
    >>> backtest.load(folder).next["var"].round(3).tolist()
    [0.019]
    """
    result = open_run(folder := as_folder(folder), judged)
    warn_if_unfinished(folder)
    return result


def _judge_one(job: tuple[Result, str]) -> list[AssetVerdicts]:
    result, asset = job
    return judge_asset(rows_of(result, "forecasts", asset), result.manifest["settings"])


def judged(result: Result, jobs: int = 1, progress: Progress = silent) -> Tables:
    """Every table that follows from the forecasts, by today's tests."""
    across = CrossSection(models_in(result), result.manifest["settings"])
    assets, bare = assets_of(result), for_a_worker(result)
    verdicts = map_locally(_judge_one, ((bare, asset) for asset in assets), jobs if len(assets) > 2 else 1)
    for done, each in enumerate(verdicts, 1):
        across.add(each)
        progress("assets tested", done, len(assets))
    return across.tables()


def completed(folder: Path, jobs: int, progress: Progress) -> Result:
    """The run, with the tables that an update has left for later made and stored."""
    if "summary" in (result := load(folder)).manifest["tables"]:
        return result
    with folders.claimed(folder):
        result = open_run(folder)
        kept = [name for name in ("next", *folders.PORTFOLIO_TABLES) if name in result.manifest["tables"]]
        tables = judged(result, jobs, progress) | {name: table_of(result, name) for name in kept}
        draft = folders.new_draft(folder)
        write_tables(draft, tables, result.manifest | {"tables": list(tables), "verdict_definition": DEFINITION})
        folders.publish(draft, folder, same_forecasts=True)
        return open_run(folder)


def with_todays_verdicts(result: Result, jobs: int = 1, progress: Progress = silent) -> Result:
    """For reports. The PDF judges the forecasts itself, so the page must not show verdicts of another definition."""
    manifest = result.manifest
    if manifest["verdict_definition"] == DEFINITION:
        return result
    tables = judged(result, jobs, progress)
    changed = int((tables["summary"]["verdict"] != result.summary["verdict"]).sum())
    note = (
        f"The run's stored tables follow definition {manifest['verdict_definition']} of the verdict. This report "
        f"judges the same forecasts by definition {DEFINITION}, which changes {fmt.counted(changed, 'verdict')}"
    )
    manifest = manifest | {"verdict_definition": DEFINITION, "notes": [note, *manifest["notes"]]}
    return with_tables(result, manifest, tables)
