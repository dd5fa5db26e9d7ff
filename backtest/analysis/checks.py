"""Small named checks of a model. Each takes the model, and raises `AssertionError` with a hint if it is at fault.

Under pytest:

    @pytest.mark.parametrize("check", backtest.CHECKS)
    def test_my_model(check):
        check(MyModel())
"""

import pickle
import traceback
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from strategies import RiskModel
from strategies.arrays import Array
from strategies.batched import BatchModel
from strategies.contract import parts_of
from strategies.fitting import as_forecast, has_batch_path, reason_for
from strategies.scipy_laws import is_scipy_law

Check = Callable[[RiskModel], str | None]  # text says why the check does not apply, or how the model passed
CHECKS: list[Check] = []
NOT_APPLICABLE = "not applicable: "
_LEVELS = (0.95, 0.975, 0.99)


class CheckFailed(AssertionError):
    def __init__(self, found: str, hint: str) -> None:
        super().__init__(f"{found}. {hint}")
        self.found, self.hint = found, hint


class _Fault(Exception):
    pass


def _place(error: Exception) -> str:
    """Where the model's own method was when it raised."""
    own = [each for each in traceback.extract_tb(error.__traceback__) if each.name in ("fit", "fit_many", "var", "es")]
    return f", in {Path(own[0].filename).name}, line {own[0].lineno}" if own else ""


def _check(hint: str) -> Callable[[Check], Check]:
    def register(body: Check) -> Check:
        @wraps(body)
        def check(model: RiskModel) -> str | None:
            try:
                with np.errstate(all="ignore"):
                    return body(model)
            except _Fault as fault:
                raise CheckFailed(str(fault), hint) from None
            except Exception as error:
                raise CheckFailed(f"it raised {reason_for(error)}{_place(error)}", hint) from error

        CHECKS.append(check)
        return check

    return register


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise _Fault(otherwise)


def _window(model: RiskModel, seed: int = 0) -> Array:
    """Like a stock's daily returns: Student's shocks under GARCH."""
    shocks = np.random.default_rng(seed).standard_t(6, max(500, getattr(model, "_longest_window", 0))) / 1.5**0.5
    returns, variance = np.empty(len(shocks)), 1.0
    for day, shock in enumerate(shocks):
        returns[day] = shock * variance**0.5
        variance = 0.05 + 0.1 * returns[day] ** 2 + 0.85 * variance
    return 0.01 * returns


def _fit(model: RiskModel, window: Array) -> Any:
    return as_forecast(model.fit(window.copy()))


def _has(forecast: Any, name: str, argument: float) -> bool:
    try:
        return hasattr(forecast, name) and getattr(forecast, name)(argument) is not None
    except NotImplementedError:
        return False


def _figures(forecast: Any) -> Array:
    """VaR at each level, and then ES if there is one."""
    names = ("var", "es") if _has(forecast, "es", 0.99) else ("var",)
    return np.array([getattr(forecast, name)(level) for name in names for level in _LEVELS], dtype=float)


def _agree(first: Array, second: Array, tolerance: float, what: str) -> None:
    close = np.isclose(first, second, tolerance, 0, equal_nan=True)
    at = int(close.argmin())
    name = f"{'ES' if at >= len(_LEVELS) else 'VaR'} at {_LEVELS[at % len(_LEVELS)]}"
    _require(close.all(), f"{name} is {first[at]:.8g}, but {second[at]:.8g} {what}")


@_check("fit gets a NumPy array, and returns a frozen SciPy distribution or an object whose var(level) is a number.")
def fits_an_ordinary_window(model: RiskModel) -> None:
    var = _fit(model, _window(model)).var(0.99)
    _require(np.ndim(var) == 0 and np.isfinite(var), f"VaR is {var!r}")


@_check("Keep nothing on self between fits, and make a random generator inside fit, from a seed option.")
def same_window_same_answer(model: RiskModel) -> None:
    forecast = _fit(model, _window(model))
    first = _figures(forecast)
    _fit(model, 3 * _window(model, 1))
    _agree(first, _figures(forecast), 0, "when the same forecast is asked again after another fit")
    _agree(first, _figures(_fit(model, _window(model))), 0, "on a second fit of the same window")


@_check("A run hands out read-only windows: use np.sort(returns), not returns.sort(), and copy before changing.")
def input_left_untouched(model: RiskModel) -> None:
    window = _window(model)
    _figures(as_forecast(model.fit(window)))
    _require(np.array_equal(window, _window(model)), "the window was changed")
    window.flags.writeable = False
    _figures(as_forecast(model.fit(window)))


@_check("Workers get a pickled copy. Keep only plain options on self: no lambdas, files, locks or generators.")
def survives_pickling(model: RiskModel) -> None:
    in_a_function = any("<locals>" in type(part).__qualname__ for part in parts_of(model))
    copy = pickle.loads((cloudpickle if in_a_function else pickle).dumps(model))
    _agree(_figures(_fit(model, _window(model))), _figures(_fit(copy, _window(model))), 0, "from its copy")


