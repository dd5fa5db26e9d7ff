"""What an update needs beside the new returns: a model's inputs, and a portfolio's holdings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from backtest import formats as fmt
from backtest.api.download import History, by_stored_name
from backtest.api.inputs import Source, Sources, continued, notes_on_gaps, with_inputs, with_own_figures
from backtest.api.portfolios import as_portfolios
from backtest.conventions import Json
from backtest.data.assets.inputs import OWN, on_dates
from backtest.data.assets.revisions import Match
from backtest.data.containers.sources import Paths
from backtest.data.frames import Returns
from backtest.data.portfolios.holdings import Given
from backtest.engine.earlier import Earlier
from backtest.engine.record import origin_of
from backtest.errors import InputError
from backtest.series import Dataset, Series, day_text, signed


def _sources(manifest: Json, folder: Path, given: Sources, names: set[str]) -> dict[str, Source]:
    found = dict(given or {})
    for name, stored in manifest["outside_inputs"].items():
        if name in names and name not in found:
            places = [home / stored["file"] for home in (origin_of(manifest, folder), Path.cwd()) if "file" in stored]
            if not (there := [each for each in places if each.is_file()]):
                raise InputError(f"give the input {name} again, with its new days: --input {name}=FILE, or inputs=")
            found[name] = stored["file"] if there[0].resolve() == Path(stored["file"]).resolve() else there[0]
    return found


def with_new_inputs(
    matches: dict[str, Match],
    histories: dict[str, History],
    dataset: Dataset,
    data: Paths | Returns | None,
    names: set[str],
    given: Sources,
    earlier: Earlier,
    folder: Path,
) -> tuple[dict[str, Match], Dataset]:
    """The matched series with their inputs. Where those contradict the stored ones, that is a revision too."""
    if not names and not given:
        return matches, dataset
    manifest, tail = earlier.manifest, earlier.settings.tail
    sources = _sources(manifest, folder, given, names)
    own = names & set(OWN) & set(next(iter(earlier.assets.values()))["inputs"]) - sources.keys()
    is_frame = isinstance(data, pd.Series | pd.DataFrame)
    downloads = by_stored_name(
        replace(dataset, series=with_own_figures(dataset, data)) if own and is_frame else dataset, earlier
    )

    def with_own(name: str, series: Series) -> Series:
        download = downloads.get(name) or series.rows(slice(0))
        if matches[name].new_days and (lacking := sorted(own - download.inputs.keys())):
            raise InputError(f"a model needs the {lacking[-1]} of {name}, and the new data has none")
        blank = np.full(len(download.dates), np.nan)
        return replace(
            series, inputs={k: on_dates(download.dates, download.inputs.get(k, blank), series.dates) for k in own}
        )

    lags = {name: each["lag"] for name, each in manifest["outside_inputs"].items() if name in sources}
    whole = Dataset([with_own(name, each.series) for name, each in matches.items()], [], [])
    fresh = with_inputs(whole, None, names, sources, lags, tail, are_all_days_needed=False)[0]
    found = {}
    for series in fresh.series:
        match = matches[series.name]
        series, differs = continued(histories[series.name].series, series, bool(match.revision), own)
        found[series.name] = replace(
            match, series=series, revision="; ".join(filter(None, [match.revision, differs])) or None
        )
    notes = notes_on_gaps([each.series for each in found.values()], names)
    return found, replace(dataset, outside=fresh.outside, notes=dataset.notes + notes)


def portfolios_again(
    dataset: Dataset,
    data: object,
    earlier: Earlier,
    folder: Path,
    holdings: tuple[Given | None, Given | None],
    names: set[str],
    given: Sources,
) -> tuple[Dataset, dict[str, History], dict[str, Match]]:
    """A run keeps its portfolios' returns and not their assets', so the data must reach back to its first day."""
    manifest, stored = earlier.manifest, earlier.manifest["holdings"]
    if holdings[0] is None and holdings[1] is None:
        if (own := stored.get("given")) is None:
            raise InputError(f"give the {stored['measure']} again, with any that are new: {stored['measure']}=")
        if stored["files"] and not Path(own).exists():
            own = origin_of(manifest, folder) / own
        holdings = (own, None) if stored["measure"] == "weights" else (None, own)
    dataset = as_portfolios(dataset, data, *holdings, stored["carry_prices"])
    lags = {name: each["lag"] for name, each in manifest["outside_inputs"].items()}
    sources = _sources(manifest, folder, given, names)
    dataset = with_inputs(dataset, data, names, sources, lags, earlier.settings.tail)[0]
    found, histories, matches = {each.name: each for each in dataset.series}, dict[str, History](), {}
    for name, asset in earlier.assets.items():
        series = found.get(name)
        if (
            series is None
            or day_text(series.dates[0]) != asset["first_date"]
            or len(series.dates) < asset["returns"]
            or series.kind != asset["kind"]
        ):
            raise InputError(
                f"to update the portfolio {name}, give its {stored['measure']} and the prices of every day from "
                f"{asset['first_date']} on"
            )
        walked = signed(series, earlier.settings.tail).rows(
            slice(size := len(series.between(None, asset["last_date"]).dates))
        )
        now = walked.input_digests() | {"returns": walked.digest()}
        differing = [
            key for key, digest in (asset["inputs"] | {"returns": asset["sha256"]}).items() if now.get(key) != digest
        ]
        revision = (
            f"its {fmt.listed([each.replace('_', ' ') for each in differing])} are not those that it was walked on"
        )
        matches[name] = Match(series, len(series.dates) - size, revision if differing else None)
        histories |= {} if differing else {name: History(walked)}
    return dataset, histories, matches
