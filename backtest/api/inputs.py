"""Give each asset the inputs that the models declare."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from backtest import formats as fmt
from backtest.conventions import as_count, tail_sign
from backtest.data.assets.inputs import OWN, PRICES, Values, as_known_on, market_of, on_dates
from backtest.data.frames import ORIGIN, Returns, as_dataset, require_unique_dates
from backtest.data.options import ReadOptions
from backtest.data.read import read_dataset, read_options
from backtest.errors import InputError, warn_of
from backtest.series import Dataset, Dates, Series, days_text
from strategies.contract import RiskModel, inputs_of
from strategies.contract.windows import ASSET_FIGURES, PORTFOLIO_INPUTS

Source: TypeAlias = str | Path | pd.Series | pd.DataFrame | ArrayLike
Sources: TypeAlias = Mapping[str, Source] | None
Lags: TypeAlias = Mapping[str, int] | None


def needed_by(models: Iterable[RiskModel]) -> set[str]:
    """The close goes with any other price, since an update needs it to join two downloads."""
    names = {name for model in models for name in inputs_of(model)}
    names |= {"asset_close"} if names & ASSET_FIGURES.keys() else set()
    return names | {"close"} if names & set(OWN) else names


def needs_own_figures(names: set[str]) -> bool:
    return bool(names & {*OWN, *ASSET_FIGURES})


@dataclass(frozen=True)
class _Outside:
    """A series for all assets, or one for each."""

    name: str
    series: dict[str, Series]
    lag: int
    is_positional: bool  # an array, with a value for each return

    def of(self, asset: Series) -> Values:
        loose = {name.casefold(): each for name, each in self.series.items()}
        source = self.series.get(asset.name) or loose.get(asset.name.casefold()) or loose.get(self.name.casefold())
        source = source or (next(iter(loose.values())) if len(loose) == 1 else None)
        if source is None or not len(source.values):
            raise InputError(
                f"the input {self.name} has no values for {asset.name}. Give one series, or a column for each asset; "
                f"it has {fmt.listed(list(self.series), 6)}"
            )
        if self.is_positional and len(source.values) == len(asset.values):
            source = replace(source, dates=asset.dates)
        elif self.is_positional or source.dated != asset.dated:
            raise InputError(f"the input {self.name} must have the index of the returns, or dates if they have dates")
        if asset.dated and (asset.dates == asset.dates.astype("datetime64[D]")).all():
            source = replace(source, dates=source.dates.astype("datetime64[D]").astype(source.dates.dtype))
        if self.name in OWN and not self.lag:  # yesterday's high is not today's
            require_unique_dates(Dataset([source], [], []))
            return on_dates(source.dates, source.values, asset.dates)
        return as_known_on(source, asset.dates, self.lag)


def _outside(name: str, source: Source, lag: int, described: dict[str, dict[str, str | int]]) -> _Outside:
    try:
        is_file = isinstance(source, str | Path)
        found = read_dataset(source, ReadOptions(kind="values")) if isinstance(source, str | Path) else None
        found = found or as_dataset(source, "values")
        require_unique_dates(found)
    except InputError as error:
        raise InputError(f"the input {name}: {error}") from None
    described[name] = {"lag": lag, **({"file": str(source), "sha256": found.inputs[0]["sha256"]} if is_file else {})}
    is_positional = not is_file and not isinstance(source, pd.Series | pd.DataFrame)
    return _Outside(name, {each.name: each for each in found.series}, lag, is_positional)


def with_own_figures(dataset: Dataset, given: object) -> list[Series]:
    """A frame from `read_returns` holds returns alone, but remembers its files."""
    origin = json.loads(given.attrs.get(ORIGIN, "{}")) if isinstance(given, pd.DataFrame | pd.Series) else {}
    files = [Path(each["file"]) for each in origin.get("inputs", [])]
    if not files or not all(each.is_file() for each in files):
        return dataset.series
    options = read_options(origin["options"].pop("assets", None), origin["options"])
    read = {each.name: each for each in read_dataset(files, options, with_own_figures=True).series}

    def completed(own: Series) -> Series:
        source = read.get(own.name)
        if source is None or not np.allclose(on_dates(source.dates, source.values, own.dates), own.values, 1e-9, 0):
            return own
        return replace(own, inputs={k: on_dates(source.dates, each, own.dates) for k, each in source.inputs.items()})

    return [completed(each) for each in dataset.series]


def _lacks(name: str, asset: str) -> InputError:
    python = f"or inputs={{{name!r}: ...}} in Python"
    if name in PORTFOLIO_INPUTS:
        return InputError("a model is for portfolios; give --weights FILE, --weights equal or --positions FILE")
    if name in OWN:
        return InputError(
            f"a model needs the {name} of {asset}, and the data has none. Give a file with open, high, low and close, "
            f"or --input {name}=FILE, {python}"
        )
    return InputError(f"a model needs the input {name}. Give --input {name}=FILE, {python}")


def _with_asset_figures(dataset: Dataset, given: object, names: set[str]) -> list[Series]:
    """Portfolios whose markets hold these figures of every asset. On a day without a price, an asset stands still."""
    has_own = all(each.inputs for each in dataset.assets)
    assets = dataset.assets if has_own else with_own_figures(replace(dataset, series=dataset.assets), given)

    def figure(asset: Series, name: str, dates: Dates, is_held: bool) -> Values:
        if name not in asset.inputs or "close" not in asset.inputs:
            if is_held:
                raise InputError(f"a model needs the {name} of {asset.name}; give a file with high, low and close")
            return np.full(len(dates), np.nan)
        last_close = np.append(np.nan, asset.inputs["close"])[np.searchsorted(asset.dates, dates, "right")]
        still = last_close if name in PRICES else 0.0
        return np.where(np.isin(dates, asset.dates), on_dates(asset.dates, asset.inputs[name], dates), still)

    books = [(each, each.book) for each in dataset.series if each.book]
    held, markets = np.any([book.amounts.any(axis=0) for _, book in books], axis=0), {}
    for series, book in books:
        if id(book.market) not in markets:
            rows = list(zip(assets, held, strict=True))
            figures = {
                name: np.array([figure(each, ASSET_FIGURES[name], series.dates, is_held) for each, is_held in rows])
                for name in sorted(names, reverse=True)
            }
            markets[id(book.market)] = replace(book.market, figures=figures)
    return [replace(series, book=replace(book, market=markets[id(book.market)])) for series, book in books]


def _gaps(series: list[Series], name: str) -> list[str]:
    holed = [each for each in series if name in each.inputs and np.isnan(each.inputs[name]).any()]
    if not holed:
        return []
    first, lacking = holed[0], np.isnan(holed[0].inputs[name])
    where = f"{first.name} on {fmt.counted(lacking.sum(), 'day')} ({days_text(first.dates, lacking)})"
    others = f", and for {fmt.counted(len(holed) - 1, 'more asset')}" * (len(holed) > 1)
    if all(np.isnan(each.inputs[name]).all() for each in series):
        raise InputError(f"the input {name} has no value near any date of the data; check its dates")
    return [f"the input {name} is missing or stale for {where}{others}; a window with such a day gives no forecast"]


def notes_on_gaps(series: list[Series], names: set[str]) -> list[str]:
    return [note for name in sorted(names) for note in _gaps(series, name)]


def with_inputs(
    dataset: Dataset,
    given: Returns | None,
    names: set[str],
    sources: Sources,
    lags: Lags,
    tail: str,
    *,
    are_all_days_needed: bool = True,
) -> tuple[Dataset, list[str]]:
    """The dataset with these inputs and no others, and notes on them. `given` is what it was made from."""
    if not isinstance(sources or {}, Mapping) or not isinstance(lags or {}, Mapping):
        raise InputError("inputs and input_lags go by name, as in inputs={'vix': series}")
    sources, lags, described = dict(sources or {}), dict(lags or {}), dict[str, dict[str, str | int]]()
    if stray := sorted(lags.keys() - sources.keys()):
        raise InputError(f"--input-lag {stray[0]}: there is no --input {stray[0]}")
    if "dates" in sources or ("dates" in names and not dataset.series[0].dated):
        raise InputError("the input dates is the data's own index, which must then hold dates")
    notes = [f"no model declares the input {name}, so it is not used" for name in sources if name not in names]
    outside = {
        name: _outside(name, sources[name], as_count(lags.get(name, 0), "--input-lag", 0), described)
        for name in sorted(names & sources.keys())
    }
    own = names & set(OWN) - outside.keys()
    has_own = all(each.inputs or each.book for each in dataset.series)
    series = with_own_figures(dataset, given) if own and not has_own else dataset.series
    if dataset.holdings and (of_assets := names & ASSET_FIGURES.keys()):
        series = _with_asset_figures(dataset, given, of_assets)
    market = market_of(dataset.assets or series) if "market" in names - outside.keys() else None

    def inputs_for(asset: Series) -> dict[str, Values]:
        found = {name: each.of(asset) for name, each in outside.items()}
        found |= {name: asset.inputs[name] for name in sorted(own) if name in asset.inputs}
        if market:
            found["market"] = tail_sign(tail) * on_dates(market.dates, market.values, asset.dates) + 0.0
        only_to_join = {"close"} if names & set(OWN) - {"close"} else set()
        if asset.book and (priced := sorted(names & set(OWN) - found.keys() - only_to_join)):
            raise InputError(
                f"a portfolio has no {priced[0]} of its own; filter its assets, as in each(har(range=true))"
            )
        if lacking := sorted(
            names - found.keys() - {"dates"} - only_to_join - (PORTFOLIO_INPUTS if asset.book else set())
        ):
            raise _lacks(lacking[0], asset.name)
        return found

    series = [replace(each, inputs=inputs_for(each)) for each in series]
    notes += notes_on_gaps(series, names) if are_all_days_needed else []
    for note in notes:
        warn_of(note)
    return replace(dataset, series=series, outside=described), notes


def continued(stored: Series, fresh: Series, is_revised: bool, own: set[str]) -> tuple[Series, str | None]:
    """`fresh` with the stored inputs on the days that the run has, and in what way it contradicts those.

    A vendor rescales past prices at every dividend, so the `own` figures are brought back to the run's basis.
    """
    before = {name: on_dates(stored.dates, values, fresh.dates) for name, values in stored.inputs.items()}
    now, is_old, differing = dict(fresh.inputs), np.isin(fresh.dates, stored.dates), []
    if "close" in own & before.keys() & now.keys() and fresh.is_returns:
        since_close = np.exp(np.where(is_old, 0, fresh.values).cumsum())
        expected = pd.Series(before["close"]).ffill().to_numpy() * since_close / now["close"]
        known = np.flatnonzero(np.isfinite(expected))
        anchor = known[is_old[known]][-1:] if is_old[known].any() else known[:1]
        scale = float(expected[anchor][0]) if len(anchor) else 1.0
        now |= {name: now[name] * (scale if name in PRICES else 1 / scale) for name in own & now.keys()}
    for name in before.keys() & now.keys():
        then, today = before[name], now[name]
        if name in own and name != "volume" and fresh.is_returns:
            agrees = np.isclose(then / before["close"], today / now["close"], 5e-3, 0)
        else:  # vendors revise volumes all the time
            agrees = np.isclose(then, today, 1e-6, 1e-12) | (name == "volume" and name in own)
        differs = is_old & np.isfinite(today) & ~agrees
        differing += [f"the input {name} differs on {days_text(fresh.dates, differs)}"] if differs.any() else []
        now[name] = np.where(is_old & ~(np.isfinite(today) & (is_revised or differs.any())), then, today)
    return replace(fresh, inputs=now), "; ".join(sorted(differing)) or None
