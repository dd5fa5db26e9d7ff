"""The manifest of a walk, which carries on the earlier run's account of how its forecasts came about."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from backtest.conventions import Json
from backtest.engine.folder import DATASETS
from backtest.engine.plan import AssetPlan, ModelEntry
from backtest.engine.store import new_manifest
from backtest.engine.versions import software
from backtest.series import Dataset, day_text

UNKNOWN_MAKE: Json = {"filter": None, "law": None, "options": {}}  # the `made_of` of a model that has no one law
UPDATED = "The run has been updated: the files named are its latest download, and returns/ has all that it used"


@dataclass(frozen=True)
class Record:
    """What is known of the run's past, and of the workers that made its new days."""

    earlier: Json | None = None  # the manifest of the run that goes on
    workers: list[dict[str, str]] = field(default_factory=list)
    changes: list[Json] = field(default_factory=list)  # of this update: an asset or a model, and what was chosen
    is_update: bool = False


def _seen_from(folder: Path, place: Path) -> str:
    """Relative, so that a project can move as a whole."""
    try:
        return Path(os.path.relpath(place.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return place.as_posix()


def origin_of(manifest: Json, folder: Path) -> Path:
    """Where the run was last made or updated from, if that is still there."""
    origin = (folder / manifest["origin"]).resolve() if "origin" in manifest else Path.cwd()
    return origin if origin.is_dir() else Path.cwd()


def _described_models(entries: list[ModelEntry], folder: Path) -> list[Json]:
    found: dict[str, Json] = {}
    for each in entries:
        described = {"label": each.label, "window": each.window, "fingerprint": each.fingerprint}
        described |= {"version": each.version, "levels": list(each.levels), "made_of": dict(each.made_of)}
        own = found.setdefault(each.label, described)
        if each.assets is None:
            own["spec"] = each.spec
        else:
            own.setdefault("spec_by_asset", {}).update(dict.fromkeys(sorted(each.assets), each.spec))
        if each.home:
            own["home"] = _seen_from(folder, each.home)
    return list(found.values())


def _with_last_change(entries: list[Json], key: str, kind: str, record: Record) -> list[Json]:
    """Mark the day up to which an asset's or a model's forecasts were made before a change, and kept."""
    if record.earlier is None:
        return entries
    after = {each[key]: each.get("changed_after") for each in record.earlier[f"{kind}s"]}
    if kind == "asset" and record.earlier["format_version"] < 2:
        after = {each["name"]: each["last_date"] for each in record.earlier["assets"]}
    for change in record.changes:
        if kind in change:
            after[change[kind]] = change["after"] if change["choice"] == "keep" else None
    return [each | ({"changed_after": after[each[key]]} if after.get(each[key]) else {}) for each in entries]


def _period(versions: dict[str, str], model: str, assets: list[str], first: str, last: str) -> Json:
    return {"model": model, "first_after_date": first, "last_after_date": last, "versions": versions, "assets": assets}


def _earlier_periods(earlier: Json) -> list[Json]:
    if "made_with" in earlier:
        return [dict(each) for each in earlier["made_with"]]
    names = [each["name"] for each in earlier["assets"]]
    dates = sorted((each[key] for each in earlier["assets"] for key in ("first_date", "last_date")), key=_in_time)
    return [_period(earlier["versions"], each["label"], names, dates[0], dates[-1]) for each in earlier["models"]]


def _in_time(day: str) -> tuple[int, str]:
    """Dates sort as text, and row numbers by their value."""
    return (0, day) if "-" in day[1:] else (int(day), "")


def _new_periods(plans: list[AssetPlan]) -> Iterator[Json]:
    """For each model, one for the assets that it goes on with, and one for those that it walks from the start."""
    walked = defaultdict(list)
    for plan in plans:
        for entry in plan.entries.values():
            given = plan.kept.size if plan.kept and entry.label in plan.kept.following else None
            if days := [day for day in (*plan.new_days(entry)[:2], len(plan.series.values)) if day != given]:
                walked[entry.label, given is None].append((plan.series.name, *plan.series.dates[[days[0] - 1, -1]]))
    for (label, _), rows in walked.items():
        names, firsts, lasts = zip(*rows, strict=True)
        yield _period(software(), label, list(names), day_text(min(firsts)), day_text(max(lasts)))


def _made_with(plans: list[AssetPlan], record: Record) -> list[Json]:
    """Which software made the forecasts that follow which days. A later entry overrules an earlier one."""
    periods = _earlier_periods(record.earlier) if record.earlier else []
    others = [each for each in record.workers if each != software()]
    for new in _new_periods(plans):
        new |= {"workers": others} if others else {}
        last = next((each for each in reversed(periods) if each["model"] == new["model"]), {})
        same = all(last.get(key) == new.get(key) for key in ("versions", "workers"))
        if same and set(new["assets"]) <= set(last["assets"]):
            last["first_after_date"] = min(last["first_after_date"], new["first_after_date"], key=_in_time)
            last["last_after_date"] = max(last["last_after_date"], new["last_after_date"], key=_in_time)
        else:
            periods.append(new)
    return periods


def _note_on(change: Json) -> str:
    subject = f"{change['asset']}: past data was revised" if "asset" in change else f"{change['model']} has changed"
    outcome = f"Forecasts made up to {change['after']} are kept as they were"
    if change["choice"] != "keep":
        outcome = "Its forecasts were all computed again, and are not those that were given at the time"
    return f"{subject}: {change['what']}. {outcome}"


def manifest_of(
    plans: list[AssetPlan], entries: list[ModelEntry], dataset: Dataset, record: Record, **more: object
) -> Json:
    settings, folder, earlier = plans[0].settings, plans[0].folder, record.earlier or {}
    changes, updates = earlier.get("changes", []) + record.changes, earlier.get("updates", 0) + record.is_update
    return new_manifest(
        "run",
        settings=settings.as_json(),
        seed=settings.seed,
        units=plans[0].series.units,
        models=_with_last_change(_described_models(entries, folder), "label", "model", record),
        inputs=dataset.inputs,
        holdings=dataset.holdings,
        outside_inputs=dataset.outside,
        origin=_seen_from(folder, Path.cwd()),
        reading=dataset.options,
        assets=_with_last_change([plan.as_json() for plan in plans], "name", "asset", record),
        notes=[*map(_note_on, changes), *dataset.notes, *[UPDATED] * record.is_update],
        made_with=_made_with(plans, record),
        changes=changes,
        updates=updates,
        datasets=list(DATASETS),
        **more,
    )
