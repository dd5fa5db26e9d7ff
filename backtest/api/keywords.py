"""The keywords of the public functions. A wrong one is answered with the one that was probably meant."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps

from backtest.data.options import ReadOptions
from backtest.errors import Arguments, InputError, Returned
from backtest.formats import listed
from strategies.contract.errors import did_you_mean

READING = [each.name for each in fields(ReadOptions) if each.name != "assets"]


class KeywordError(InputError, TypeError):
    """It is a TypeError too, as Python's own would be."""


def with_hints(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A function with `**reading` takes all of the reader's keywords, also those that it does not name."""
    parameters = inspect.signature(function).parameters
    known, unnamed = list(parameters), [name for name, each in parameters.items() if each.kind < each.VAR_POSITIONAL]
    if "reading" in known:
        known = list(dict.fromkeys([*known[:-1], *READING]))

    @wraps(function)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if len(unnamed) < min(len(args), len(known)):
            rest = f"give the rest by name, as in {known[len(unnamed)]}=..."
            raise KeywordError(f"{function.__name__} takes only {listed(unnamed)} by position; {rest}")
        for name in keywords:
            if name not in known:
                hint = did_you_mean(name, known).strip() or f"it has {', '.join(known)}"
                raise KeywordError(f"{function.__name__} has no keyword {name!r}; {hint}")
        return function(*args, **keywords)

    return checked


def reading_among(arguments: Mapping[str, object]) -> dict[str, object]:
    """Those of a function's `locals()` that are keywords of the reader, and were given."""
    return {name: arguments[name] for name in READING if arguments.get(name) is not None}
