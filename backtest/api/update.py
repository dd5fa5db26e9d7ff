"""Add the new days to a stored run, and say what they brought."""

from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Literal

import pandas as pd

from backtest import formats as fmt
from backtest.api import download
from backtest.api.arguments import Models
from backtest.api.continuing import portfolios_again, with_new_inputs
from backtest.api.entering import Entries, models_of
from backtest.api.inputs import Sources, needed_by, needs_own_figures
from backtest.api.keywords import reading_among, with_hints
from backtest.api.publishing import Walked, publish
from backtest.api.stored import as_folder, completed, judged
from backtest.api.write_report import write_page
from backtest.conventions import Json
from backtest.data.assets.revisions import Match
from backtest.data.containers.sources import Paths
from backtest.data.frames import Returns
from backtest.data.options import Kind
from backtest.data.portfolios.holdings import Given
from backtest.engine import attribution
from backtest.engine import folder as folders
from backtest.engine.assemble import assemble
from backtest.engine.earlier import Earlier
from backtest.engine.plan import AssetPlan, ModelEntry, plan_assets
from backtest.engine.record import UPDATED, Record
from backtest.engine.result import Result, open_run
from backtest.engine.store import Tables
from backtest.engine.tables import Row, part_path, write_part
from backtest.engine.tasks import compute_missing
from backtest.engine.workers import Progress, as_progress, threaded_map, worker_count
from backtest.errors import ChangedError, InputError
from backtest.evaluation.cross_section import joined
from backtest.evaluation.regulatory import by_horizon, exceptions_after, standing, tracks_of, zone_changes
from backtest.series import Dataset, day_text, signed

_MOST_NAMED = 20
_MOST_THREADS = 4  # beyond these, they wait for one another


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Update(Result):
    """The updated run, with what its new days brought.

    Attributes
    ----------
    new_days
        How many days each asset has gained.
    new_exceptions
        A row for each asset, model, level and new day with a loss above VaR, or without a forecast.
    zone_changes
        A row for each asset and model whose Basel zone is not what it was before the update.
    notes
        What is new or odd about the data, and what was done about a change.

    Examples
    --------
    >>> import backtest
    >>> backtest.update("out/run").new_exceptions[["asset", "date", "loss", "var"]]  # doctest: +SKIP
    """

    new_days: dict[str, int]
    new_exceptions: pd.DataFrame
    zone_changes: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        days, count = max(self.new_days.values()), len(self.new_exceptions)
        head = f"Tailwalk update: {fmt.counted(days, 'new day')}, {fmt.counted(count, 'exception')}"
        columns = ["asset", "model", "level", "horizon", "after_date", "var", "es"]
        return f"{head}, {fmt.counted(len(self.zone_changes), 'change')} of zone\n{self.next[columns]}"

    def _repr_html_(self) -> None:  # type: ignore[override]
        """A notebook then shows the text, which needs none of the slow tests."""


