"""Numbers as people read them, the same in the terminal, the page and the PDF."""

import math

NOTHING = "-"


def is_blank(value: object) -> bool:
    return value is None or value != value


def level(value: float) -> str:
    return f"{100 * value:.10g}%"


def rate(value: float, digits: int = 2) -> str:
    return NOTHING if is_blank(value) else f"{100 * value:z.{digits}f}%"


def interval(low: float, high: float) -> str:
    return NOTHING if is_blank(low) else f"{100 * low:.2f}-{100 * high:.2f}%"


def p_value(value: float) -> str:
    return NOTHING if is_blank(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def count(value: float | None) -> str:
    return NOTHING if value is None or is_blank(value) else f"{int(value):,}"


def fixed(value: float, digits: int = 2) -> str:
    return NOTHING if is_blank(value) else f"{value:,.{digits}f}"


def number(value: float, digits: int = 4) -> str:
    """So many significant digits, and every digit of a sum of money."""
    if is_blank(value):
        return NOTHING
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.0f}" if value == 0 else f"{value:#.{digits}g}"


def text(value: object) -> str:
    return NOTHING if is_blank(value) else str(value)


def counted(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def listed(names: list[str], most: int = 1000) -> str:
    """a, b and c; or, beyond the `most` that are shown, a, b and 3 more."""
    shown = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(shown) if len(shown) < 3 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def shortened(name: str, most: int) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def with_errors(row: object, *names: str, factor: float = 1) -> list[str]:
    """Each named field of a row, with its standard error, the field `<name>_se`, in brackets."""
    pairs = [(factor * getattr(row, name), factor * getattr(row, f"{name}_se")) for name in names]
    digits = 2 if factor > 1 else 3
    return [
        NOTHING if is_blank(value) else f"{fixed(value, digits)} ({fixed(error, digits)})" for value, error in pairs
    ]
