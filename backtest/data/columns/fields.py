"""Which of one security's figures to read: its adjusted close, its own return, or its close."""

import re
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from backtest.arrays import Indices, Mask
from backtest.data.columns.own_return import compared
from backtest.data.spelling.vocabulary import PRICE_ROLES, field_role, is_a, is_fact, plain
from backtest.data.tables.cells import EMPTY
from backtest.data.tables.table import Table
from backtest.errors import InputError

_WITHOUT_DIVIDENDS = re.compile(r"ret(x|nd)$")
_NEVER_TICKERS = ("pxlast", "pxsettle", "clsprc", "prccd", "prccm", "dlyprc", "mthprc", "trdprc1", "dlyret", "dretwd")


@dataclass(frozen=True)
class Choice:
    """The column to read, what the others show it to be, and those of them that a user might have meant."""

    column: int
    heading: str
    kind: str | None = None
    in_percent: bool = False
    passed_over: tuple[str, ...] = ()


def are_fields(cells: list[str]) -> bool:
    """LOW and OPEN are tickers too, so it takes most of a row, or an open, a high and a low, or a database's word."""
    roles = [field_role(cell) for cell in cells]
    if {"open", "high", "low"} <= set(roles) and (len(cells) < 25 or roles.count(None) < len(cells) / 2):
        return True
    if not {*PRICE_ROLES, "return"} & set(roles):
        return None not in roles
    unknown = sum(role is None and not is_fact(cell) for role, cell in zip(roles, cells, strict=True))
    closes = bool({"adjusted", "close"} & set(roles))
    if any(plain(cell) in _NEVER_TICKERS for cell in cells) or (closes and unknown < len(cells) - 1 < 25):
        return True
    may_be_tickers = all(cell.isupper() for cell in cells) and not closes and unknown < len(cells)
    return unknown <= len(cells) / 2 and not (may_be_tickers and unknown and not {"last", "return"} <= set(roles))


def own_columns(fields: dict[int, str]) -> dict[str, int]:
    """Where a security's open, high, low, unadjusted close and volume stand."""
    roles = {column: "volume" if is_a("volume", name) else field_role(name) for column, name in fields.items()}
    first = {role: column for column, role in reversed(roles.items())}
    found: dict[str, int] = {name: first[name] for name in ("open", "high", "low", "close", "volume") if name in first}
    return {"close": first["last"]} | found if "last" in first else found


def _mostly(condition: Mask) -> bool:
    return bool(condition.mean() > 0.97)


def close_by_values(table: Table, columns: list[int]) -> int | None:
    """The close among columns that are an open, a high, a low and a close, whatever they are called."""
    if not 4 <= len(columns) <= 12 or len(table.lines) < 5:
        return None
    read = {column: values for column in columns if (values := table.floats_if_any(column)) is not None}
    prices = {column: values for column, values in read.items() if (values > 0).mean() > 0.8}
    whole = np.flatnonzero(np.all([values > 0 for values in prices.values()], axis=0)) if prices else np.arange(0)
    whole = whole[np.argsort(table.index[whole], kind="stable")][-3000:]
    logs = {column: np.log(values[whole]) for column, values in prices.items()}
    for four in combinations(logs, 4) if len(whole) >= 5 else ():
        low, first, second, high = sorted(four, key=lambda column: logs[column].mean())
        inside = all(_mostly((logs[low] <= logs[k]) & (logs[k] <= logs[high])) for k in (first, second))
        moves = np.abs(np.diff(logs[high])).mean()
        crossing = (logs[first] > logs[second]).any() and (logs[first] < logs[second]).any()
        if inside and crossing and (logs[high] - logs[low]).mean() < 5 * moves:
            # A day opens near the previous close, and closes far from the previous open.
            gap = {a: np.abs(logs[b][1:] - logs[a][:-1]).mean() for a, b in ((first, second), (second, first))}
            close = min(gap, key=gap.__getitem__)
            twins = [
                k for k in logs if k not in four and np.median(np.abs(np.diff(logs[k] - logs[close]))) < moves / 20
            ]
            close = max([close, *twins], key=lambda k: (logs[close] - logs[k]).mean())  # dividends lower the past
            table.note(
                f"the columns are one asset's open, high, low and close; {table.heading(close)} is read (--column)"
            )
            return close
    return None


