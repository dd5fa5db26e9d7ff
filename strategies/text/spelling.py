"""From a model back to a text that builds it again. Its label may not do that: a class can call itself anything."""

import re
import sys
from collections.abc import Callable
from numbers import Real

from strategies.composition.filtered import Filtered
from strategies.composition.windowed import Windowed
from strategies.contract import Labelled, RiskModel, parts_of
from strategies.contract.labels import as_call, option_text, quoted
from strategies.text.catalog import FILTERS, MODELS

_BUILT_IN: dict[type, str] = {kind: name for name, kind in [*MODELS.items(), *FILTERS.items()]}


class _Unspeakable(Exception):
    """A class that cannot be imported, or an option that the text form lacks."""


def _spelt(value: object, name_of: Callable[[Labelled], str], plain: Callable[[object], str]) -> str:
    def spell(inner: object) -> str:
        return _spelt(inner, name_of, plain)

    if type(value) is Filtered:
        return f"{spell(value.filter)}+{spell(value.model)}"
    if type(value) is Windowed:
        return f"{spell(value.model)}@{value.window}"
    if isinstance(value, Labelled):
        return as_call(_BUILT_IN.get(type(value)) or name_of(value), value, spell)
    return plain(value)


def _reference(part: Labelled) -> str:
    kind = type(part)
    if named := vars(part).get("_named_as"):
        return named
    if kind.__module__ == "__main__" or getattr(sys.modules.get(kind.__module__), kind.__name__, None) is not kind:
        raise _Unspeakable
    return f"{kind.__module__}:{kind.__name__}"


def _readable(value: object) -> str:
    if isinstance(value, str):
        return quoted(value) if re.fullmatch("true|false", value, re.IGNORECASE) else option_text(value)
    if not isinstance(value, Real):
        raise _Unspeakable
    return option_text(value)


def spec_of(model: RiskModel) -> str | None:
    """The text from which `from_spec` builds the model, or None if there is none."""
    try:
        return f"{model.label}=" * ("_is_named" in vars(model)) + _spelt(model, _reference, _readable)
    except _Unspeakable:
        return None


def outline_of(model: RiskModel) -> str:
    """The model's classes and options, the same wherever its code lies and whatever it calls itself."""
    return _spelt(model, lambda part: type(part).__name__, option_text)


def anatomy_of(model: RiskModel) -> dict[str, object]:
    """The label of a model's filter, and the name and options of its law if that is built in. Reports go by these."""
    bare = model.model if isinstance(model, Windowed) else model
    law = bare.model if isinstance(bare, Filtered) else bare
    options = {key: value for key, value in law._given[1].items() if isinstance(value, str | int | float)}
    return {
        "filter": bare.filter.label if isinstance(bare, Filtered) else None,
        "law": _BUILT_IN.get(type(law)),
        "options": options if type(law) in _BUILT_IN else {},
    }


def version_of(model: RiskModel) -> str | None:
    """The versions that the model and its members state."""
    stated = [getattr(part, "version", None) for part in parts_of(model)]
    return ", ".join(str(each) for each in stated if isinstance(each, str | Real | tuple)) or None
