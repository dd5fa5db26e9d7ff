"""What levels, tails, counts and exceedances mean, wherever they appear."""

from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

from backtest.errors import InputError

if TYPE_CHECKING:
    from numpy import bool_, float64
    from numpy.typing import NDArray

DEFAULT_LEVELS = (0.975, 0.99)
_LONGEST_HORIZON = 260
One = TypeVar("One")
Level = float | str
Tail = Literal["lower", "upper"]
Json = dict[str, Any]  # a manifest or a part of one, which only its format describes


def as_level(given: Level, what: str = "level") -> float:
    """0.99, 99 and "99%" are the same confidence."""
    text = str(given).strip()
    try:
        number = Decimal(text.removesuffix("%").strip())
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite():
        raise InputError(f"{what} {text!r} is not a number; write 0.99, 99 or 99%")
    if text.endswith("%") or number > 1:
        number /= 100
    if 0 < number < Decimal("0.5"):
        raise InputError(f"{what} {text} is a confidence, not a tail probability: did you mean {1 - number}?")
    if not 0.5 < round(float(number), 12) < 1:
        raise InputError(f"{what} {text} must lie above 0.5 and below 1, as 0.99, 99 or 99% do")
    return round(float(number), 12)


def as_several(given: One | Iterable[One]) -> list[One]:
    """A text is one thing, and not its letters."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [cast(One, given)]


def as_levels(given: Level | Iterable[Level] | None) -> tuple[float, ...]:
    if given is None:
        return DEFAULT_LEVELS
    several: list[Level] = as_several(given)
    if not several:
        raise InputError("no level is given; the usual ones are 0.975 and 0.99")
    return tuple(sorted({as_level(each) for each in several}))


def is_exceedance(realized: "NDArray[float64]", var: "NDArray[float64]") -> "NDArray[bool_]":
    """The days on which the loss is strictly greater than VaR. A tie stays one after a change of units has rounded it.

    A day that lacks either figure is none.
    """
    return -realized > var + 1e-12 * abs(var)


def tail_sign(tail: str) -> int:
    """What a series is multiplied by, so that the tail in question is the lower one."""
    if tail not in ("lower", "upper"):
        raise InputError(f"tail must be lower (a long position) or upper (a short one, or losses), not {tail!r}")
    return 1 if tail == "lower" else -1


def as_horizons(given: int | Iterable[int] | None) -> tuple[int, ...]:
    several = [1] if given is None else as_several(given)
    horizons = sorted({as_count(each, "a horizon", 1) for each in several})
    if not horizons or horizons[-1] > _LONGEST_HORIZON:
        raise InputError(f"give a horizon from 1 to {_LONGEST_HORIZON} days; the usual ones are 1, 10 and 20")
    return tuple(horizons)


def as_pairs(given: Iterable[str], flag: str, example: str) -> dict[str, str]:
    """A repeated flag's NAME=VALUE."""
    pairs = [each.partition("=") for each in given]
    for name, equals, value in pairs:
        if not (name and equals and value):
            raise InputError(f"{flag} {name}: give a name and a value, as in {flag} {example}")
    if len({name for name, _, _ in pairs}) < len(pairs):
        raise InputError(f"{flag} has one name twice")
    return {name: value for name, _, value in pairs}


def as_count(given: object, what: str, least: int) -> int:
    if not isinstance(given, Integral) or isinstance(given, bool) or int(given) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {given!r}")
    return int(given)
