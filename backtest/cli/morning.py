"""What an update has brought, for a risk manager and for a scheduler."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from backtest import formats as fmt
from backtest.api.update import Update
from backtest.cli.console import say, show_json, show_notes, show_path, show_table
from backtest.conventions import Json
from backtest.errors import ChangedError, InputError
from backtest.series import When, day_text
from backtest.target import over

_MOST_ROWS = 100


def needs_a_look(update: Update) -> bool:
    return bool(len(update.new_exceptions) or len(update.zone_changes) or (update.next["status"] != "ok").any())


def _records(table: pd.DataFrame) -> list[Json]:
    dates = {name: table[name].map(day_text) for name in table if table[name].dtype.kind == "M"}
    return table.assign(**dates).to_dict("records")


def as_json(update: Update) -> Json:
    standing = update.basel[["asset", "model", "level", "as_of", "days", "exceptions", "zone"]]
    return {
        "status": "updated" if any(update.new_days.values()) else "no new day",
        "as_of": day_text(update.next["after_date"].max()),
        "needs_a_look": needs_a_look(update),
        "new_days": update.new_days,
        "exceptions": _records(update.new_exceptions),
        "zone_changes": _records(update.zone_changes),
        "zones": _records(standing),
        "next": _records(update.next),
        "notes": update.notes,
    }


@contextmanager
def errors_as_json(wanted: bool) -> Iterator[None]:
    """A scheduler that reads JSON gets some whatever happens."""
    try:
        yield
    except (InputError, OSError, MemoryError) as error:
        if wanted:
            show_json({"status": "changed" if isinstance(error, ChangedError) else "error", "message": str(error)})
        raise


def _capped(headings: list[str], rows: list[list[str]], rest: str, words: int, last: int = 0) -> None:
    show_table(headings, rows[:_MOST_ROWS], words, last)
    if len(rows) > _MOST_ROWS:
        say(f"and {len(rows) - _MOST_ROWS:,} more: see {rest}")


def _exceptions(table: pd.DataFrame, when: str) -> None:
    say(f"\nExceptions {when}: {len(table) or 'none'}", bold=True)
    table = table.assign(ratio=table["excess"] / table["var"].abs()).sort_values(["date", "ratio"], ascending=False)
    rows = [
        [
            row.asset,
            row.model,
            day_text(row.date),
            fmt.level(row.level) + over(row.horizon),
            fmt.number(row.loss),
            fmt.number(row.var),
        ]
        for row in table.itertuples()
    ]
    if rows:
        _capped(["asset", "model", "date", "level", "loss", "VaR"], rows, "exceptions.csv, or --json", 2)
    if table["var"].isna().any():
        say("A day without a VaR counts as an exception.")


def _zones(table: pd.DataFrame) -> None:
    say(f"\nChanges of Basel zone: {len(table) or 'none'}", bold=True)
    rows = [
        [row.asset, row.model, fmt.count(row.exceptions), f"{fmt.text(row.was)} to {fmt.text(row.zone)}"]
        for row in table.itertuples()
    ]
    if rows:
        _capped(["asset", "model", "exceptions in 250 days", "zone"], rows, "basel.csv", 2, 1)


def _forecasts(update: Update, table: pd.DataFrame, days: int) -> None:
    latest, levels = table["after_date"].max(), update.manifest["settings"]["levels"]
    named = {
        "returns": "log returns",
        "simple returns": "shares of net assets",
        "pnl": "money",
        "changes": "changes, in the series' own units",
    }
    units = named.get(update.manifest["units"], "the series' own units")
    say(f"\nVaR and ES for the {f'{days} days' if days > 1 else 'day'} after {day_text(latest)}, in {units}", bold=True)
    zones = update.basel.set_index(["asset", "model"])["zone"].to_dict() if days == 1 else {}
    table = table.assign(marked=(table["status"] != "ok") | (table["warning"] != ""))
    cells: dict[tuple[str, str, When], dict[float, list[str]]] = defaultdict(dict)
    for row in table.itertuples():
        own = [fmt.number(figure) + "*" * row.marked for figure in (row.var, row.es)]
        cells[row.asset, row.model, row.after_date][row.level] = own
    rows = [
        [
            asset + (f" (after {day_text(after)})" if after != latest else ""),
            model,
            *(cell for level in levels for cell in by_level.get(level, [fmt.NOTHING] * 2)),
            fmt.text(zones.get((asset, model))),
        ]
        for (asset, model, after), by_level in cells.items()
    ]
    headings = [f"{figure} {fmt.level(level)}" for level in levels for figure in ("VaR", "ES")]
    _capped(["asset", "model", *headings, "zone"], rows, "next.csv", 2, 1)
    show_notes(
        [
            f"* {row.asset}, {row.model} at {fmt.level(row.level)}: {row.warning or f'no forecast: {row.status}'}"
            for row in table[table["marked"]].itertuples()
        ]
    )


def show(update: Update, folder: Path) -> None:
    latest, days = update.next["after_date"].max(), max(update.new_days.values())
    gained = sum(map(bool, update.new_days.values()))
    if days:
        say(f"{fmt.counted(days, 'new day')} for {fmt.counted(gained, 'asset')}, to {day_text(latest)}.")
        _exceptions(update.new_exceptions, "on the new days" if days > 1 else f"on {day_text(latest)}")
    else:
        say(f"No new day: the run and the data end on {day_text(latest)} or before.")
        _exceptions(update.exceptions[update.exceptions["date"] == latest], f"in the register for {day_text(latest)}")
    if days or len(update.zone_changes):
        _zones(update.zone_changes)
    for horizon, table in update.next.groupby("horizon"):
        _forecasts(update, table, horizon)
    report = folder / "report.html"
    pending = "" if "summary" in update.manifest["tables"] else "; the tests and reports wait for `tailwalk report`"
    show_path(f"\nStored in {folder}" + (f"; open {report}" if report.exists() else pending))
