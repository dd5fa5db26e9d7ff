"""The end of `run`, `validate` and `demo`: the answer, on one screen and in words that need no legend."""

from pathlib import Path

import pandas as pd

from backtest import formats as fmt
from backtest.cli.console import say, show_notes, show_path, show_table
from backtest.cli.detail import show_basel, show_detail
from backtest.engine.result import Result, assets_of
from backtest.files import user_folder
from backtest.report.findings import Finding, findings, forecast_notes, noun_of, settings_line, shown_verdicts
from backtest.report.selection import pick_level, views_of

_FEW_ROWS = 6  # of one model, which then all fit on the screen
_FEW_DESKS = 2


def _show_columns(columns: dict[str, list[str]], words: int, last: int) -> None:
    show_table(list(columns), zip(*columns.values(), strict=True), words, last)


def _counts(rows: pd.DataFrame, rate: str) -> dict[str, list[str]]:
    missing = {"no forecast": [fmt.counted(each, "day") for each in rows["failed_fits"]]}
    return (missing if rows["failed_fits"].any() else {}) | {"exceeded": [*map(fmt.rate, rows[rate])]}


def _each_row(result: Result, found: list[Finding]) -> None:
    """Of a run with one model."""
    labels = {(each.horizon, each.level): each.label for each in found}
    rows = result.summary.sort_values(["horizon", "level"], ascending=[True, False], kind="stable")
    columns = {
        noun_of(result.manifest): list(rows["asset"]),
        "VaR at": [labels[key] for key in zip(rows["horizon"], rows["level"], strict=True)],
        "days": [*map(fmt.count, rows["observations"])],
        **_counts(rows, "rate"),
        "expected": [fmt.rate(1 - level) for level in rows["level"]],
        "verdict": list(shown_verdicts(rows)),
        "fault": [fmt.shortened(reason, 60) for reason in rows["reason"].where(rows["verdict"] != "pass", "")],
    }
    say()
    _show_columns(columns, 2, 2)


def _each_model(result: Result, finding: Finding) -> None:
    view, names = result.at_horizon(finding.horizon), assets_of(result)
    rows = view.cross_section[view.cross_section["level"] == finding.level].sort_values("relative_loss", kind="stable")
    columns = {"model": list(rows["model"]), **_counts(rows, "pooled_rate")}
    if rows["relative_loss"].count() > 1:
        losses = rows["relative_loss"]
        columns["quantile loss"] = [
            fmt.NOTHING if fmt.is_blank(loss) else "lowest" if loss == losses.min() else f"+{fmt.rate(loss - 1, 1)}"
            for loss in losses
        ]
    if len(names) == 1:
        own = view.summary[view.summary["level"] == finding.level].set_index("model")
        columns["verdict"] = list(shown_verdicts(own)[rows["model"]])
    else:
        columns["passes on"] = [f"{row.passed} of {row.assets}" for row in rows.itertuples()]
    columns["main fault"] = [next(iter(finding.faults[model]), "") for model in rows["model"]]
    of = f" of {names[0]}" * (len(names) == 1)
    say(f"\nThe VaR{of} at {finding.label} should be exceeded on {fmt.level(1 - finding.level)} of days.", bold=True)
    _show_columns(columns, 1, 2)


def show_run(result: Result, folder: Path, detail: bool = False, also: str = "") -> None:
    """`also` is a further line on where things are."""
    show_notes(forecast_notes(result))
    found = [each for view in views_of(result) for each in findings(view)]
    main = next((each for each in found if each.level == pick_level(result, None)), found[0])
    say(settings_line(result.manifest))
    if result.manifest["holdings"]:
        say("Currencies are not converted, and options are not repriced.")
    if detail:
        show_detail(result)
    report = user_folder(folder) / "report.html"
    where = f"Open {report}" if report.exists() else f"The tables are in {folder}"
    show_path(where + ("" if detail else ", or add --detail for more here") + also)
    if result.manifest["command"] == "validate" and (detail or len(result.basel) <= _FEW_DESKS):
        show_basel(result.basel)
    if len(result.manifest["models"]) == 1 and len(result.summary) <= _FEW_ROWS:
        _each_row(result, found)
    else:
        _each_model(result, main)
    say()
    for each in sorted(found, key=lambda each: each is main):
        best = each.best if detail or each is main else ""
        say(" ".join(filter(None, [f"{each.label}:", each.passing, each.caveats, best])), bold=each is main)
