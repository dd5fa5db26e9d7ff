"""`tailwalk fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from backtest import formats as fmt
from backtest.cli import flags as f
from backtest.cli.console import note, progress_bar, say, show_json, show_path, show_table
from backtest.conventions import Json
from backtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@f.reads_files()
def fit(
    data: f.Data,
    models: f.Models = None,
    levels: f.Levels = None,
    horizons: f.Horizons = None,
    inputs: f.Inputs = None,
    input_lags: f.InputLags = None,
    tail: f.Tail = None,
    start: Annotated[str | None, Option(metavar="DATE", help="The sample's first day.")] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="The sample's last day.")] = None,
    as_json: f.AsJson = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a page of diagnostics, and its tables, here.")
    ] = None,
    seed: f.Seed = None,
    overwrite: f.Overwrite = None,
    **reading: object,
) -> None:
    """Fit models to one sample, side by side: parameters, VaR, ES and diagnostics."""
    flags = f.with_named_inputs(f.given(locals()))
    from backtest.api.arguments import as_models
    from backtest.api.fit import fit as fit_sample

    del flags["as_json"]
    flags |= {"models": as_models(models)} if models else {}
    dataset = f.take_dataset(flags)
    with progress_bar() as progress:
        table = fit_sample(dataset, **flags, progress=progress)
    failed = table[table["status"] != "ok"]
    reasons = _remarks(failed, "status", "cannot be fitted to")
    if (table["status"] != "ok").all():
        raise InputError(reasons[0])
    for reason in reasons:
        note(f"note: {reason}")
    for doubt in _remarks(table[table["warning"] != ""], "warning", "on"):
        note(f"warning: {doubt}")
    if tail == "upper":
        (note if as_json else say)(
            "Upper tail: the models are fitted to the negated series, and their parameters are its."
        )
    if as_json:
        show_json([_as_json(rows) for _, rows in table.groupby(["asset", "model", "horizon"], sort=False)])
    else:
        for asset, rows in table.groupby("asset", sort=False):
            _show(asset, rows)
    if out:
        (note if as_json else show_path)(f"Open {out / 'report.html'}")


def _remarks(rows: "pd.DataFrame", column: str, verb: str) -> list[str]:
    from backtest.target import over

    return [
        f"{model} {verb} {asset} at {fmt.listed([fmt.level(each) for each in own['level']])}{over(days)}: {remark}"
        for (asset, model, days, remark), own in rows.groupby(["asset", "model", "horizon", column], sort=False)
    ]


def _as_json(rows: "pd.DataFrame") -> Json:
    first = rows.to_dict("records")[0]
    head = {key: first[key] for key in ("asset", "model", "observations", "params")}
    rest = {key: first[key] for key in ("log_likelihood", "aic", "tail", "horizon")}
    # The entries of `risk` keep their three keys, so what differs by level stands beside them.
    rest["status"] = next((each for each in rows["status"] if each != "ok"), "ok")
    rest["warnings"] = {str(row.level): row.warning for row in rows.itertuples() if row.warning}
    return head | {"risk": rows[["level", "var", "es"]].to_dict("records")} | rest


def _show(asset: str, rows: "pd.DataFrame") -> None:
    say(f"{asset}: {fmt.counted(rows['observations'].max(), 'observation')}", bold=True)
    fits, levels = rows.drop_duplicates("model"), sorted(rows["level"].unique())
    for days, at_horizon in rows.groupby("horizon"):
        figures = at_horizon.set_index(["model", "level"])[["var", "es"]]
        if days > 1:
            say(f"Over {days} days")
        for first_level in range(0, len(levels), 2):  # two levels fill the width
            shown = levels[first_level : first_level + 2]
            headings = [f"{measure} {fmt.level(level)}" for level in shown for measure in ("VaR", "ES")]
            table = [
                [
                    row.model,
                    *(fmt.number(each, 5) for each in figures.loc[row.model].reindex(shown).to_numpy().ravel()),
                    *(fmt.fixed(each, 1) for each in (row.log_likelihood, row.aic)),
                ]
                for row in fits.itertuples()
            ]
            show_table(["model", *headings, "log-lik.", "AIC"], table)
            say()
    parameters = [
        [row.model, " ".join(f"{name}={value:.6g}" for name, value in row.params.items()) or fmt.NOTHING]
        for row in fits.itertuples()
    ]
    show_table(["model", "parameters"], parameters, words=2)
    say()
