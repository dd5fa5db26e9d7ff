"""The `tailwalk` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import gc
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Annotated

import typer

import backtest
from backtest.cli import check, demo, examples, fit, inspect, models, pool, report, run, simulate, update, validate
from backtest.cli.console import note
from backtest.errors import ChangedError, DataWarning, InputError, exit_in


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """No command calls `sys.exit`, so whatever does is a user's model."""

    @wraps(command)
    def guarded(**flags: object) -> None:
        try:
            command(**flags)
        except SystemExit as stop:
            raise exit_in("a model", stop) from stop

    return guarded


app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    demo.demo,
    examples.examples,
    run.run,
    update.update,
    validate.validate,
    report.report,
    fit.fit,
    pool.pool,
    check.check,
    simulate.simulate,
    inspect.inspect,
    models.models,
):
    app.command()(_guarded(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tailwalk {backtest.__version__}")
        raise typer.Exit


@app.callback()
def _tailwalk(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Walk-forward backtests of Value-at-Risk and Expected Shortfall."""


def main() -> None:
    gc.set_threshold(50_000)  # at the usual 700, collecting takes a sixth of the time that the libraries take to load
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name may be in a script that the terminal lacks
    shown = warnings.showwarning
    warnings.showwarning = lambda message, category, *rest, **more: (
        note(f"note: {message}") if issubclass(category, DataWarning) else shown(message, category, *rest, **more)
    )
    try:
        app(prog_name="tailwalk")
    except InputError as error:
        note(f"error: {error}")
        sys.exit(3 if isinstance(error, ChangedError) else 2)
    except MemoryError:
        note("error: out of memory. Finished work is kept: repeat the command with fewer --jobs, or with more memory")
        sys.exit(1)
    except OSError as error:
        note(f"error: {error}. Finished work is kept: once that is put right, repeat the command")
        sys.exit(1)
    finally:
        gc.freeze()  # spares the interpreter a second of collecting as it ends
