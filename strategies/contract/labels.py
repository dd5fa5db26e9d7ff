"""A model's name in all output, which follows from its class and the options that it was given."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Any, ClassVar, Self

from strategies.contract.errors import no_option


class Labelled:
    """Remembers the options that it was given, from which its canonical text follows."""

    _spec_name: ClassVar[str]
    _unnamed: ClassVar[tuple[str, ...]] = ()  # the options that are written without their names
    _given: tuple[tuple[object, ...], dict[str, object]]

    def __new__(cls, *args: Any, **options: Any) -> Self:
        if options and "_spec_name" in vars(cls) and is_dataclass(cls):  # a built-in one
            known = [each.name for each in fields(cls) if each.init]
            if unknown := [name for name in options if name not in known]:
                raise no_option(cls.__name__, unknown[0], known)
        self = super().__new__(cls)
        object.__setattr__(self, "_given", (args, options))
        return self

    @cached_property
    def label(self) -> str:
        """The name in all output: the text form, with the options given in the order of the signature."""
        name = vars(self).get("_named_as") or vars(type(self)).get("_spec_name") or type(self).__name__
        return as_call(name, self, option_text)


def as_call(name: str, part: Labelled, spell: Callable[[object], str]) -> str:
    """`name(options)`, with each option that the part was given as `spell` writes it."""
    args, options = part._given
    if not args and not options:
        return name
    signature = inspect.signature(type(part).__init__)
    words = []
    for key, value in list(signature.bind(part, *args, **options).arguments.items())[1:]:
        kind = signature.parameters[key].kind
        if kind is inspect.Parameter.VAR_POSITIONAL:
            words += [spell(each) for each in value]
        elif kind is inspect.Parameter.VAR_KEYWORD:
            words += [f"{each}={spell(value[each])}" for each in sorted(value)]
        elif key in part._unnamed:
            words.append(spell(value))
        elif value is not None or signature.parameters[key].default is not None:
            words.append(f"{key}={spell(value)}")
    return f"{name}({','.join(words)})" if words else name


def parts_of(value: object) -> Iterator[Labelled]:
    """A model, and the models and filters that were given to it."""
    if isinstance(value, Labelled):
        yield value
        yield from parts_of([*value._given[0], *value._given[1].values()])
    elif isinstance(value, list | tuple):
        for each in value:
            yield from parts_of(each)


def option_text(value: object) -> str:
    """An option's value as the text form spells it."""
    if isinstance(value, Labelled):
        return value.label
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        return value if re.fullmatch(r"[A-Za-z_][\w.-]*", value) else quoted(value)
    if isinstance(value, list | tuple):
        return f"[{','.join(option_text(each) for each in value)}]"
    named = value.func if isinstance(value, partial) else value
    name = str(getattr(named, "__name__", None) or getattr(named, "name", None) or type(named).__name__)
    words = [f"{key}={option_text(each)}" for key, each in _settings_of(value).items()]
    return f"{name}({','.join(words)})" if words else name


def _settings_of(value: object) -> Mapping[str, object]:
    """What tells a wrapped estimator from another of its class: its options, where they are not the defaults."""
    if isinstance(value, type):
        return {}
    if isinstance(value, Mapping | partial):
        settings = value.keywords if isinstance(value, partial) else value
        return settings if len(settings) <= 10 else {}  # more are data
    if callable(get_params := getattr(value, "get_params", None)):  # scikit-learn's convention
        settings = get_params(**{"deep": False} if "deep" in inspect.signature(get_params).parameters else {})
    elif is_dataclass(value):
        settings = {each.name: getattr(value, each.name) for each in fields(value) if each.init}
    else:
        return {}
    defaults = {name: repr(each.default) for name, each in inspect.signature(type(value)).parameters.items()}
    return {key: each for key, each in settings.items() if each is not None and repr(each) != defaults.get(key)}


def quoted(text: str) -> str:
    return f"'{text}'" if '"' in text else f'"{text}"'
