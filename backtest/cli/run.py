"""`tailwalk run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from backtest.cli import flags as f
from backtest.cli.console import note, progress_bar, show_notes
from backtest.errors import InputError
from backtest.files import user_folder

if TYPE_CHECKING:
    from backtest.engine.result import Result
    from backtest.series import Dataset


@f.reads_files()
def run(
    data: Annotated[
        list[str], Argument(metavar="DATA...", help="Files or folders of prices or returns, or one TOML study file.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder of the stored run. Repeat a command to resume it.")
    ] = None,
    models: f.Models = None,
    levels: f.Levels = None,
    horizons: f.Horizons = None,
    weights: f.Weights = None,
    positions: f.Positions = None,
    carry_prices: Annotated[
        bool | None, Option("--carry-prices", help="In a portfolio, use the last price where one is missing.")
    ] = None,
    inputs: f.Inputs = None,
    input_lags: f.InputLags = None,
    window: Annotated[int | None, Option(metavar="N", help="Returns in each fit. [default: 500]")] = None,
    expanding: Annotated[
        bool | None, Option("--expanding", help="Fit on all earlier returns, from --window on.")
    ] = None,
    refit_every: Annotated[int | None, Option(metavar="N", help="Days between refits. [default: 1]")] = None,
    start: Annotated[str | None, Option(metavar="DATE", help="The first forecast date.")] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="The last forecast date.")] = None,
    tail: f.Tail = None,
    confidence: f.Confidence = None,
    pools: Annotated[
        Path | None, Option(metavar="DIR", help="Also walk the pooled-alpha model of `tailwalk pool`.")
    ] = None,
    jobs: f.Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask cluster.")] = None,
    seed: f.Seed = None,
    detail: f.Detail = None,
    no_report: f.NoReport = None,
    overwrite: f.Overwrite = None,
    **reading: object,
) -> None:
    """Walk models forward over a history, and judge their forecasts."""
    flags = f.given(locals())
    from backtest.api.arguments import as_model
    from backtest.cli.answer import show_run
    from backtest.data.study import read_study
    from backtest.engine.folder import refuse_foreign

    flags.pop("detail", None)
    if flags.pop("no_report", False):
        flags["report"] = False
    model_folder = None
    if any(path.lower().endswith(".toml") for path in data):
        if len(data) > 1:
            raise InputError("a study file stands alone; name the data inside it")
        model_folder = None if models else Path(data[0]).parent
        flags = read_study(Path(flags.pop("data")[0])) | flags
    if "out" not in flags:
        raise InputError("give --out DIR, the folder in which to store the run")
    refuse_foreign(user_folder(flags["out"]))
    if "models" in flags:
        flags["models"] = [as_model(spec, model_folder) for spec in flags["models"]]
    flags = f.with_named_inputs(flags)
    show_run(walked(f.take_dataset(flags), flags), flags["out"], bool(detail))


def walked(dataset: "Dataset", flags: dict[str, Any]) -> "Result":
    from backtest.api.run import RANGES_WOULD_HELP
    from backtest.api.run import run as walk

    try:
        with progress_bar() as progress:
            result = walk(dataset, **f.on_all_cores(flags), progress=progress)
    except KeyboardInterrupt:
        again = "--overwrite begins anew each time" if flags.get("overwrite") else "repeat the command to go on"
        note(f"Stopped. Nothing stored is lost: {again}.")
        raise Exit(130) from None
    show_notes([each for each in result.manifest["notes"] if each == RANGES_WOULD_HELP])
    return result
