"""What a model raises, and how a run records it."""

import difflib
from collections.abc import Collection, Iterable


class FitError(ValueError):
    """This window cannot be fitted. A run records the message and goes on.

    Examples
    --------
    >>> from strategies import FitError, Gaussian
    >>> try:
    ...     Gaussian().fit([0.0] * 100)
    ... except FitError as error:
    ...     print(error)
    the returns in the window are constant
    """


class FitWarning(UserWarning):
    """A forecast stands, but is doubtful beside the window's own returns. A run records the message.

    Examples
    --------
    >>> import warnings
    >>> import backtest
    >>> from strategies import FitWarning, Gaussian
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> with warnings.catch_warnings(record=True, action="always", category=FitWarning) as caught:
    ...     _ = Gaussian(scale=0.1).fit(window).var(0.99)
    >>> caught[0].category.__name__
    'FitWarning'
    """


class SpecError(ValueError):
    """A model was named or configured wrongly.

    Examples
    --------
    >>> from strategies import SpecError, from_spec
    >>> try:
    ...     from_spec("gpd(fraction=2)")
    ... except SpecError as error:
    ...     print(error)
    model 'gpd(fraction=2)': gpd: fraction must be a number above 0 and below 1, not 2
    """


class OptionError(SpecError, TypeError):
    """It is a TypeError too, as Python's own would be."""


def no_option(model: str, given: str, known: Collection[str]) -> OptionError:
    has = f"its options are {', '.join(known)}" if known else "it has none"
    return OptionError(f"{model} has no option {given!r}; {did_you_mean(given, known)}{has}")


def reason_for(error: Exception) -> str:
    """One line for the `status` column. A lack of memory is the machine's fault and not the window's, and is raised."""
    if isinstance(error, MemoryError):
        raise error
    text = " ".join(str(error).split())[:200]
    if isinstance(error, FitError) and text not in ("", "ok"):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")


def did_you_mean(given: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, with a space after it, or nothing."""
    return "".join(f"did you mean {word}? " for word in difflib.get_close_matches(given, list(known), n=1))
