"""Checks on the options of built-in models, made when a model is built and not halfway through a run."""

import math
from dataclasses import fields, is_dataclass
from numbers import Integral, Real
from typing import Literal, get_args, get_origin

from strategies.contract import SpecError
from strategies.contract.labels import Labelled


def _refuse(model: Labelled, option: str, wanted: str) -> SpecError:
    return SpecError(f"{model._spec_name}: {option} must be {wanted}, not {getattr(model, option)!r}")


def check_number(
    model: Labelled, option: str, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> None:
    """A finite number between the bounds, or None for one that is to be estimated."""
    value = getattr(model, option)
    if value is None and getattr(type(model), option, 0) is None:
        return
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low <= number <= high if closed else low < number < high:
            return
    wanted = "a number"
    if math.isfinite(high):
        wanted += f" from {low:g} to {high:g}" if closed else f" above {low:g} and below {high:g}"
    elif math.isfinite(low):
        wanted += f" above {low:g}"
    raise _refuse(model, option, wanted)


def check_whole(model: Labelled, option: str, low: int, high: float = math.inf) -> None:
    value = getattr(model, option)
    if not isinstance(value, Integral) or isinstance(value, bool) or not low <= int(value) <= high:
        span = f"from {low} to {high}" if math.isfinite(high) else f"of at least {low}"
        raise _refuse(model, option, f"a whole number {span}")


def choices_of(kind: type) -> dict[str, tuple[str, ...]]:
    """The options whose type is a `Literal`, each with its choices."""
    own = fields(kind) if is_dataclass(kind) else ()
    return {each.name: get_args(each.type) for each in own if get_origin(each.type) is Literal}


def check_choices(model: Labelled) -> None:
    for option, choices in choices_of(type(model)).items():
        if getattr(model, option) not in choices:
            raise _refuse(model, option, " or ".join(choices))


def check_location_scale(model: Labelled) -> None:
    check_number(model, "loc")
    check_number(model, "scale", 0)
