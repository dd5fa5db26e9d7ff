"""Read files of prices or returns."""

import ctypes
import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from backtest import formats as fmt
from backtest.conventions import Json
from backtest.data.assets.clean import Asset, in_order, to_asset
from backtest.data.assets.kinds import guess_kind
from backtest.data.assets.levels import CHANGES_NOTE, level_problem
from backtest.data.columns.shapes import Column, asset_columns
from backtest.data.containers.json_columns import NoTableError
from backtest.data.containers.sources import Paths, Source, collected, sources
from backtest.data.options import NAMES_OR_PLACES, ReadOptions, wanted_names
from backtest.data.tables.layout import read_tables
from backtest.errors import InputError
from backtest.series import Dataset, Series, day_text

Number = TypeVar("Number", bound=np.floating)

_DECIDED = {
    "prices": "read as prices",
    "returns": "read as simple returns; if they are log returns, give --kind log-returns",
    "log-returns": "read as log returns, as their name says",
}


@dataclass(frozen=True)
class Reading:
    assets: list[Asset]
    notes: dict[str, list[str]]  # on each file as a whole
    inputs: list[dict[str, str]]


def _kinds(columns: list[Column], options: ReadOptions, notes: list[str]) -> dict[str, str]:
    wanted = wanted_names([column.asset for column in columns], options.assets)
    if not wanted:
        return {}
    kinds = dict.fromkeys(wanted, options.kind) if options.kind else guess_kind(columns, wanted)
    read = [column for column in columns if column.asset in kinds]
    file, headings = read[0].file, {column.heading for column in read}
    if options.percent and "prices" in kinds.values():
        raise InputError(f"{file} looks like prices, and --percent is for returns; drop it, or give --kind returns")
    which = f"{read[0].heading} is " if len(headings) == 1 else ""
    found = [_DECIDED[kind] for kind in dict.fromkeys(kinds.values()) if not options.kind]
    if read[0].kind and not options.kind:
        unit = " in percent" * read[0].in_percent
        found = [f"read as {read[0].kind.replace('-', ' ')}{unit}, since a price may not be adjusted for splits"]
    if others := list(dict.fromkeys(name for column in read for name in column.passed_over)):
        found = [f"{each}; passed over: {fmt.listed(others, 8)} (--column)" for each in found or ["read"]]
    notes += [f"{file}: {which}{each}" for each in found]
    return kinds


def _merged(parts: list[tuple[Column, str]], notes: list[str]) -> Column:
    """An asset that stands in several files, such as one for each year, or twice in one."""
    (first, kind), files = parts[0], " and ".join(dict.fromkeys(column.file for column, _ in parts))
    if len(parts) == 1:
        return first
    alike = {(each, column.index.dtype.kind, column.in_percent) for column, each in parts} == {
        (kind, "M", first.in_percent)
    }
    if not alike or (kind.endswith("values") and len({column.file for column, _ in parts}) < len(parts)):
        raise InputError(f"{files}: two different series are both called {first.asset}; rename one")
    notes.append(f"{files}: {first.asset} stands in {len(parts)} places, which are joined")
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(column, name) for column, _ in parts]) for name in ("index", "values", "lines")
    }
    shared = [name for name in first.beside if all(name in column.beside for column, _ in parts)]
    beside = {name: np.concatenate([column.beside[name] for column, _ in parts]) for name in shared}
    return in_order(replace(first, file=files, beside=beside, **joined))


def _columns_in(source: Source, options: ReadOptions, with_own_figures: bool, notes: list[str]) -> list[Column]:
    try:
        tables = read_tables(source, options, notes)
    except NoTableError:
        if source.is_named:
            raise
        notes.append(f"{source.name} is not read, as it holds no table")
        return []
    columns = [
        in_order(column) for table in tables for column in asset_columns(table, with_own_figures=with_own_figures)
    ]
    del tables
    pa.default_memory_pool().release_unused()  # or Arrow keeps the room of the cells for the whole run
    if empty := wanted_names([column.asset for column in columns if not len(column.values)], options.assets):
        notes.append(f"{source.name}: no values for {', '.join(empty[:20])}")
    return [column for column in columns if len(column.values)]


def _asset(
    parts: list[tuple[Column, str]],
    beside: list[Column],
    options: ReadOptions,
    with_own_figures: bool,
    notes: list[str],
) -> Asset:
    column, kind = _merged(parts, notes), parts[0][1]
    asset = to_asset(column, kind, options, is_joined=len(parts) > 1, with_own_figures=with_own_figures)
    if kind == "prices" and not options.kind and (problem := level_problem(column, beside)):
        return Asset(column, "prices", [], None, problem)
    return asset


