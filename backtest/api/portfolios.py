"""Turn the data's assets into the portfolios that are walked."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from backtest.api.inputs import with_own_figures
from backtest.data.portfolios.holdings import Given, Measure, read_holdings
from backtest.data.portfolios.valuation import Universe, portfolio_series
from backtest.errors import InputError, warn_of
from backtest.series import Dataset, looks_like_percents

_LIMITS = "currencies are not converted, and options are not repriced: each holding moves in proportion to its series"
_UNITS = (
    "units are multiplied by the prices as read; if those are adjusted for splits or dividends, the units must be too"
)
_MOST_WARNED = 10


def as_portfolios(
    dataset: Dataset, data: object, weights: Given | None, positions: Given | None, carry_prices: bool
) -> Dataset:
    """The dataset itself, if nothing is held. `data` is what it was made from."""
    if weights is not None and positions is not None:
        raise InputError("give weights or positions, and not both")
    if (given := positions if weights is None else weights) is None:
        if carry_prices:
            raise InputError("--carry-prices is for a portfolio; give --weights or --positions")
        return dataset
    measure: Measure = "positions" if weights is None else "weights"
    assets = [each for each in dataset.series if len(each.values)]
    if not assets or assets[0].units == "values":
        raise InputError("a portfolio needs its assets' prices, returns or levels, and not values; check --kind")
    compounds = assets[0].is_returns
    if compounds and (wild := [each.name for each in assets if looks_like_percents(each.values)]):
        raise InputError(f"the returns of {wild[0]} look like percents; a portfolio needs them in decimals")
    if measure == "positions" and compounds and not all(each.inputs for each in assets):
        assets = with_own_figures(replace(dataset, series=assets), data)
    files, notes = list[dict[str, str]](), list[str]()
    held = read_holdings(given, measure, [each.name for each in assets], files, notes, are_shares=compounds)
    universe = Universe(assets, measure, carry_prices)
    series = [portfolio_series(universe, each, notes) for each in held]
    for note in notes[:_MOST_WARNED]:
        warn_of(note)
    described: dict[str, object] = {"measure": measure, "carry_prices": carry_prices, "files": files}
    described["kind"] = assets[0].kind if len({each.kind for each in assets}) == 1 else None
    if isinstance(given, str | Path):
        described["given"] = str(given)
    elif isinstance(given, Mapping | pd.Series):
        described["given"] = {each.name: {k: v for k, v in each.amounts.iloc[0].items() if v} for each in held}
    notes += [_LIMITS, *[_UNITS] * (measure == "positions" and compounds)]
    return replace(dataset, series=series, notes=notes + dataset.notes, holdings=described, assets=assets)