def _returns_among(table: Table, fields: dict[int, str]) -> list[int]:
    found = [column for column, name in fields.items() if field_role(name) == "return"]
    whole = [column for column in found if not _WITHOUT_DIVIDENDS.search(plain(fields[column]))] or found
    wants_logs = table.options.kind == "log-returns"
    return whole if len(whole) < 2 else [k for k in whole if ("log" in fields[k].lower()) == wants_logs]


def _price_among(fields: dict[int, str]) -> int | None:
    for role in PRICE_ROLES:
        if matching := [column for column, name in fields.items() if field_role(name) == role]:
            return matching[0] if len(matching) == 1 else None
    return None


def _best(table: Table, fields: dict[int, str], groups: list[Indices]) -> Choice | None:
    options, price, returns = table.options, _price_among(fields), _returns_among(table, fields)
    wants_returns = options.percent or options.kind in ("returns", "log-returns")
    may_be_raw = price is not None and field_role(fields[price]) != "adjusted" and options.kind is None
    for column in returns if price is not None and (wants_returns or may_be_raw) else ():
        own = compared(table, int(price or 0), column, groups)
        if own and (wants_returns or not own.is_derived):
            return Choice(column, fields[column], "log-returns" if own.is_log else "returns", own.in_percent)
    if price is not None and not wants_returns:
        return Choice(price, fields[price])
    has_price = any(field_role(name) in PRICE_ROLES for name in fields.values())
    if len(returns) == 1 and (wants_returns or not has_price):
        return Choice(returns[0], fields[returns[0]])
    if wants_returns and has_price and not any(is_a("return", name) for name in fields.values()):
        names = ", ".join(fields.values())
        raise InputError(
            f"{table.name} holds prices ({names}), but --percent or --kind asks for returns; drop that flag"
        )
    if not wants_returns and (close := close_by_values(table, list(fields))) is not None:
        return Choice(close, fields[close])
    return None


def _note_adjustments(table: Table, fields: dict[int, str], chosen: Choice, groups: list[Indices]) -> None:
    for column, name in fields.items():
        factors = table.floats_if_any(column) if is_a("factor", name) else None
        if factors is not None and any(len(np.unique(own[own > 0])) > 1 for own in map(factors.take, groups)):
            table.note(
                f"{name} changes, so {chosen.heading} is not adjusted, and a split or dividend will look like a loss: "
                "download returns or adjusted prices"
            )


def choose_field(table: Table, fields: dict[int, str], asset: str, groups: list[Indices]) -> Choice:
    """`groups` are the rows of each security that these columns hold."""
    filled = {column: name for column, name in fields.items() if table.types[column] != EMPTY}
    chosen = _best(table, filled, groups) if len(filled) > 1 else Choice(*next(iter((filled or fields).items())))
    if chosen is None:
        names = ", ".join(fields.values())
        raise InputError(
            f"{table.name}: it is not plain which column of {asset} to read ({names}); name it with --column"
        )
    if any(field_role(fields[k]) == "adjusted" for k in fields.keys() - filled.keys()):
        table.note(f"the adjusted close of {asset} is empty, so {chosen.heading} is read")
    if field_role(chosen.heading) in ("close", "last"):
        _note_adjustments(table, filled, chosen, groups)
    others = [name for column, name in filled.items() if column != chosen.column]
    plausible = [name for name in others if field_role(name) in (*PRICE_ROLES, "return", None)]
    return replace(chosen, passed_over=tuple(plausible))
