"""Volatility from averages over several memories, with weights pooled over many assets."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from strategies.arrays import Array, failures_where
from strategies.batches.law import Law
from strategies.contract import SpecError
from strategies.filters.base import FilterFit
from strategies.filters.har_recursion import MEMORIES, HarRecursion, run
from strategies.filters.har_signals import RANGE_INPUTS, Signals, usual_size
from strategies.filters.standing import StandingFilter
from strategies.laws.pooled_shape import PooledShape, shrunk_law, statistics

WEIGHTS_FILE = Path(__file__).with_name("har_weights.json")  # written by `python -m scripts.har_weights`
SIGNALS = {"closes": [], "range": ["range", "range lean"], "market": ["market size", "market return"]}
_FIRST_DAYS = 60
# How far an asset may differ from the pool, as standard deviations: in its answer to falls, and in its use of inputs.
_LEEWAY = (0.8, 0.3)
_NOISE = 0.75  # the variance of a residual's size, where its mean is 1
_RANGE_SHARE = 2 / 3  # with both inputs, of the weights that were fitted with the range


@cache
def shipped() -> dict[str, dict[str, list[float]]]:
    return json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))


def _pooled(has_range: bool, has_market: bool) -> tuple[Array, Array]:
    """The weights, and the directions in which an asset's own may differ from them."""
    signals = ["size", "return", *SIGNALS["range"] * has_range, *SIGNALS["market"] * has_market]

    def flat(fitted_with: str, names: list[str]) -> Array:
        own = shipped()[fitted_with]
        parts = [own.get(name, [0.0] * MEMORIES) if name in names else [0.0] * MEMORIES for name in ["trend", *signals]]
        return np.concatenate([own["usual"] if "usual" in names else [0.0], *parts])

    every, of_range = ["usual", "trend", *signals], _RANGE_SHARE if has_range and has_market else float(has_range)
    other = flat("market" if has_market else "closes", every)
    weights, closes = of_range * flat("range", every) + (1 - of_range) * other, flat("closes", every)
    signed = np.repeat([name in ("return", "range lean") for name in ["trend", *signals]], MEMORIES)
    directions = [weights * np.append(False, signed), (weights - closes) * np.append(True, ~signed)]
    return weights, np.array(directions[: 1 + (has_range or has_market)])


def first_features(values: Array, usual: Array) -> Array:
    """Before the window there is no trend, and sizes lie between those of its first days and of all of it."""
    size, kinds = (usual + usual_size(values[:, 0, :_FIRST_DAYS])) / 2, values.shape[1]
    are_sizes = [0, *[1, 0] * (kinds // 2)]  # the trends, and then each signal
    return np.column_stack([usual, size[:, None] * np.repeat(are_sizes, MEMORIES)])


def _regression(columns: list[Array], target: Array, ridge: Array) -> Array:
    """For each window. Sums run along the rows, so that a row rounds alike in every batch."""
    gram = np.array([[(one * other).sum(axis=1) for other in columns] for one in columns]).transpose(2, 0, 1)
    moments = np.array([(one * target).sum(axis=1) for one in columns]).T
    return np.linalg.solve(np.nan_to_num(gram) + np.diag(ridge), moments[:, :, None])[:, :, 0]


def _own_steps(values: Array, start: Array, weights: Array, directions: Array) -> Array:
    """One step of Fisher's scoring from the pooled weights, under a normal prior about them."""
    volatilities, slopes = run(values, start.copy(), np.tile(weights, (len(start), 1)), directions)
    sizes = np.minimum(values[:, 0] / volatilities[:, :-1], 4.0)
    shares = [each / volatilities[:, :-1] for each in slopes.transpose(1, 0, 2)]
    centred = [each - each.mean(axis=1, keepdims=True) for each in shares]
    surprises = sizes / sizes.mean(axis=1, keepdims=True) - 1
    return _regression(centred, surprises, _NOISE / np.square(_LEEWAY[: len(directions)]))


def _expected(values: Array, volatilities: Array) -> Array:
    """Each signal as a sum of the day's size, return and volatility."""
    found = np.tile(np.eye(values.shape[1], 3), (len(values), 1, 1))
    if values.shape[1] > 2:
        relative = np.clip(values / volatilities[:, None], -10, 10)
        columns = [relative[:, 0], relative[:, 1], np.ones(volatilities.shape)]
        for kind in range(2, values.shape[1]):
            found[:, kind] = _regression(columns, relative[:, kind], np.full(3, 1e-3))
    return found


@dataclass(frozen=True, kw_only=True)
class HAR(StandingFilter):
    """Volatility from averages over several memories, with weights pooled over many assets; a filter or a model.

    The volatility is a weighted sum of exponential averages of the returns' sizes, of the losses and of the trend,
    with half-lives of 4, 16 and 64 days. The weights come with Tailwalk, and each window moves them only as far
    as its own evidence goes. Alone, it forecasts with Hansen's skewed Student law, whose shape is pooled likewise.

    Parameters
    ----------
    range : bool
        Use each day's true range too, from the inputs `high`, `low` and `close`.
    market : bool
        Use the moves of the input `market` too.

    References
    ----------
    Corsi (2009), A Simple Approximate Long-Memory Model of Realized Volatility.

    Bollerslev, Hood, Huss and Pedersen (2018), Risk Everywhere: Modeling and Managing Volatility.

    Examples
    --------
    >>> import backtest
    >>> from strategies import HAR
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> round(HAR().fit(returns).var(0.99), 2)
    0.05
    """

    _spec_name = "har"
    _may_have_tail_index = False

    range: bool = False
    market: bool = False

    def __post_init__(self) -> None:
        for option in ("range", "market"):
            if not isinstance(getattr(self, option), bool | np.bool_):
                raise SpecError(f"har: {option} must be true or false, not {getattr(self, option)!r}")

    @property
    def _own_inputs(self) -> tuple[str, ...]:
        return (*RANGE_INPUTS * bool(self.range), *("market",) * bool(self.market))

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        signals, values, usual = Signals.of(windows, inputs)
        features, (pooled, directions) = first_features(values, usual), _pooled(bool(self.range), bool(self.market))
        steps = _own_steps(values, features, pooled, directions)
        steps[:, 1:] = np.clip(steps[:, 1:], -1, 0.25)
        weights = pooled + sum(step[:, None] * direction for step, direction in zip(steps.T, directions, strict=True))
        sums = run(values, features, weights, directions[:0])[0]
        to_deviation = np.sqrt(np.square(values[:, 1] / sums[:, :-1]).mean(axis=1))
        volatilities = sums * to_deviation[:, None]
        reported = dict(zip(("leverage", "input_weight"), 1 + steps.T, strict=False))
        expected = _expected(values, sums[:, :-1])
        state = HarRecursion(signals, features, weights, to_deviation, expected, reported, volatilities[:, -1])
        failures = failures_where(
            (np.isinf(signals.scales[:, -1]) & self.market, "the input market does not move"),
            (~np.isfinite(values).all(axis=(1, 2)), "the high, low and close are not positive prices"),
        )
        return FilterFit(state, values[:, 1] / volatilities[:, :-1], volatilities[:, :-1], failures)

    def _own_law(self, fit: FilterFit) -> Law:
        pooled = PooledShape(**{name: value for name, (value,) in shipped()["law"].items()})
        return shrunk_law(statistics(fit.residuals), fit.residuals.shape[1], pooled)
