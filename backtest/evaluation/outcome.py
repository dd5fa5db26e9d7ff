"""What a test returns, and the checks on what it is given."""

from dataclasses import dataclass
from functools import lru_cache
from math import nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc

from backtest.conventions import Level, as_level
from backtest.errors import InputError

Floats = NDArray[np.float64]
Hits = NDArray[np.bool_]
Counts = NDArray[np.intp]
SIGNIFICANCE = 0.05
NO_DAYS = "no days to test"
NO_EXCEEDANCES = "no exceedances"


@dataclass(frozen=True)
class TestResult:
    """The outcome of a test. One that cannot be computed has NaN for its numbers.

    Attributes
    ----------
    statistic : float
        The test's own statistic.
    p_value : float
        The textbook p-value, which is often an approximation for long samples.
    exact_p : float
        The finite-sample p-value. Read this one where there are few exceedances.
    reason : str or None
        Why the test could not be computed.

    Examples
    --------
    >>> from backtest.evaluation import duration
    >>> duration([False] * 250, 0.99).reason
    'fewer than two exceedances'
    """

    __test__ = False  # for pytest, in users' test files

    statistic: float = nan
    p_value: float = nan
    exact_p: float = nan
    reason: str | None = None


def chi_square(statistic: float, df: float, exact_p: float) -> TestResult:
    statistic = max(float(statistic), 0.0)
    return TestResult(statistic, float(chdtrc(df, statistic)), min(float(exact_p), 1.0))


def at_least(null: Floats, observed: float) -> Hits:
    """Which values reach the observed one. A tie up to rounding does."""
    return null >= observed - 1e-9 * (1 + abs(observed))


def monte_carlo_p(null: Floats, observed: float) -> float:
    """Counting the observed history among the simulated ones keeps the test's size at or below its level."""
    null = null[~np.isnan(null)]
    return float((1 + at_least(null, observed).sum()) / (1 + len(null)))


def equal_tails(null: Floats, observed: float) -> float:
    """The two-sided Monte Carlo p-value, for a null law that is not centred on zero or not symmetric."""
    return min(1.0, 2 * monte_carlo_p(null, observed), 2 * monte_carlo_p(-null, -observed))


def tail_probability(level: Level) -> float:
    return _tail_of(str(level))


@lru_cache(maxsize=64)
def _tail_of(level: str) -> float:
    return round(1 - as_level(level), 12)


def as_hits(hits: ArrayLike) -> Hits:
    given = np.asarray(hits)
    if given.ndim != 1 or (given.dtype != bool and not np.isin(given, (0, 1)).all()):
        raise InputError("hits must be one series of True and False, or of 1 and 0, without gaps")
    return given.astype(bool, copy=False)


def as_columns(**named: ArrayLike) -> list[Floats]:
    """As `with_gaps`, for a test that needs `realized` and `var` on every day."""
    columns = with_gaps(**named)
    for name, column in zip(named, columns, strict=True):
        if name in ("realized", "var") and not np.isfinite(column).all():
            raise InputError(f"{name} holds NaN or infinity; leave those days out")
    return columns


def with_gaps(**named: ArrayLike) -> list[Floats]:
    """Series of one length, which may hold NaN. A single number stands for every day."""
    columns = {name: np.asarray(each, dtype=float) for name, each in named.items()}
    shapes = {each.shape for each in columns.values() if each.ndim}
    if len(shapes) != 1 or len(next(iter(shapes))) != 1:
        found = ", ".join(f"{name} has shape {each.shape}" for name, each in columns.items())
        raise InputError(f"expected series of one length, but {found}")
    indexes: list[Any] = [each.index for each in named.values() if hasattr(each, "iloc")]  # type: ignore[union-attr]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError(f"{' and '.join(named)} have different indexes; align them first")
    return [each if each.ndim else np.broadcast_to(each, next(iter(shapes))) for each in columns.values()]
