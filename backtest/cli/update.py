"""`tailwalk update`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from backtest.cli import flags as f
from backtest.cli.console import progress_bar, show_json, show_notes

_NEEDS_A_LOOK, _NO_NEW_DAY = 4, 5


@f.reads_files(without=("assets", "drop_zeros"))
def update(
    folder: Annotated[Path, Argument(metavar="DIR", help="A stored run.")],
    data: Annotated[
        list[str] | None, Argument(metavar="[DATA...]", help="The new download. [default: the run's own files]")
    ] = None,
    weights: f.Weights = None,
    positions: f.Positions = None,
    inputs: f.Inputs = None,
    on_change: Annotated[
        str | None,
        Option(metavar="CHOICE", help="If past data or a model has changed: keep its forecasts, or recompute them."),
    ] = None,
    models: Annotated[
        list[str] | None, Option("--model", metavar="SPEC", help="A model of the run whose file has moved. Repeatable.")
    ] = None,
    report: Annotated[bool | None, Option("--report", help="Also make every test, and report.html.")] = None,
    alert: Annotated[
        bool, Option("--alert", help="End with code 4 if something needs a look, and 5 if there is no new day.")
    ] = False,
    json: f.AsJson = False,
    jobs: f.Jobs = None,
    **reading: object,
) -> None:
    """Add the new days to a stored run, and show their exceptions and the next day's VaR and ES.

    Exit codes: 0 done; 1 a fault of the machine; 2 bad input; 3 past data or a model has changed, so give
    --on-change. With --alert also: 4 an exception, a change of zone or a missing forecast; 5 no new day.
    """
    flags = f.with_named_inputs(f.given(locals()))
    from backtest.api.update import update as add_days
    from backtest.cli import morning

    del flags["alert"], flags["json"]
    with progress_bar(is_quick=True) as progress, morning.errors_as_json(json):
        result = add_days(**f.on_all_cores(flags | {"data": data or None}), progress=progress)
    show_notes(result.notes)
    show_json(morning.as_json(result)) if json else morning.show(result, folder)
    if alert and not any(result.new_days.values()):
        raise Exit(_NO_NEW_DAY)
    if alert and morning.needs_a_look(result):
        raise Exit(_NEEDS_A_LOOK)
