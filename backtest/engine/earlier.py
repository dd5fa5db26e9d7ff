"""The run that a folder already holds: what a new one would lose of it, what stays, and whether it still holds."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
import pandas as pd

from backtest.conventions import Json
from backtest.engine.blocks import ForecastBlock, join
from backtest.engine.plan import AssetPlan, Kept, ModelEntry
from backtest.engine.recheck import difference, some_of
from backtest.engine.result import Result, rows_of
from backtest.engine.settings import Settings
from backtest.engine.tables import block_of_rows
from backtest.series import Series
from strategies.contract import RiskModel

REVISED = "the history of"  # begins the changes through which an update can go on


@dataclass(frozen=True, eq=False)
class Earlier:
    result: Result

    @property
    def manifest(self) -> Json:
        return self.result.manifest

    @cached_property
    def settings(self) -> Settings:
        stored = self.manifest["settings"]
        return Settings(**stored | {name: tuple(stored[name]) for name in ("levels", "horizons")})

    @cached_property
    def assets(self) -> dict[str, Json]:
        return {asset["name"]: asset | {"index": index} for index, asset in enumerate(self.manifest["assets"])}

    @cached_property
    def models(self) -> dict[str, Json]:
        return {model["label"]: model for model in self.manifest["models"]}

    @cached_property
    def _following(self) -> dict[str, dict[str, ForecastBlock]]:
        table, found = self.result.next, defaultdict[str, dict[str, ForecastBlock]](dict)
        columns = {name: table[name].to_numpy() for name in ("var", "es", "status", "warning")}
        for (asset, label), rows in table.groupby(["asset", "model"], sort=False).indices.items():
            own = {name: values[rows] for name, values in columns.items()}
            found[asset][label] = block_of_rows(np.array([self.assets[asset]["returns"]]), self._shape(label), own)
        return found

    def _shape(self, label: str) -> tuple[int, int]:
        return len(self.settings.horizons), len(self.models[label]["levels"])

    def kept(self, series: Series, size: int, days: dict[str, range]) -> Kept:
        """`size` of the series' returns are the earlier run's, and the models in `days` keep their forecasts."""
        following = self._following[series.name]
        moved = {label: replace(following[label], days=np.array([size])) for label in days if label in following}
        return Kept(self.assets[series.name]["index"], size, days, moved)

    def restated(self, entry: ModelEntry) -> str | None:
        """How a model says that it is another than the one that ran. Format 1 did not ask."""
        then = self.models[entry.label]
        if self.manifest["format_version"] < 2 or then["fingerprint"] == entry.fingerprint:
            return None
        if then["version"] != entry.version:
            return f"its version was {then['version'] or 'not stated'} and is now {entry.version or 'not stated'}"
        return "it has another class, other options or another window"

    def _first_reproducible(self, series: Series, label: str) -> int:
        """Forecasts that were kept through a change cannot be made again."""
        changes = [each.get("changed_after") for each in (self.assets[series.name], self.models[label])]
        dates = [np.array(each).astype(series.dates.dtype) for each in changes if each is not None]
        return int(np.searchsorted(series.dates, max(dates), "right")) + 1 if dates else 0

    def _made(self, series: Series, label: str, forecasts: pd.DataFrame, exact_from: int) -> ForecastBlock:
        """A model's stored forecasts that ought to come out the same today."""
        rows = forecasts[forecasts["model"] == label]
        days = np.searchsorted(series.dates, rows["date"].to_numpy()[: len(rows) // prod(self._shape(label))])
        # Format 1 drew other random numbers for the PIT of a discrete law.
        names = ["var", "es", "status", "warning", *["pit"] * (self.manifest["format_version"] > 1)]
        stored = block_of_rows(days, self._shape(label), {name: rows[name].to_numpy() for name in names})
        first = self._first_reproducible(series, label)
        if exact_from:  # no window may reach back before it
            reach = self.settings.days_fitted(len(series.values), self.models[label]["window"])
            first = max(first, exact_from + reach + self.settings.refit_every)
        return join([stored, self._following[series.name][label]]).only(np.arange(first, len(series.values) + 1))

    def changed_models(
        self, entered: list[tuple[ModelEntry, RiskModel]], histories: dict[str, Series], exact_from: dict[str, int]
    ) -> dict[str, str]:
        """By label, how each model differs from the one that ran.

        `histories` are the series that it ran on, and `exact_from` says of some where their digits become the same.
        """
        found: dict[str, str] = {}
        read: dict[str, pd.DataFrame] = {}
        for entry, model in entered:
            label = entry.label
            if label not in self.models or label in found:
                continue
            walked = [name for name in histories if label in self._following[name]]
            how = self.restated(entry)
            for name in some_of([name for name in walked if entry.assets is None or name in entry.assets]):
                if how is None:
                    if name not in read:
                        read[name] = rows_of(self.result, "forecasts", name)
                    made = self._made(histories[name], label, read[name], exact_from.get(name, 0))
                    how = difference(model, histories[name], entry.window, self.settings, made)
            if how:
                found[label] = how
        return found


def changes_since(earlier: Json, plans: list[AssetPlan], entries: list[ModelEntry]) -> list[str]:
    """What of an earlier run would be lost, by its manifest. More days, assets or models lose nothing."""
    if earlier["command"] != "run":
        return [f"it was made by `tailwalk {earlier['command']}`"]
    old, new = earlier["settings"], plans[0].settings.as_json()
    kept = {key: old[key] == value for key, value in new.items()}
    if type(old["start"]) is type(new["start"]) or new["start"] is None:
        kept["start"] = new["start"] is None or new["start"] <= old["start"]
    if type(old["end"]) is type(new["end"]) or new["end"] is None:
        kept["end"] = new["end"] is None or new["end"] >= old["end"]
    changes = [f"{key} was {old[key]} and is now {new[key]}" for key in new if not kept[key]]
    labels = {each.label for each in entries}
    for model in earlier["models"]:
        if model["label"] not in labels:
            changes.append(f"it has the model {model['label']}, which you must list again to keep")
    series = {plan.series.name: plan.series for plan in plans}
    for asset in earlier["assets"] if kept["tail"] else ():
        if asset["name"] not in series:
            changes.append(f"it has the asset {asset['name']}")
        elif series[asset["name"]].digest(asset["returns"]) != asset["sha256"]:
            changes.append(f"{REVISED} {asset['name']} has changed")
        else:
            now = series[asset["name"]].input_digests(asset["returns"])
            changed = [name for name, digest in asset["inputs"].items() if now.get(name, digest) != digest]
            changes += [f"{REVISED} the input {name} has changed for {asset['name']}" for name in changed]
    return changes


def histories_in(plans: list[AssetPlan], earlier: Earlier) -> dict[str, Series]:
    """The part of each series that the earlier run had, where `changes_since` has found it unchanged."""
    known = [plan.series for plan in plans if plan.series.name in earlier.assets]
    return {series.name: series.rows(slice(earlier.assets[series.name]["returns"])) for series in known}


def reusing(earlier: Earlier, plans: list[AssetPlan]) -> list[AssetPlan]:
    """The plans, each with the days that the earlier run has."""
    histories = histories_in(plans, earlier)

    def with_earlier(plan: AssetPlan) -> AssetPlan:
        if (history := histories.get(plan.series.name)) is None:
            return plan
        same = [each for each in plan.entries.values() if each.label in earlier.models]
        days = {each.label: earlier.settings.forecast_days(history, each.window) for each in same}
        return replace(plan, kept=earlier.kept(plan.series, len(history.values), days))

    return [with_earlier(plan) for plan in plans]
