"""The two classes that a user subclasses, and what each may declare."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Array
from strategies.contract.forecast import Forecast
from strategies.contract.labels import Labelled


class RiskModel(Labelled, ABC):
    """Subclass this and write `fit`: the model then works under every filter, test, report and worker.

    A model may also have `fit_many(windows, **inputs)`, which takes 2-D views with a window a row and returns one
    forecast whose methods return arrays, equal to `fit` row by row, with NaN where a row cannot be fitted.

    Attributes
    ----------
    inputs : sequence of str, optional
        What `fit` gets by keyword, row for row with the returns: the asset's own `open`, `high`, `low`, `close` and
        `volume`; `dates`; `market`; or any name that a run is given a series for.
    levels : sequence of float, optional
        The only levels that the model forecasts. It is tested and ranked at those.
    version : str, optional
        A stored run goes on only with the same version, which guards against a change too rare to show on the few
        days that are computed again.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from strategies import RiskModel
    >>> class RangeScaled(RiskModel):
    ...     inputs = ("high", "low")
    ...     def fit(self, returns, high, low):
    ...         return stats.norm(0, 0.63 * np.log(high / low)[-20:].mean())
    >>> RangeScaled().label
    'RangeScaled'
    """

    inputs: Sequence[str] = ()
    levels: Sequence[float] | None = None

    # With `Any`, a type checker lets a subclass name its own inputs, and return a SciPy distribution.
    @abstractmethod
    def fit(self, returns: Array, *args: Any, **inputs: Any) -> Forecast | Any:
        """The law of the next return, given read-only arrays of the past days, oldest first.

        Return a frozen SciPy distribution, or an object with the members of `Forecast`. Keep no state between calls.
        Raise `FitError` if the window cannot be fitted.
        """


class Filter(Labelled, ABC):
    """Subclass this and write `volatility`: every law can then be fitted on the returns divided by it.

    Attributes
    ----------
    inputs : sequence of str, optional
        As for `RiskModel`.

    Examples
    --------
    >>> import numpy as np
    >>> from strategies import Filter, Filtered, GPD
    >>> class MeanAbsolute(Filter):
    ...     def volatility(self, returns):
    ...         means = np.convolve(np.abs(returns), np.ones(20) / 20, "valid")
    ...         return np.append(np.full(20, np.nan), means)
    >>> Filtered(MeanAbsolute(), GPD()).label
    'MeanAbsolute+gpd'
    """

    inputs: Sequence[str] = ()

    @abstractmethod
    def volatility(self, returns: Array, *args: Any, **inputs: Any) -> ArrayLike:
        """For n returns, n + 1 positive values: each day's volatility from the days before it, and then tomorrow's.

        The first days may be NaN, up to half of the window.
        """


def is_model(part: object) -> TypeGuard[RiskModel]:
    """Some built-in filters are models too, but only once they are given a law of their own."""
    return isinstance(part, RiskModel) and getattr(part, "_stands_alone", True)


def inputs_of(part: RiskModel | Filter) -> tuple[str, ...]:
    """A class may have an `inputs` that means something else. It declares only if its method takes those names."""
    stated = (part.inputs,) if isinstance(part.inputs, str) else part.inputs
    if not isinstance(stated, tuple | list | set | frozenset) or not all(isinstance(name, str) for name in stated):
        return ()
    if not stated:
        return ()
    taken = list(inspect.signature(part.fit if isinstance(part, RiskModel) else part.volatility).parameters.values())
    return tuple(sorted(set(stated))) if len(taken) > 1 else ()


def levels_of(part: RiskModel | Filter) -> tuple[float, ...] | None:
    """None for any level. Likewise, `levels` declares only if it holds confidences."""
    stated = part.levels if isinstance(part, RiskModel) else None
    listed = list(stated) if isinstance(stated, tuple | list | set | frozenset | np.ndarray) else [stated]
    if not all(isinstance(each, Real) and 0.5 < float(each) < 1 for each in listed):
        return None
    return tuple(sorted({round(float(each), 12) for each in listed}))  # type: ignore[arg-type]


def levels_within(model: RiskModel, asked: tuple[float, ...]) -> tuple[float, ...]:
    """Those of the levels that the model forecasts."""
    own = levels_of(model)
    return tuple(level for level in asked if own is None or level in own)
