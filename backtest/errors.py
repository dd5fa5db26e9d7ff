"""What bad or doubtful input raises."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar

from backtest.formats import listed

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_FROM = {
    "Result": "as `run`, `validate` and `load` return it",
    "Simulation": "as `simulate` returns it",
    "Pooling": "as `pool` returns it",
    "DataFrame": "such as `result.summary`",
}


class InputError(ValueError):
    """A file, setting or folder cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> try:
    ...     backtest.run(returns, "gaussian", levels=0.01)
    ... except backtest.InputError as error:
    ...     print(error)
    level 0.01 is a confidence, not a tail probability: did you mean 0.99?
    """


class DataWarning(UserWarning):
    """Something about the data that a caller should know. It is in the run's notes too.

    Examples
    --------
    >>> import warnings
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> with warnings.catch_warnings(record=True, action="always", category=backtest.DataWarning) as caught:
    ...     _ = backtest.fit(returns[::-1], "gaussian")
    >>> print(caught[0].message)
    the index was not in order, so a sorted copy is used
    """


class ChangedError(InputError):
    """The past data of a stored run, or what a model makes of it, has changed. The caller must say how to go on.

    Examples
    --------
    >>> import tempfile
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> folder = tempfile.mkdtemp()
    >>> _ = backtest.run(returns[:-1], "gaussian", out=folder, report=False)
    >>> revised = returns.mask(returns.index == returns.index[-10], 0.05)
    >>> try:
    ...     backtest.update(folder, revised)
    ... except backtest.ChangedError:
    ...     print(backtest.update(folder, revised, on_change="keep").new_days)
    {'S&P 500': 1}
    """


def warn_of(note: str) -> None:
    """The warning names the caller's own line, however deep in the package it arises."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("backtest."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(note, DataWarning, stacklevel=depth)


def not_among(what: str, name: object, known: Iterable[object], whose: str = "the run") -> InputError:
    return InputError(f"{whose} has no {what} {name!r}; it has {listed([str(each) for each in known], 20)}")


def checks_its_subject(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For a function of a result or a table, which is easily given a folder, or the one for the other."""
    annotation = next(iter(inspect.signature(function).parameters.values())).annotation
    kind = getattr(annotation, "__name__", annotation)  # by name, since some are imported as types only

    @wraps(function)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if args and kind not in [each.__name__ for each in type(args[0]).__mro__]:
            raise InputError(f"{function.__name__} takes a {kind}, {_FROM[kind]}, and not a {type(args[0]).__name__}")
        return function(*args, **keywords)

    return checked


def exit_in(model: str, stop: SystemExit) -> InputError:
    """A plug-in's `sys.exit()` would end the program as if all were well."""
    given = "" if stop.code is None else repr(stop.code)
    return InputError(f"{model} called sys.exit({given}); where a window cannot be fitted, raise strategies.FitError")
