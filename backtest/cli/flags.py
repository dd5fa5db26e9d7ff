"""Arguments and flags that several commands share. None stands for a flag that was not given."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from backtest.cli.console import show_notes
from backtest.conventions import as_pairs

if TYPE_CHECKING:
    from backtest.data.options import ReadOptions
    from backtest.series import Dataset

Data = Annotated[
    list[str], Argument(metavar="DATA...", help="Files or folders of prices or returns; - is standard input.")
]

_KINDS = "prices, returns (simple), log-returns, levels (their changes), values or log-values. [default: guessed]"
_READING = {
    "assets": Annotated[list[str] | None, Option("--asset", metavar="NAME", help="Only this asset. Repeatable.")],
    "column": Annotated[str | None, Option(metavar="NAME", help="The column to read, by heading or position.")],
    "asset_column": Annotated[str | None, Option(metavar="NAME", help="The column of a long file's names or codes.")],
    "date_column": Annotated[
        str | None, Option(metavar="NAME", help="The column of dates; or YEAR,MONTH,DAY; or none, to number the rows.")
    ],
    "kind": Annotated[str | None, Option("--kind", metavar="KIND", help=_KINDS)],
    "percent": Annotated[bool | None, Option("--percent", help="The returns are in percent.")],
    "drop_zeros": Annotated[bool | None, Option("--drop-zeros", help="Leave out returns of exactly zero.")],
    "sheet": Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet, by name or position.")],
    "table": Annotated[str | None, Option(metavar="NAME", help="Which of a file's tables, by title or position.")],
    "date_format": Annotated[
        str | None, Option(metavar="FORMAT", help="dmy, mdy, ymd, roc (Taiwan), or a pattern such as %d.%m.%Y.")
    ],
    "decimal": Annotated[str | None, Option(metavar="MARK", help="The decimal mark, . or ,")],
    "encoding": Annotated[str | None, Option(metavar="NAME", help="The text encoding, such as cp1252 or gbk.")],
}

Models = Annotated[
    list[str] | None,
    Option(
        "--model",
        metavar="SPEC",
        help="A model, such as garch+gpd, or with a name mine=garch+gpd. Repeatable; see `tailwalk models`.",
    ),
]
Levels = Annotated[
    list[str] | None, Option("--level", metavar="LEVEL", help="0.99, 99 or 99%. Repeatable. [default: 0.975, 0.99]")
]
Horizons = Annotated[
    list[int] | None,
    Option("--horizon", metavar="DAYS", help="The days that a forecast covers. Repeatable. [default: 1]"),
]
Weights = Annotated[
    str | None, Option(metavar="FILE", help="Walk portfolios: their shares of net assets in a file, or `equal`.")
]
Positions = Annotated[str | None, Option(metavar="FILE", help="The same, with numbers of units. The P&L is in money.")]
Inputs = Annotated[
    list[str] | None, Option("--input", metavar="NAME=FILE", help="A series that a model declares. Repeatable.")
]
InputLags = Annotated[
    list[str] | None, Option("--input-lag", metavar="NAME=1", help="For an input that is known only after the close.")
]
Tail = Annotated[
    str | None,
    Option("--tail", metavar="TAIL", help="lower, or upper for a short position or for losses. [default: lower]"),
]
Confidence = Annotated[str | None, Option(metavar="LEVEL", help="Of the intervals. [default: 0.95]")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. [default: all cores]")]
Seed = Annotated[int | None, Option(metavar="N", help="Of all simulation. [default: 0]")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Overwrite = Annotated[bool | None, Option("--overwrite", help="Replace a different run in --out.")]
NoReport = Annotated[bool | None, Option("--no-report", help="Write no report.html.")]
Detail = Annotated[bool | None, Option("--detail", help="Also print a table for each asset and level.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]

Command = Callable[..., None]


def reads_files(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Gives a command the reader's flags, in place of its `**reading`."""

    def with_flags(command: Command) -> Command:
        own = [each for each in signature(command).parameters.values() if each.kind is not Parameter.VAR_KEYWORD]
        taken = {name: flag for name, flag in _READING.items() if name not in without}
        more = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag) for name, flag in taken.items()]
        vars(command)["__signature__"] = Signature([*own, *more])
        command.__annotations__ |= taken
        return command

    return with_flags


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    flags = arguments | arguments.get("reading", {})
    return {name: value for name, value in flags.items() if value is not None and name != "reading"}


def with_named_inputs(flags: dict[str, Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    if "inputs" in flags:
        named["inputs"] = as_pairs(flags["inputs"], "--input", "vix=vix.csv")
    if "input_lags" in flags:
        lags = as_pairs(flags["input_lags"], "--input-lag", "vix=1")
        named["input_lags"] = {name: int(days) if days.isdecimal() else days for name, days in lags.items()}
    return flags | named


def on_all_cores(flags: dict[str, Any]) -> dict[str, Any]:
    return {"jobs": -1, **flags}


def take_read_options(flags: dict[str, Any]) -> "ReadOptions":
    """Moves the reader's flags out of `flags`."""
    from backtest.data.options import ReadOptions

    options = {name: flags.pop(name) for name in _READING if name in flags}
    return ReadOptions(tuple(options.pop("assets", ())), **options)


def take_dataset(flags: dict[str, Any]) -> "Dataset":
    """Reads the data, shows the notes, and moves the flags that this took out of `flags`."""
    from backtest.api.inputs import needed_by, needs_own_figures
    from backtest.data.read import read_dataset

    models = [each for each in flags.get("models", ()) if not isinstance(each, str)]
    with_own_figures = needs_own_figures(needed_by(models)) or "positions" in flags
    dataset = read_dataset(flags.pop("data"), take_read_options(flags), with_own_figures=with_own_figures)
    show_notes(dataset.notes)
    return dataset
