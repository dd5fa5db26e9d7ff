"""`tailwalk validate`."""

from typing import Annotated

from typer import Argument, Option

from backtest.cli import flags as f
from backtest.cli.console import show_notes
from backtest.conventions import as_pairs


@f.reads_files(without=("column", "asset_column", "kind", "percent", "drop_zeros"))
def validate(
    data: Annotated[
        list[str],
        Argument(metavar="FILE...", help="Dates, P&L and VaR; several desks in long form. Files are joined by date."),
    ],
    pnl: Annotated[str, Option(metavar="COL", help="The actual P&L, with losses negative.")],
    var: Annotated[list[str], Option(metavar="LEVEL=COL", help="VaR, such as 0.99=VaR99. Repeatable.")],
    out: f.Out,
    es: Annotated[
        list[str] | None, Option(metavar="LEVEL=COL", help="ES, at a level that has VaR. Repeatable.")
    ] = None,
    pit: Annotated[str | None, Option(metavar="COL", help="The forecast chance of the day's P&L or less.")] = None,
    hypothetical_pnl: Annotated[str | None, Option(metavar="COL", help="P&L with positions held.")] = None,
    risk_theoretical_pnl: Annotated[str | None, Option(metavar="COL", help="P&L by the risk model.")] = None,
    nav: Annotated[str | None, Option(metavar="COL", help="A fund's net assets, in the unit of the P&L.")] = None,
    limit_var: Annotated[str | None, Option(metavar="COL", help="A fund's VaR at 99% over 20 days.")] = None,
    reference_var: Annotated[str | None, Option(metavar="COL", help="The same of its reference portfolio.")] = None,
    desk: Annotated[str | None, Option(metavar="COL", help="The desks' names. [default: found]")] = None,
    model_column: Annotated[str | None, Option(metavar="COL", help="The models' names, to rank several.")] = None,
    models: Annotated[
        list[str] | None, Option("--model", metavar="SPEC", help="A challenger, walked over the same P&L. Repeatable.")
    ] = None,
    window: Annotated[
        int | None, Option(metavar="N", help="Of challengers. [default: the rows before the first VaR, up to 500]")
    ] = None,
    inputs: f.Inputs = None,
    input_lags: f.InputLags = None,
    horizon: Annotated[int | None, Option(metavar="DAYS", help="The days that VaR is for. [default: 1]")] = None,
    pnl_days: Annotated[
        int | None, Option(metavar="DAYS", help="The days in a row's P&L: 1, or the horizon. [default: found]")
    ] = None,
    var_evening_before: Annotated[
        bool | None, Option("--var-evening-before", help="A row's VaR and ES are for the next row's P&L, not its own.")
    ] = None,
    var_scale: Annotated[
        float | None, Option(metavar="X", help="Multiply VaR and ES by this, into the P&L's units.")
    ] = None,
    own_holidays: Annotated[
        bool | None, Option("--own-holidays", help="A date that a desk lacks is its holiday, not an exception.")
    ] = None,
    tail: f.Tail = None,
    confidence: f.Confidence = None,
    seed: f.Seed = None,
    jobs: f.Jobs = None,
    detail: f.Detail = None,
    no_report: f.NoReport = None,
    overwrite: f.Overwrite = None,
    **reading: object,
) -> None:
    """Judge VaR and ES forecasts that were made elsewhere."""
    flags = f.with_named_inputs(f.given(locals()))
    from backtest.api.validate import validate as judge
    from backtest.cli.answer import show_run

    flags |= {"var": as_pairs(var, "--var", "0.99=COLUMN"), "es": as_pairs(es or [], "--es", "0.975=COLUMN")}
    flags["report"] = not flags.pop("no_report", False)
    flags.pop("detail", None)
    result = judge(**f.on_all_cores(flags))
    show_notes(result.manifest["notes"])
    show_run(result, out, bool(detail))
