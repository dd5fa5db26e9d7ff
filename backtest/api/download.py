"""The data of an update: read it as the run's was read, and join it to the returns that the run has stored."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from backtest import formats as fmt
from backtest.conventions import Json
from backtest.data.assets.quality import quality_notes
from backtest.data.assets.revisions import Match, match
from backtest.data.containers.sources import Paths
from backtest.data.frames import Returns, as_dataset, require_unique_dates
from backtest.data.read import read_dataset, read_options
from backtest.engine.earlier import Earlier
from backtest.engine.folder import datasets_of
from backtest.engine.record import origin_of
from backtest.engine.result import rows_of
from backtest.engine.tables import INPUT
from backtest.errors import InputError
from backtest.series import Dataset, Series, day_text, signed

_ABSURD = 3  # times the largest move that a series has ever made


@dataclass(frozen=True, eq=False)
class History:
    """An asset's series as the run walked it. Values before `exact_from` may have been rounded otherwise."""

    series: Series
    exact_from: int = 0


def _own_files(manifest: Json, folder: Path) -> list[Path]:
    named = [Path(each["file"]) for each in manifest["inputs"]]
    for home in (origin_of(manifest, folder), Path.cwd()):
        if named and all((home / each).is_file() for each in named):
            return named if home == Path.cwd() else [home / each for each in named]
    gone = f"the run's own, {fmt.listed([str(each) for each in named], 3)}, is not there" if named else "it had no file"
    raise InputError(f"give the new data, as in `tailwalk update DIR prices.csv`: {gone}")


def _is_paths(data: object) -> bool:
    several = data if isinstance(data, list | tuple) else [data]
    return all(isinstance(each, str | Path) for each in several)


def read_download(data: Paths | Returns | None, manifest: Json, folder: Path, reading: Json, with_own: bool) -> Dataset:
    """A few rows may not show what they are, so what the run's data was found to be stands."""
    kinds, had_files = {each.get("kind") for each in manifest["assets"]}, bool(manifest["inputs"])
    kind = manifest["holdings"]["kind"] if manifest["holdings"] else kinds.pop() if len(kinds) == 1 else None
    given: Any = _own_files(manifest, folder) if data is None else data
    if _is_paths(given):
        stored = {key: value for key, value in manifest["reading"].items() if key != "pools"}
        options = read_options(stored.pop("assets", None), {"kind": kind if had_files else None} | stored | reading)
        dataset = read_dataset(given, options, every_asset=False, with_own_figures=with_own)
        # The next update finds the kind with the assets, and is free to be told another.
        dataset = replace(dataset, options=manifest["reading"] | reading)
    elif set(reading) - {"kind"}:
        raise InputError(f"{min(set(reading) - {'kind'})} is for reading a file, and the data is already in memory")
    else:
        dataset = as_dataset(
            given, reading.get("kind", None if had_files else kind), keep_quiet=bool(manifest["holdings"])
        )
    require_unique_dates(dataset)
    return dataset


def _from_forecasts(earlier: Earlier, name: str, download: Series | None) -> History:
    """Format 1 stored the returns of the forecast days alone, so those before them come from the download."""
    asset = earlier.assets[name]
    if download is not None and download.digest(asset["returns"]) == asset["sha256"]:
        return History(download.rows(slice(asset["returns"])))
    rows = rows_of(earlier.result, "forecasts", name).drop_duplicates("date").sort_values("date")
    dates, values = rows["date"].to_numpy(), rows["realized"].to_numpy()
    if download is not None and download.dated == (dates.dtype.kind == "M"):
        first = np.array(asset["first_date"]).astype(dates.dtype)
        before = download.rows((download.dates >= first) & (download.dates < dates[0]))
        if len(before.dates) + len(dates) == asset["returns"]:
            dates, values = np.append(before.dates, dates), np.append(before.values, values)
            return History(replace(download, dates=dates, values=values, rounding=None), len(before.dates))
    raise InputError(
        f"this run is of an earlier format, which did not keep all of its returns. Update it once with data that has "
        f"every day of {name} from {asset['first_date']}, such as the file that it was made from"
    )


