"""What a run has to compute, given what its folder already holds."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from backtest.conventions import Json
from backtest.engine.blocks import BLOCKS, ForecastBlock, saved_blocks
from backtest.engine.settings import Settings
from backtest.engine.versions import package_versions
from backtest.errors import InputError
from backtest.series import Series, day_text
from strategies.arrays import Indices

_SHAPE_FORECASTS = ("window", "levels", "expanding", "refit_every", "tail", "seed", "horizons")


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class ModelEntry:
    """A model in a run. The fingerprint covers what the model says of itself; `recheck` covers what it does."""

    label: str
    window: int
    fingerprint: str
    levels: tuple[float, ...]  # those of the run that it forecasts
    made_of: Mapping[str, object]  # its filter and its law
    version: str | None = None
    spec: str | None = None  # the text that builds it again
    home: Path | None = None  # where that text finds a user's own files
    assets: frozenset[str] | None = None  # where a model differs by asset, several entries share its label


@dataclass(frozen=True, eq=False)
class Kept:
    """What stays of an asset in the folder's earlier run."""

    index: int  # its number there
    size: int  # how many of today's returns that run had
    days: dict[str, range]  # by label: those that need no forecast
    following: dict[str, ForecastBlock]  # by label: what that run gave for the day after its data


@dataclass(frozen=True, eq=False)
class AssetPlan:
    index: int
    series: Series
    settings: Settings
    entries: dict[int, ModelEntry]  # by the model's number in the run
    folder: Path
    kept: Kept | None = None
    held: dict[str, list[ForecastBlock]] = field(default_factory=dict)  # by label: too few days to be worth a file

    def days(self, entry: ModelEntry) -> range:
        return self.settings.forecast_days(self.series, entry.window)

    def kept_days(self, entry: ModelEntry) -> range:
        return self.kept.days.get(entry.label, range(0)) if self.kept else range(0)

    def new_days(self, entry: ModelEntry) -> Indices:
        """Those that the earlier run lacks, without the one after the data."""
        wanted, kept = self.days(entry), self.kept_days(entry)
        days = np.arange(wanted.start, wanted.stop)
        return days[(days < kept.start) | (days >= kept.stop)]

    def reopened_days(self, entry: ModelEntry) -> Indices:
        """The earlier run's last, whose longer horizons were not over. Their laws are needed again, for the PIT."""
        if not self.kept or self.kept.size == len(self.series.values):
            return np.arange(0)
        wanted, kept = self.days(entry), self.kept_days(entry)
        first = max(wanted.start, kept.start, self.kept.size - max(self.settings.horizons) + 1)
        return np.arange(first, min(wanted.stop, kept.stop))

    @cached_property
    def _digest(self) -> str:
        return self.series.digest()

    @cached_property
    def _input_digests(self) -> dict[str, str]:
        return self.series.input_digests()

    def block_folder(self, entry: ModelEntry) -> Path:
        """Named after what the forecasts are known to depend on."""
        shaping = [*(getattr(self.settings, name) for name in _SHAPE_FORECASTS), entry.levels, self._input_digests]
        key = short_hash(self._digest, self.series.name, entry.label, entry.fingerprint, shaping, package_versions())
        return self.folder / BLOCKS / key

    def blocks(self, entry: ModelEntry) -> list[ForecastBlock]:
        blocks = [*saved_blocks(self.block_folder(entry)), *self.held.get(entry.label, ())]
        return sorted(blocks, key=lambda block: block.days[0])

    def missing(self, entry: ModelEntry) -> Indices:
        needed = np.zeros(len(self.series.values) + 1, bool)
        needed[self.new_days(entry)] = needed[self.reopened_days(entry)] = needed[-1] = True
        for block in self.blocks(entry):
            needed[block.days] = False
        return np.flatnonzero(needed)

    def gaps(self) -> Iterator[tuple[range, tuple[int, ...]]]:
        """Runs of days still to compute, each with the models of one window that lack them."""
        lacking = defaultdict(list)
        for number, entry in self.entries.items():
            days = self.missing(entry)
            for run in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else ():
                lacking[entry.window, range(run[0], run[-1] + 1)].append(number)
        return ((days, tuple(numbers)) for (_, days), numbers in lacking.items())

    def as_json(self) -> Json:
        return {
            "name": self.series.name,
            "returns": len(self.series.values),
            "first_date": day_text(self.series.dates[0]),
            "last_date": day_text(self.series.dates[-1]),
            "sha256": self._digest,
            "kind": self.series.kind,
            "inputs": self._input_digests,
        }


def plan_assets(
    all_series: list[Series], entries: list[ModelEntry], settings: Settings, folder: Path
) -> tuple[list[AssetPlan], list[str]]:
    """A plan for each asset that some model can walk, and a note on each that is skipped."""
    plans: list[AssetPlan] = []
    notes = []
    for series in all_series:
        meant = {k: each for k, each in enumerate(entries) if each.assets is None or series.name in each.assets}
        able = {k: each for k, each in meant.items() if settings.forecast_days(series, each.window)}
        unable = [each for k, each in meant.items() if k not in able]
        if unable:
            window, size = min(each.window for each in unable), len(series.values)
            why = f"its {size} returns leave no day after a window of {window}"
            if size > window:
                why = f"it has no forecast day between the start and the end with a window of {window}"
            which = f" for {', '.join(each.label for each in unable)}" if able else ""
            notes.append(f"{series.name}: skipped{which}: {why}")
        if able:
            plans.append(AssetPlan(len(plans), series, settings, able, folder))
    if not plans:
        shown = "; ".join(notes[:3]) + ("; ..." if len(notes) > 3 else "")
        raise InputError(f"nothing to forecast ({shown}). Use a shorter --window, other dates or longer data")
    return plans, notes