@with_hints
def update(
    folder: str | Path,
    data: Paths | Returns | None = None,
    *,
    models: Models | None = None,
    inputs: Sources = None,
    weights: Given | None = None,
    positions: Given | None = None,
    on_change: Literal["keep", "recompute"] | None = None,
    report: bool = False,
    jobs: int = 1,
    progress: Progress | None = None,
    column: str | int | None = None,
    kind: Kind | None = None,
    percent: bool | None = None,
    asset_column: str | int | None = None,
    date_column: str | int | None = None,
    sheet: str | int | None = None,
    table: str | int | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    **reading: object,
) -> Update:
    """Add the new days to a stored run, with the run's own settings and models.

    Parameters
    ----------
    folder : path
        The stored run.
    data : path, paths, Series or DataFrame, optional
        Files, or returns as `run` takes them. They must overlap the run or follow on from its last day, and need not
        reach back to its first. By default the run's own files are read again.
    models : RiskModel or several, optional
        Models of the run that its manifest cannot build again, such as a class defined in a notebook.
    inputs, weights, positions : optional
        As for `run`, with the new days. Those that the run read from files are read again by default.
    on_change : "keep" or "recompute", optional
        What to do if past data has been revised, or a model no longer gives its stored forecasts. "keep" leaves those
        forecasts as they are, and "recompute" replaces them. By default nothing is changed, and `ChangedError` says
        what differs.
    report : bool
        Also make every test, and the page. Otherwise those wait for `write_report`, or until they are asked for.
    jobs : int
        The number of processes, with -1 for all cores. It never changes a number.
    progress : callable, optional
        Is called with a stage, its count and its total.
    column, kind, percent, asset_column, date_column, sheet, table, date_format, decimal, encoding : optional
        As for `read_returns`, where the new files differ from the run's.
    **reading : optional
        Any other keyword of `read_returns`.

    Returns
    -------
    Update
        The whole run, with `new_days`, `new_exceptions`, `zone_changes` and `notes`. Its `next` has today's figures.

    Examples
    --------
    >>> import backtest, tempfile
    >>> returns, folder = backtest.sample_returns()["S&P 500"].dropna(), tempfile.mkdtemp()
    >>> _ = backtest.run(returns[-600:-1], "gaussian", out=folder, report=False)
    >>> backtest.update(folder, returns[-5:]).new_days
    {'S&P 500': 1}
    """
    reading |= reading_among(locals())
    if on_change not in (None, "keep", "recompute"):
        raise InputError(f"--on-change must be keep or recompute, not {on_change!r}")
    folder, jobs, progress = as_folder(folder).absolute(), worker_count(jobs), as_progress(progress)
    if open_run(folder).manifest["command"] != "run":
        raise InputError(
            f"{folder} holds forecasts that were made elsewhere, so it has no model to go on with. Repeat "
            "`tailwalk validate` on the longer file, with --overwrite"
        )
    with folders.claimed(folder):
        earlier = Earlier(open_run(folder))
        entered, tail = models_of(earlier, folder, models), earlier.settings.tail
        needed = needed_by(model for _, model in entered)
        holdings = earlier.manifest["holdings"]
        with_own = needs_own_figures(needed) or holdings.get("measure") == "positions"
        dataset = download.read_download(data, earlier.manifest, folder, reading, with_own)
        if holdings:
            dataset, histories, matches = portfolios_again(
                dataset, data, earlier, folder, (weights, positions), needed, inputs
            )
            downloads = {each.name: each for each in dataset.series}
        elif weights is not None or positions is not None:
            raise InputError("this run is of single assets, and takes no weights or positions")
        else:
            downloads = download.by_stored_name(dataset, earlier)
            histories = download.stored_histories(earlier, downloads)
            matches = download.matched(histories, downloads, dataset, tail)
            matches, dataset = with_new_inputs(matches, histories, dataset, data, needed, inputs, earlier, folder)
        _refuse_past_end(earlier, matches)
        changes = _changes(earlier, entered, histories, matches, on_change)
        notes = download.notes_on_update(downloads, matches)
        exceptions = earlier.result.exceptions[:0]
        is_current = earlier.manifest["format_version"] == folders.FORMAT_VERSION
        if changes or any(each.new_days for each in matches.values()) or not is_current:
            described = replace(dataset, notes=download.notes_on_data(dataset, matches))
            record = Record(earlier.manifest, changes=changes, is_update=True)
            exceptions = _go_on(folder, earlier, entered, matches, described, record, jobs, progress)
        result = open_run(folder, judged)
    if report:
        result = completed(folder, jobs, progress)
        write_page(result, folder)
    known = {UPDATED, *earlier.manifest["notes"]}
    return Update(
        **{each.name: getattr(result, each.name) for each in fields(result)},
        new_days={name: each.new_days for name, each in matches.items()},
        new_exceptions=exceptions,
        zone_changes=zone_changes(earlier.result.basel, result.basel),
        notes=[note for note in result.manifest["notes"] if note not in known] + notes,
    )


def _refuse_past_end(earlier: Earlier, matches: dict[str, Match]) -> None:
    end = earlier.settings.end
    for each in matches.values():
        if each.new_days and each.series.span(None, end).stop < len(each.series.values):
            raise InputError(
                f"the run's last forecast day is set to {end}, and the data goes on to "
                f"{day_text(each.series.dates[-1])}. Repeat the run's own command without --end; it can then be updated"
            )


