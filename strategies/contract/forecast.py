"""What a model returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from strategies.arrays import Array

Capability = Literal["es", "cdf", "logpdf", "sample", "update", "ahead"]


def provided_by(forecast: object) -> frozenset[Capability]:
    """A user's object declares a capability by having its method. This is the one place that looks."""
    return frozenset(name for name in get_args(Capability) if callable(getattr(forecast, name, None)))


class Forecast(ABC):
    """The law of the next return. Subclassing is optional: `fit` may return any object with these members.

    VaR and ES are losses, and so positive. `x` and samples are returns, so `cdf(-var(level))` is `1 - level`.
    Only `var` is required. A test that needs another member says so where it is missing.

    Attributes
    ----------
    es : callable, optional
        `es(level)` is the mean of VaR over all higher levels, or `inf` where the law has no mean.
    cdf, logpdf : callable, optional
        Of a return, or of an array of them.
    sample : callable, optional
        `sample(n, rng)` draws n returns with a NumPy generator.
    update : callable, optional
        `update(new_returns, **inputs)` is the forecast after more days, with the parameters held.
    ahead : callable, optional
        `ahead(days)` is the forecast of the sum of the next `days` returns.
    params : dict, optional
        Numbers by name, which a run stores for each date.

    Examples
    --------
    >>> import numpy as np
    >>> from strategies import Forecast
    >>> class Exponential(Forecast):
    ...     def __init__(self, mean_loss):
    ...         self.mean_loss = mean_loss
    ...     def var(self, level):
    ...         return -self.mean_loss * np.log(1 - level)
    ...     def es(self, level):
    ...         return self.var(level) + self.mean_loss
    >>> sorted(Exponential(0.01).provides)
    ['es']
    """

    es: Callable[[float], float]
    cdf: Callable[..., float | Array]
    logpdf: Callable[..., float | Array]
    sample: Callable[[int, np.random.Generator], Array]
    update: Callable[..., "Forecast"]
    ahead: Callable[[int], "Forecast"]
    params: dict[str, float]

    @abstractmethod
    def var(self, level: float) -> float:
        """The loss that is exceeded with probability 1 - level."""

    @property
    def provides(self) -> frozenset[Capability]:
        """Which of the optional methods this forecast has."""
        return provided_by(self)
