"""Read weights or numbers of units: fixed or dated, long or wide, of one portfolio or of many."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd

from backtest import formats as fmt
from backtest.arrays import Values
from backtest.data.containers.sources import sources
from backtest.data.options import ReadOptions
from backtest.data.spelling.vocabulary import is_a, loosely, names_assets
from backtest.data.tables.cells import EMPTY, NUMBER, TEXT
from backtest.data.tables.layout import read_tables
from backtest.data.tables.table import Table
from backtest.data.tables.typed import from_frame
from backtest.errors import InputError
from backtest.series import day_text

Given: TypeAlias = str | Path | Mapping[str, float] | Mapping[str, Mapping[str, float]] | pd.Series | pd.DataFrame
Measure = Literal["weights", "positions"]

EQUAL, UNNAMED = "equal", "portfolio"
_PERCENTS = 20  # a gross exposure, in times the net assets, that is taken for percents
_LEVERED = 5


@dataclass(frozen=True, eq=False)
class Holdings:
    """One portfolio's. `amounts` has a column for each asset of the data, and a row for each date, or just one."""

    name: str
    amounts: pd.DataFrame
    is_dated: bool


def _matcher(assets: list[str]) -> dict[str, str]:
    """A spreadsheet drops the leading zeros of a code."""
    bare = {name.lstrip("0"): name for name in assets if name.isdecimal()}
    return bare | {loosely(name): name for name in assets} | {name: name for name in assets}


def _known(name: str, matcher: dict[str, str]) -> str | None:
    return matcher.get(name) or matcher.get(loosely(name))


def _amounts(table: Table, column: int, measure: Measure) -> Values:
    values, heading = table.floats(column), table.heading(column)
    if column not in table.in_percent and not re.search(r"%|percent|pct", heading, re.IGNORECASE):
        return values
    if measure == "positions":
        raise InputError(f"{table.name}: {heading} is in percent, so these are weights; give --weights")
    if column not in table.in_percent:
        table.note(f"{heading} is read as percents, as its name says")
    return values / 100


def _amount_column(table: Table, numeric: list[int], measure: Measure) -> int:
    roles = {"weights": "weight", "positions": "quantity"}
    wanted = [k for k in numeric if table.headed(roles[measure], k)]
    other = next(each for each in roles if each != measure)
    if not wanted and (wrong := [k for k in numeric if table.headed(roles[other], k)]):
        raise InputError(f"{table.name} has {table.heading(wrong[0])}, and no {measure}; give --{other}")
    if len(wanted or numeric) != 1:
        has = fmt.listed([table.heading(k) for k in numeric]) or "no numbers"
        raise InputError(f"{table.name}: it has {has}. Call one column {'weight' if measure == 'weights' else 'units'}")
    if not wanted and table.headed("money", numeric[0]):
        raise InputError(
            f"{table.name}: {table.heading(numeric[0])} looks like money. Divide it by the net assets for --weights, "
            "or by the price for --positions, and call the column weight or units"
        )
    return (wanted or numeric)[0]


def _rows(table: Table, measure: Measure, matcher: dict[str, str]) -> pd.DataFrame:
    """A row for each portfolio, date and holding."""
    free = [k for k in range(table.width) if k not in table.date_columns and k not in table.counters]
    cells = {k: table.text(k).to_pylist() for k in free if table.types[k] != EMPTY}
    matches = {k: sum(bool(_known(name, matcher)) for name in set(own)) for k, own in cells.items()}
    owner = next((k for k in cells if table.headed("portfolio", k) and not matches[k]), None)
    named = [k for k in cells if k != owner and (matches[k] or names_assets(table.heading(k)))]
    is_wide = not any(matches.values()) and any(_known(table.heading(k), matcher) for k in free)
    key = None if is_wide else max(named or table.of_type(TEXT), key=lambda k: matches.get(k, 0), default=None)
    if key is None and not is_wide:
        raise InputError(
            f"{table.name} names none of the data's assets; it needs the columns asset and weight or units"
        )
    if is_wide and owner is None:
        owner = next((k for k in cells if table.types[k] == TEXT), None)
    numeric = [
        k for k in free if k not in (key, owner) and table.types[k] in ((NUMBER, EMPTY) if is_wide else (NUMBER,))
    ]
    rows = pd.DataFrame({"portfolio": UNNAMED if owner is None else cells[owner], "line": table.lines})
    rows["date"] = table.index.astype("datetime64[D]").astype(table.index.dtype) if table.date_columns else pd.NaT
    if key is not None:
        rows = rows.assign(holding=cells[key], amount=_amounts(table, _amount_column(table, numeric, measure), measure))
        if (blank := rows["amount"].isna() | (rows[["holding", "portfolio"]] == "").any(axis=1)).any():
            raise InputError(f"{table.name}, line {rows['line'][blank].iloc[0]}: a cell is empty; fill it in")
        return rows
    rows = pd.concat(rows.assign(holding=table.heading(k), amount=_amounts(table, k, measure)) for k in numeric)
    if rows["amount"].isna().groupby(level=0).all().any():
        raise InputError(f"{table.name} has a row without any holding; write zeros for all in cash, or remove it")
    if rows["amount"].isna().any():
        table.note("an empty cell is read as nothing held")
    return rows.fillna({"amount": 0.0})