def stored_histories(earlier: Earlier, downloads: dict[str, Series]) -> dict[str, History]:
    if "returns" not in datasets_of(earlier.manifest):
        return {name: _from_forecasts(earlier, name, downloads.get(name)) for name in earlier.assets}
    found, is_returns = {}, earlier.manifest["units"] == "returns"
    for name, asset in earlier.assets.items():
        part = rows_of(earlier.result, "returns", name)
        dates, values, rounding = (part[column].to_numpy() for column in ("date", "value", "rounding"))
        inputs = {each: part[INPUT + each].to_numpy() for each in asset["inputs"]}
        found[name] = History(series := Series(name, dates, values, is_returns, asset["kind"], rounding, None, inputs))
        if series.digest() != asset["sha256"] or series.input_digests() != asset["inputs"]:
            raise InputError(f"the stored run is damaged: the returns of {name} are not those that it was made from")
    return found


def by_stored_name(dataset: Dataset, earlier: Earlier) -> dict[str, Series]:
    """A file of one series names it after itself, and each day's download may be called otherwise."""
    downloads = {each.name: signed(each, earlier.settings.tail) for each in dataset.series}
    if len(downloads) == len(earlier.assets) == 1:
        (name,), (series,) = earlier.assets, downloads.values()
        return {name: replace(series, name=name)}
    if not downloads.keys() & earlier.assets.keys():
        had, has = (fmt.listed(list(each), 5) for each in (earlier.assets, downloads))
        raise InputError(f"the data has none of the run's assets: the run has {had}, and the data {has}")
    return downloads


def matched(
    histories: dict[str, History], downloads: dict[str, Series], dataset: Dataset, tail: str
) -> dict[str, Match]:
    """Each of the run's series with its new days, in the user's sign."""
    found = {}
    for name, history in histories.items():
        stored = replace(signed(history.series, tail), inputs={})  # `continuing` brings those back
        if name not in downloads:
            found[name] = Match(stored, 0)
            continue
        found[name] = match(stored, replace(signed(downloads[name], tail), inputs={}))
        is_renamed = len(histories) == len(dataset.series) == 1 and dataset.series[0].name != name
        if is_renamed and (found[name].revision or downloads[name].dates[0] > stored.dates[-1]):
            raise InputError(
                f"the run has {name}, and the data has {dataset.series[0].name}, whose past returns do not show it to "
                f"be the same series. If it is, call its file or column {name}"
            )
    return found


def _quality(series: Series) -> list[str]:
    dates = series.dates if series.since is None else np.append(series.since, series.dates)
    return [f"{series.name}: {note}" for note in quality_notes(series, dates)]


def notes_on_data(dataset: Dataset, matches: dict[str, Match]) -> list[str]:
    """The reader's notes. Where the download is not the whole series, the signs of bad data are sought in that."""
    downloads = {each.name: each for each in dataset.series}
    notes = dict.fromkeys(dataset.notes)
    for name, found in matches.items():
        if name not in downloads or len(downloads[name].values) != len(found.series.values):
            for note in _quality(downloads[name]) if name in downloads else ():
                notes.pop(note, None)
            notes |= dict.fromkeys(_quality(found.series))
    return list(notes)


def notes_on_update(downloads: dict[str, Series], matches: dict[str, Match]) -> list[str]:
    """What is odd about this morning's data."""
    notes, latest = [], max(each.series.dates[-1] for each in matches.values())
    if absent := [name for name in matches if name not in downloads]:
        notes.append(f"the data lacks {fmt.listed(absent, 10)}, whose figures are those of an earlier day")
    if behind := [name for name, each in matches.items() if name in downloads and each.series.dates[-1] < latest]:
        notes.append(f"{fmt.listed(behind, 10)}: no value on {day_text(latest)}, so the figures are an earlier day's")
    if others := [name for name in downloads if name not in matches]:
        notes.append(f"not in the run, and left out: {fmt.listed(others, 10)}")
    for name, each in matches.items():
        values, count = each.series.values, each.new_days
        largest, at = np.abs(values[:-count]).max() if count else 0, len(values) - count
        if count and np.abs(values[at:]).max() > _ABSURD * largest > 0:
            at += int(np.abs(values[at:]).argmax())
            notes.append(
                f"{name}: the move of {day_text(each.series.dates[at])}, {fmt.number(values[at])}, is "
                f"{abs(values[at]) / largest:,.0f} times the largest before it: check the data and its unit"
            )
    moves = [each.series.values[-1] for each in matches.values() if each.new_days]
    if len(moves) > 1 and not any(moves):
        notes.append("no asset has moved on its last day: check that the data does not repeat the day before")
    return notes