@_check("VaR is a loss, positive, and a level is a confidence: var(0.99) is minus the 1% quantile of returns.")
def var_positive_and_rising(model: RiskModel) -> None:
    var = _figures(_fit(model, _window(model)))[: len(_LEVELS)]
    shown = f"VaR at {', '.join(map(str, _LEVELS))} is {', '.join(f'{each:.4g}' for each in var)}"
    _require(var[0] > 0 and (np.diff(var) >= 0).all() and var[-1] > var[0], shown)


@_check("ES is the mean loss beyond VaR, positive. Give inf where the law has no mean.")
def es_at_least_var(model: RiskModel) -> str | None:
    var, es = np.split(_figures(_fit(model, _window(model))), [len(_LEVELS)])
    for level, limit, shortfall in zip(_LEVELS, var, es, strict=False):
        _require(shortfall >= limit - 1e-9 * abs(limit), f"at {level} ES is {shortfall:.4g} and VaR {limit:.4g}")
    return None if len(es) else f"{NOT_APPLICABLE}no es"


@_check("cdf takes a return, not a loss: cdf(-var(level)) is 1 - level.")
def cdf_agrees_with_var(model: RiskModel) -> str | None:
    forecast, size = _fit(model, window := _window(model)), len(window)
    if not _has(forecast, "cdf", 0.0):
        return f"{NOT_APPLICABLE}no cdf"
    for level in _LEVELS:
        tail, at = 1 - level, -forecast.var(level)
        before, chance, after = (float(forecast.cdf(at * factor)) for factor in (1 + 1e-7, 1, 1 - 1e-7))
        # An empirical law is flat or jumps there, and can miss by one return.
        slack = 1.001 / size if before == chance or chance == after else 0.02 * tail
        _require(before - slack <= tail <= after + slack, f"cdf(-var({level})) is {chance:.5g}, not {tail:.5g}")
    return None


@_check("Look for a constant in the units of returns: a floor, a threshold, or a start value or tolerance.")
def scales_with_the_data(model: RiskModel) -> str | None:
    built_in = [part for part in parts_of(model) if isinstance(part, BatchModel)]
    if any(getattr(part, name, None) for part in built_in for name in ("loc", "scale", "threshold")):
        return f"{NOT_APPLICABLE}a scale or threshold is pinned"
    window = _window(model)
    _agree(_figures(_fit(model, window)), _figures(_fit(model, 100 * window)) / 100, 0.01, "from returns in percent")
    return None


@_check("fit_many gets a window a row, so reduce along axis=1, and let no row depend on another.")
def batch_path_equals_fit(model: RiskModel) -> str | None:
    if not has_batch_path(model):
        return f"{NOT_APPLICABLE}no fit_many"
    windows = np.array([(1 + seed) * _window(model, seed) for seed in range(3)])
    together = model.fit_many(windows.copy())  # type: ignore[attr-defined]
    for row, window in enumerate(windows):
        single = _figures(_fit(model, window))
        if is_scipy_law(together):
            many = np.array([-together.ppf(1 - level) for level in _LEVELS])
        else:
            many = _figures(together)
        _require(many.shape[1:] == (len(windows),), "the batch's methods do not give a number for each window")
        _agree(single[: len(many)], many[: len(single), row], 1e-6, "from fit_many")
    return None


def _var_or_refusal(model: RiskModel, window: Array) -> float | str:
    try:
        return float(_fit(model, window).var(0.99))
    except ValueError as error:  # FitError is one; any other kind of exception is a crash
        return f"refused: {reason_for(error)}"


@_check("Raise strategies.FitError, with the reason, when a window is too short.")
def short_window(model: RiskModel) -> str | None:
    var = _var_or_refusal(model, np.array([0.012, -0.02, 0.004, -0.009, 0.015]))
    if isinstance(var, str):
        return var
    _require(0 < var < np.inf, f"on five returns VaR is {var:.4g}, and no error is raised")
    return None


@_check("Raise strategies.FitError when prices do not move. A floor on the scale gives a silent VaR near zero.")
def constant_window(model: RiskModel) -> str | None:
    var = _var_or_refusal(model, np.zeros(len(_window(model))))
    if isinstance(var, str):
        return var
    if var == 0 or np.isnan(var):
        return f"VaR is {abs(var):g}, which a run records as a failed fit"
    _require(1e-4 < var < np.inf, f"on returns that are all zero VaR is {var:.4g}, and no error is raised")
    return None


@_check("A crash or an unadjusted split must give a positive VaR, or raise strategies.FitError.")
def window_with_outliers(model: RiskModel) -> str | None:
    window = _window(model)
    usual = float(_fit(model, window).var(0.99))
    window[[-300, -150, -40]] = -0.7, 0.5, -0.25
    var = _var_or_refusal(model, window)
    if isinstance(var, str):
        return var
    _require(0.2 * abs(usual) < var < np.inf, f"three outliers turn a VaR of {usual:.4g} into {var:.4g}")
    return None
