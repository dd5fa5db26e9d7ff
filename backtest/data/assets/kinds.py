"""Tell prices from returns, and percents from decimals, where that is plain."""

import re

import numpy as np

from backtest.arrays import Values
from backtest.data.columns.shapes import Column
from backtest.data.spelling.vocabulary import PRICE_ROLES, field_role, is_a
from backtest.errors import InputError
from backtest.series import LARGEST_USUAL_RETURN


def _persistence(values: Values) -> float:
    """Near 1 for a level that wanders, near 0 for independent draws. Medians keep one outlier from deciding."""
    spread = np.median(np.abs(values - np.median(values)))
    return float(1 - np.median(np.abs(np.diff(values))) / (1.5 * spread)) if spread else 1.0


def looks_like_prices(values: Values) -> bool:
    """Nearly all positive, and each close to the one before."""
    positive = values[values > 0]
    if len(positive) < 2 or (values < 0).sum() > 0.1 * np.count_nonzero(values):
        return False
    return bool(np.median(np.abs(np.diff(np.log(positive)))) < 0.15)


def _looks_like_returns(values: Values) -> bool:
    moving = values[values != 0]
    return len(moving) > 1 and (moving < 0).mean() > 0.1 and (len(moving) < 30 or _persistence(moving) < 0.6)


def _is_gross_return(values: Values) -> bool:
    return bool(len(values) >= 100 and abs(np.median(values) - 1) < 0.02 and _persistence(values) < 0.25)


def _shares_dates(column: Column) -> bool:
    return bool(np.count_nonzero(column.index[1:] == column.index[:-1]) > 0.2 * len(column.index))


def _is_returns(column: Column) -> bool:
    """A yield is written with a percent sign too, but wanders."""
    values = column.values
    wanders = len(values) >= 30 and np.median(np.abs(values)) > 0.25 and _persistence(values) > 0.8
    return (column.in_percent and not wanders) or _looks_like_returns(values)


def guess_kind(columns: list[Column], wanted: list[str]) -> dict[str, str]:
    """The kind of each wanted asset of one file, from its own values, oldest first, and its neighbours'."""
    returns = {c.asset: c.values for c in columns if _is_returns(c)}
    largest = max((np.abs(values).max() for values in returns.values() if len(values)), default=0.0)
    kinds = {}
    for column in columns:
        if column.asset not in wanted:
            continue
        values, where, role = column.values, f"{column.file}, {column.heading}", field_role(column.heading)
        # A risk-free rate among returns is positive and steady, as a price is, but no larger than they are.
        among_returns = len(returns) >= len(columns) / 2 and np.abs(values).max(initial=0) <= largest
        if column.kind:
            kinds[column.asset] = column.kind
        elif column.asset in returns or among_returns or role == "return":
            named_log = re.search(r"(?<![a-z])(log|ln)(?![a-z])|log.?ret", column.heading.lower())
            named_log = named_log or re.search(r"log.?ret", re.split(r"[/\\]", column.file)[-1].lower())
            kinds[column.asset] = "log-returns" if named_log else "returns"
        elif _is_gross_return(values) and role not in PRICE_ROLES:
            raise InputError(
                f"{where}: the values hover around 1, as gross returns (1 + r) do. If they are prices, give "
                "--kind prices; if not, subtract 1"
            )
        elif is_a("other", column.heading) and len(column.heading) > 5:
            raise InputError(f"{where} holds neither prices nor returns; give --kind levels, values or log-values")
        elif column.in_percent:
            raise InputError(f"{where}: these percents wander, as a yield does. Give --kind levels, or --kind returns")
        elif role not in PRICE_ROLES and _shares_dates(column) and not looks_like_prices(values):
            raise InputError(
                f"{where}: several rows share a date. If they are of several assets, name the column of their codes "
                "with --asset-column. Only if they are losses or other events of one series, give --kind values"
            )
        elif (
            role in PRICE_ROLES
            or len(values) < 3
            or looks_like_prices(values)
            or not values.any()
            or _persistence(values) > 0.6
        ):
            kinds[column.asset] = "prices"
        else:
            raise InputError(
                f"{where}: it is not plain whether these are prices or returns. Give --kind prices, returns or "
                "log-returns; --kind levels to walk their changes; or --kind values to use them as they are"
            )
    priced = [asset for asset, kind in kinds.items() if kind == "prices"]
    if 0 < len(priced) < len(kinds):
        other = next(asset for asset in kinds if asset not in priced)
        raise InputError(
            f"{columns[0].file}: {priced[0]} looks like prices and {other} like returns; choose with --asset, "
            "or give --kind"
        )
    return kinds


def large_move(values: Values) -> float:
    """The size that one in ten non-zero returns exceeds."""
    moving = np.abs(values[values != 0])
    return float(np.quantile(moving, 0.9)) if len(moving) else 0.0


def unit_problem(values: Values, heading: str, are_percents: bool = False) -> str | None:
    """Why these cannot be taken as returns in decimals, or in percent if they are said to be."""
    size = large_move(values)
    if len(values) > 20 and looks_like_prices(values) and np.median(values) > 0.25:
        return "these look like prices, not returns; give --kind prices"
    if size > 50:
        return f"values of {size:,.0f} are too large for returns; for P&L or losses give --kind values"
    if not are_percents and size > (0.08 if re.search(r"%|percent|pct", heading.lower()) else LARGEST_USUAL_RETURN):
        return (
            f"the returns look like percents (one in ten is beyond {size:.2g}). Give --percent, or --kind values "
            "to use them as they are"
        )
    return None