def read_files(
    paths: Paths, options: ReadOptions, *, every_asset: bool = True, go_on: bool = False, with_own_figures: bool = False
) -> Reading:
    """Without `every_asset`, some that were asked for may be absent. With `go_on`, a folder's bad file is a note."""
    inputs: list[dict[str, str]] = []
    notes: dict[str, list[str]] = defaultdict(list)
    found: dict[str, list[tuple[Column, str]]] = defaultdict(list)
    seen: list[Column] = []
    faults: list[InputError] | None = [] if go_on else None
    for source in sources(paths, inputs, notes[""], faults):
        with collected(faults):
            seen += (columns := _columns_in(source, options, with_own_figures, notes[source.name]))
            kinds = _kinds(columns, options, notes[source.name])
            for column in columns:
                if column.asset in kinds:
                    found[column.asset].append((column, kinds[column.asset]))
    if faults and not found:
        raise InputError("\n".join(map(str, faults)))
    wanted_names([column.asset for column in seen], options.assets, must_exist=every_asset or not found)
    if not found:
        raise InputError(f"{inputs[0]['file']} has no values")
    assets, several = [], len({column.file for column in seen}) > 1
    for parts in found.values():
        with collected(faults if several else None):
            assets.append(_asset(parts, seen, options, with_own_figures, notes[""]))
    if faults and not assets:
        raise InputError("\n".join(map(str, faults)))
    notes[""] += [f"a run would stop: {fault}" for fault in faults or ()]
    notes[""] += [CHANGES_NOTE] * (options.kind == "levels")
    return Reading(assets, dict(notes), inputs)


def read_dataset(
    paths: Paths, options: ReadOptions, *, every_asset: bool = True, with_own_figures: bool = False
) -> Dataset:
    """`with_own_figures`, each series has as inputs what its file holds of open, high, low, close and volume."""
    reading = read_files(paths, options, every_asset=every_asset, with_own_figures=with_own_figures)
    dataset = _as_dataset(reading, options)
    del reading
    dataset = replace(dataset, series=_packed(dataset.series))
    # glibc would keep the room that has become free.
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)
    return dataset


def _in_one_block(arrays: list[NDArray[Number]]) -> list[NDArray[Number]]:
    return np.split(np.concatenate(arrays), np.cumsum([len(each) for each in arrays[:-1]], dtype=int)) if arrays else []


def _packed(series: list[Series]) -> list[Series]:
    """Their arrays lay among the prices, whose room would stay too scattered to be given back."""
    values = _in_one_block([each.values for each in series])
    roundings = iter(_in_one_block([each.rounding for each in series if each.rounding is not None]))
    return [
        replace(each, values=own, rounding=None if each.rounding is None else next(roundings))
        for each, own in zip(series, values, strict=True)
    ]


def _as_dataset(reading: Reading, options: ReadOptions) -> Dataset:
    for asset in reading.assets:
        if asset.problem:
            raise InputError(f"{asset.column.file}, {asset.column.asset}: {asset.problem}")
    series = [asset.series for asset in reading.assets if asset.series]
    if len({each.dated for each in series}) > 1:
        raise InputError("some of the files have dates and some have none; run them apart")
    notes = [note for own in reading.notes.values() for note in own]
    notes += [f"{asset.column.asset}: {note}" for asset in reading.assets for note in asset.notes]
    has_ranges = all(asset.column.has_range for asset in reading.assets)
    return Dataset(series, notes, reading.inputs, options.given(), has_ranges=has_ranges)


def read_options(assets: str | Iterable[str] | None, keywords: dict[str, Any]) -> ReadOptions:
    listed = (assets,) if isinstance(assets, str) else tuple(map(str, assets if assets is not None else ()))
    texts: dict[str, Any] = {key: str(keywords[key]) for key in NAMES_OR_PLACES if keywords.get(key) is not None}
    return ReadOptions(listed, **(keywords | texts))


def describe(reading: Reading) -> list[Json]:
    described = []
    for asset in reading.assets:
        column, stop = asset.column, [f"a run would stop: {asset.problem}"] if asset.problem else []
        ends: list[Any] = [(day_text(column.index[k]), float(column.values[k])) for k in (0, -1) if len(column.values)]
        (first_date, first), (last_date, last) = ends or [(None, None)] * 2
        dated = column.index.dtype.kind == "M"
        described.append(
            {
                "asset": column.asset,
                "column": column.heading,
                "kind": asset.kind,
                "rows": len(column.values),
                "first_date": first_date if dated else None,
                "last_date": last_date if dated else None,
                "first": first,
                "last": last,
                "notes": [*reading.notes[""], *reading.notes.get(column.file, []), *asset.notes, *stop],
            }
        )
    return described