def _as_frame(given: Given, measure: Measure) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if not isinstance(given, Mapping | pd.Series) or not len(given):
        raise InputError(f"{measure} must be a file, or a dict, Series or DataFrame that holds some")
    books = given if all(isinstance(each, Mapping | pd.Series) for _, each in given.items()) else {UNNAMED: given}
    rows = [(str(name), str(asset), amount) for name, own in books.items() for asset, amount in own.items()]  # type: ignore[union-attr]
    return pd.DataFrame(rows, columns=["portfolio", "asset", "weight" if measure == "weights" else "units"])


def _check_weights(name: str, amounts: pd.DataFrame, notes: list[str]) -> None:
    gross = amounts.abs().sum(axis=1)
    when = "" if pd.isna(gross.idxmax()) else f" on {day_text(gross.idxmax())}"
    if gross.max() >= _PERCENTS:
        raise InputError(
            f"{name}: the weights add up to {gross.max():.4g}{when}, so they look like percents. Write 0.3 or 30% for "
            "thirty percent; for numbers of units, give --positions"
        )
    if gross.max() > _LEVERED:
        notes.append(f"{name}: the gross exposure is {gross.max():.3g} times the net assets{when}; check the weights")


def read_holdings(
    given: Given,
    measure: Measure,
    assets: list[str],
    inputs: list[dict[str, str]],
    notes: list[str],
    *,
    are_shares: bool,
) -> list[Holdings]:
    """`are_shares` of net assets: weights on prices, as against sensitivities to levels."""
    if isinstance(given, str) and given == EQUAL and measure == "weights":
        return [Holdings(UNNAMED, pd.DataFrame(1 / len(assets), [pd.NaT], assets), is_dated=False)]
    if isinstance(given, str | Path):
        tables = [
            table for source in sources(given, inputs, notes) for table in read_tables(source, ReadOptions(), notes)
        ]
    else:
        tables = [from_frame(_as_frame(given, measure), UNNAMED, ReadOptions(), notes)]
    matcher = _matcher(assets)
    rows = pd.concat([_rows(table, measure, matcher) for table in tables], ignore_index=True)
    rows["asset"] = rows["holding"].map({name: _known(name, matcher) for name in rows["holding"].unique()})
    unknown = list(rows.loc[rows["asset"].isna() & (rows["amount"] != 0), "holding"].unique())
    if unpriced := [name for name in unknown if not is_a("cash", name)]:
        raise InputError(
            f"the data has no prices for {fmt.listed(unpriced, 10)}, which the {measure} name. Add them, or take them "
            f"out of the {measure}; it has {fmt.listed(assets, 10)}"
        )
    notes += [f"the holding {name} has no prices, and is read as cash" for name in unknown]
    rows["asset"] = rows["asset"].fillna(" " + rows["holding"])
    if (twice := rows.duplicated(["portfolio", "date", "asset"])).any():
        row = rows[twice].iloc[0]
        raise InputError(
            f"the {measure} have {row['holding']} twice, the second time in line {row['line']}. Add the two up, "
            "or give each row its date or portfolio, in columns of those names"
        )
    found = []
    for name, own in rows.groupby("portfolio", sort=False):
        if own["date"].isna().any() and own["date"].notna().any():
            raise InputError(f"{name}: some of its {measure} have dates, and some have none")
        amounts = own.pivot(index="date", columns="asset", values="amount").reindex(columns=assets).fillna(0.0)
        if not amounts.to_numpy().any():
            raise InputError(f"{name} holds nothing but cash")
        if measure == "weights" and are_shares:
            _check_weights(name, amounts, notes)
        found.append(Holdings(name, amounts.sort_index(), bool(own["date"].notna().all())))
    return found