def _what_has_changed(found: list[Json]) -> str:
    subjects = [f"past data of {each['asset']}" if "asset" in each else f"the model {each['model']}" for each in found]
    lines = [f"  {subject}: {each['what']}" for subject, each in zip(subjects, found, strict=True)]
    rest = [f"  and {len(lines) - _MOST_NAMED} more"] * (len(lines) > _MOST_NAMED)
    choice = (
        "Give --on-change keep, to keep the forecasts that were made and go on with today's data and models, or "
        "--on-change recompute, to replace those that are affected"
    )
    return "\n".join(["the run is left as it is, since this has changed:", *lines[:_MOST_NAMED], *rest, choice])


def _changes(
    earlier: Earlier,
    entered: Entries,
    histories: dict[str, download.History],
    matches: dict[str, Match],
    choice: str | None,
) -> list[Json]:
    """Revised data and changed models, each with the user's choice. Without one, they stop the update."""
    walked = {name: each.series for name, each in histories.items()}
    changed = earlier.changed_models(entered, walked, {name: each.exact_from for name, each in histories.items()})
    latest = day_text(earlier.result.next["after_date"].max())
    found: list[Json] = [{"model": label, "what": how, "after": latest} for label, how in changed.items()]
    for name, each in matches.items():
        if each.revision:
            found.append({"asset": name, "what": each.revision, "after": earlier.assets[name]["last_date"]})
    if found and choice is None:
        raise ChangedError(_what_has_changed(found))
    return [each | {"choice": choice} for each in found]


def _plans(
    folder: Path, earlier: Earlier, entries: list[ModelEntry], matches: dict[str, Match], changes: list[Json]
) -> list[AssetPlan]:
    settings = earlier.settings
    series = [signed(each.series, settings.tail) for each in matches.values()]
    plans, skipped = plan_assets(series, entries, settings, folder)
    if len(plans) < len(series):
        raise InputError(f"the revised data would lose an asset of the run ({skipped[0]}); start a new run")
    anew = {
        (key, each[key]) for each in changes for key in ("asset", "model") if key in each and each["choice"] != "keep"
    }

    def with_earlier(plan: AssetPlan) -> AssetPlan:
        name = plan.series.name
        size = len(plan.series.values) - matches[name].new_days
        labels = [each.label for each in plan.entries.values() if not {("asset", name), ("model", each.label)} & anew]
        return replace(plan, kept=earlier.kept(plan.series, size, dict.fromkeys(labels, range(size))))

    return [with_earlier(plan) for plan in plans]


def _stacked(found: list[Tables]) -> Tables:
    return {name: joined([each[name] for each in found]) for name in found[0]} if len(found) > 1 else found[0]


def _finish_asset(draft: Path, plan: AssetPlan) -> tuple[Tables, list[Row], Tables]:
    parts, following = assemble(plan)
    for name, part in parts.items():
        write_part(part, part_path(draft, name, plan.index))
    name, size, found = plan.series.name, plan.kept.size if plan.kept else len(plan.series.values), []
    forecasts = parts["forecasts"].to_pandas(use_threads=False)
    for horizon, rows in by_horizon(forecasts).items():
        tracks, last_judged = tracks_of(rows, plan.settings.as_json()), plan.series.dates[max(size - horizon, 0)]
        found.append(standing(name, tracks, horizon) | {"new": exceptions_after(name, tracks, last_judged, horizon)})
    return _stacked(found), following, attribution.histories(plan, forecasts)


def _go_on(
    folder: Path,
    earlier: Earlier,
    entered: Entries,
    matches: dict[str, Match],
    dataset: Dataset,
    record: Record,
    jobs: int,
    progress: Progress,
) -> pd.DataFrame:
    """Store the longer run without its slow tests, and return the new days' exceptions."""
    plans = _plans(folder, earlier, [entry for entry, _ in entered], matches, record.changes)
    workers = compute_missing(plans, [model for _, model in entered], jobs, None, progress)
    draft, found, following, held = folders.new_draft(folder), [], [], []
    with threaded_map(min(jobs, _MOST_THREADS)) as spread:
        for own, rows, of_holdings in spread(partial(_finish_asset, draft), plans):
            found.append(own)
            held.append(of_holdings)
            following += rows
            progress("assets stored", len(found), len(plans))
    tables = _stacked(found)
    exceptions = tables.pop("new")
    publish(Walked(plans, entered, dataset, replace(record, workers=workers)), draft, tables, following, held)
    return exceptions
