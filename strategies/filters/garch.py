"""GARCH and GJR-GARCH, perhaps with an ARMA mean or an input in the variance."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from strategies.arrays import Array, Indices, Mask, Singles
from strategies.batches.options import check_whole
from strategies.contract import SpecError
from strategies.contract.windows import PORTFOLIO_INPUTS
from strategies.filters.base import FilterFit
from strategies.filters.garch_likelihood import MAX_ORDER, climb, garch_coefficients, likelihood, shape_of
from strategies.filters.joint import (
    SCORING_STEPS,
    SHAPES,
    TOLERANCE,
    Dist,
    JointFilter,
    Kernel,
    best_of,
    shape_params,
    with_errors,
)
from strategies.filters.recursion import Recursion
from strategies.numerics.optimise import ROUGHLY, Optimum, as_box
from strategies.numerics.standardise import Standardised

_MAX_PARTIAL = 0.999  # keeps the mean stationary and invertible
_MIN_OMEGA = 1e-8  # as a share of the window's variance

# The likelihood often has several peaks: in the variance's memory, and along the ridge where the AR and MA roots
# cancel. The searches begin at these (omega, a, b), and then at these first partial autocorrelations.
_VARIANCE_STARTS = ((0.02, 0.05, 0.98), (0.8, 0.1, 0.1), (0.001, 0.0, 0.999))
_RIDGE_STARTS = (0.0, 0.9, -0.9)
# An outlier adds peaks at which the variance all but copies the last shock, or ignores those of one sign. A window
# that has one is searched from these too: omega, a, b, and the part of a that goes to rises.
_OUTLIER = 6.0  # standard deviations
_OUTLIER_STARTS = (
    (0.3, 0.3, 0.6, 0.5),
    (0.2, 0.8, 0.9, 0.5),
    (0.2, 0.8, 0.9, 0.05),
    (0.05, 0.2, 0.99, 0.95),
    (0.005, 0.01, 0.995, 0.95),
)


def _from_partials(partials: Array) -> tuple[Array, Array]:
    """A stationary polynomial's coefficients from its partial autocorrelations, and the Jacobian."""
    count, order = partials.shape
    coefficients, jacobian = partials.copy(), np.tile(np.eye(order), (count, 1, 1))
    for k in range(1, order):  # Durbin and Levinson's recursion
        mirrored = coefficients[:, k - 1 :: -1].copy()
        jacobian[:, :k] -= partials[:, k, None, None] * jacobian[:, k - 1 :: -1].copy()
        jacobian[:, :k, k] = -mirrored
        coefficients[:, :k] -= partials[:, k, None] * mirrored
    return coefficients, jacobian


def _natural(points: Array, p: int, q: int) -> tuple[Array, Array]:
    """Search points with ARMA coefficients in place of partial autocorrelations, and the Jacobian."""
    natural, jacobian = points.copy(), np.tile(np.eye(points.shape[1]), (len(points), 1, 1))
    ar, ma = slice(1, 1 + p), slice(1 + p, 1 + p + q)
    natural[:, ar], jacobian[:, ar, ar] = _from_partials(points[:, ar])
    negated, jacobian[:, ma, ma] = _from_partials(-points[:, ma])
    natural[:, ma] = -negated
    return natural, jacobian


@cache
def _bounds(orders: int, leverage: bool, inputs: int) -> tuple[Array, Array]:
    low = np.array([-10.0, *[-_MAX_PARTIAL] * orders, _MIN_OMEGA, *[0.0] * (2 + leverage + inputs)])
    return low, np.array([10.0, *[_MAX_PARTIAL] * orders, 10.0, *[1.0] * (2 + leverage), *[10.0] * inputs])


@dataclass(frozen=True, eq=False)
class _Problem:
    """Standardised windows, and the form that is fitted to them. `x` has no columns if there is no input."""

    data: Singles
    x: Singles
    leverage: bool
    dist: Dist
    tolerance: float = TOLERANCE

    def kernel(self, p: int, q: int) -> Kernel:
        """Search k belongs to window k modulo the number of windows, so that several starts run together."""
        shape = shape_of(p, q, self.leverage, self.x.size > 0, SHAPES[self.dist])

        def kernel(searches: Indices, points: Array, laws: Array) -> tuple[Array, Array, Array, Array]:
            rows = searches % len(self.data)
            if max(p, q) <= 1:
                return likelihood(self.data, self.x, rows, points, laws, 0.0, *shape)
            natural, jacobian = _natural(points[:, : points.shape[1] - SHAPES[self.dist]], p, q)
            value, slope, information, totals = likelihood(self.data, self.x, rows, natural, laws, 0.0, *shape)
            transposed = jacobian.transpose(0, 2, 1)
            if totals.size:
                border = totals[:, -2 * natural.shape[1] :]
                border[:] = (border.reshape(len(rows), 2, -1) @ jacobian).reshape(border.shape)
            return value, (transposed @ slope[:, :, None])[:, :, 0], transposed @ information @ jacobian, totals

        return kernel

    def best_of(self, starts: list[Array], p: int = 0, q: int = 0) -> Optimum:
        inputs = int(self.x.size > 0)
        low, high = _bounds(p + q, self.leverage, inputs)
        if self.dist != "normal" or max(p, q) > 1:
            return best_of(self.kernel(p, q), self.data.shape[1], self.dist, starts, low, high)
        shape = shape_of(p, q, self.leverage, bool(inputs), 0)
        found = climb(
            self.data, self.x, *as_box(np.concatenate(starts), low, high), self.tolerance, SCORING_STEPS, shape
        )
        return Optimum(*found)

    def best_from(self, starts: Iterable[tuple[float, ...]]) -> Optimum:
        points = [
            [0.0, omega, a * (1 - up), b, a * up] if self.leverage else [0.0, omega, a, b] for omega, a, b, up in starts
        ]
        if self.x.size:  # the input takes over half of the constant
            points = [[mu, omega / 2, *shares, omega / 2] for mu, omega, *shares in points]
        return self.best_of(list(np.array(points)[:, None].repeat(len(self.data), axis=1)))

    def about_a_constant(self) -> Optimum:
        best = self.best_from([(*start, 0.5) for start in _VARIANCE_STARTS])
        if len(wild := np.flatnonzero(np.abs(self.data).max(axis=1) > _OUTLIER)):
            starts = _OUTLIER_STARTS if self.dist == "normal" else _OUTLIER_STARTS[:1]
            best.improve(wild, replace(self, data=self.data[wild], x=self.x[wild]).best_from(starts), 1e-4)
        return best

    def search(self, p: int, q: int) -> Optimum:
        """Fit the variance about a constant mean, and then everything jointly from there."""
        if p == q == 0:
            return self.about_a_constant()
        constant, joint = replace(self, tolerance=ROUGHLY).about_a_constant(), []
        for root in _RIDGE_STARTS if p and q else (0.0,):
            arma = np.zeros((len(self.data), p + q))
            if root:
                arma[:, 0], arma[:, p] = root, -root
            joint.append(np.hstack([constant.point[:, :1], arma, constant.point[:, 1:]]))
        return self.best_of(joint, p, q)


def _as_input(values: Array) -> tuple[Singles, Array, Mask]:
    """Its squares over their mean; that mean; and whether it moves, without which it is one more constant."""
    squares = np.square(np.array(values, order="C"))
    usual, moves = np.maximum(squares.mean(axis=1), 1e-300), squares.max(axis=1) > (1 + 1e-9) * squares.min(axis=1)
    return np.where(moves[:, None], squares / usual[:, None], 1).astype(np.float32), usual, moves


def _fit(windows: Array, inputs: dict[str, Array], p: int, q: int, leverage: bool, dist: Dist) -> FilterFit:
    data, name = Standardised.by_moments(windows), next(iter(inputs), None)
    x, usual, moves = _as_input(inputs[name]) if name else (np.empty((len(windows), 0), np.float32), 1.0, True)
    best = _Problem(data.values, x, leverage, dist).search(p, q)
    point = best.point if max(p, q) <= 1 else _natural(best.point, p, q)[0]
    mu, ar, ma = data.center + data.spread * point[:, 0], point[:, 1 : 1 + p], point[:, 1 + p : 1 + p + q]
    omega, after_shares = point[:, 1 + p + q] * data.spread**2, 4 + p + q + leverage
    alpha, gamma, beta = garch_coefficients(point[:, 2 + p + q : after_shares])
    added = point[:, after_shares] * data.spread**2 if name else 0.0
    omega = omega + added * (1 - moves)
    reported = {"mu": mu}
    reported |= {f"ar{lag + 1}": ar[:, lag] for lag in range(p)} | {f"ma{lag + 1}": ma[:, lag] for lag in range(q)}
    reported |= {"omega": omega, "alpha1": alpha} | ({"gamma1": gamma} if leverage else {}) | {"beta1": beta}
    reported |= ({"phi": np.asarray(added * moves / usual)} if name else {}) | shape_params(point, dist)
    start = Recursion.before(windows, mu, ar, ma, np.column_stack([omega, alpha, gamma, beta]), reported)
    start = start.with_input(name, np.array(inputs[name], order="C")) if name else start
    return with_errors(start.through(windows, **inputs), windows, best, dist)


@dataclass(frozen=True)
class ArmaGarch(JointFilter):
    """ARMA(p, q) mean with GARCH(1, 1) variance, estimated jointly.

    r[t] - mu = sum(ar[i] (r[t-i] - mu)) + sum(ma[j] e[t-j]) + e[t], and e[t] has the variance of `Garch`.

    Parameters
    ----------
    p, q : int
        The orders of the autoregression and of the moving average, each from 0 to 5.
    dist : "normal", "t" or "skewt", optional
        The law of the errors, estimated jointly. Once it is named, the filter is a model on its own too.

    References
    ----------
    Bollerslev (1986), Generalized Autoregressive Conditional Heteroskedasticity.

    Examples
    --------
    >>> import backtest
    >>> from strategies import ArmaGarch, Filtered, StudentT
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> forecast = Filtered(ArmaGarch(q=0), StudentT()).fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.053, 0.075)
    """

    _spec_name = "arma-garch"

    p: int = 1
    q: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole(self, "p", 0, MAX_ORDER)
        check_whole(self, "q", 0, MAX_ORDER)

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        return _fit(windows, {}, self.p, self.q, False, self.dist)


@dataclass(frozen=True)
class _WithInput(JointFilter):
    x: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        unfit = {"dates", "returns", "self", *PORTFOLIO_INPUTS}
        if self.x is not None and (not isinstance(self.x, str) or not self.x.isidentifier() or self.x in unfit):
            raise SpecError(f"{self._spec_name}: x must be the name of an input, as in x=vix, not {self.x!r}")

    @property
    def _own_inputs(self) -> tuple[str, ...]:
        return (self.x,) if self.x else ()


@dataclass(frozen=True)
class Garch(_WithInput):
    """Constant mean with GARCH(1, 1) variance.

    h[t] = omega + alpha1 e[t-1]^2 + beta1 h[t-1], with e = r - mu and alpha1 + beta1 <= 1. With `x`, the name of an
    input, phi x[t-1]^2 is added.

    Parameters
    ----------
    dist : "normal", "t" or "skewt", optional
        The law of the errors, estimated jointly. Once it is named, the filter is a model on its own too.
    x : str, optional
        The name of an input that is a volatility, such as the VIX.

    References
    ----------
    Bollerslev (1986), Generalized Autoregressive Conditional Heteroskedasticity.

    Examples
    --------
    >>> import backtest
    >>> from strategies import Garch
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> params = Garch(dist="normal").fit(window).params
    >>> round(params["alpha1"], 2), round(params["beta1"], 2)
    (0.2, 0.77)
    """

    _spec_name = "garch"

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        return _fit(windows, inputs, 0, 0, False, self.dist)


@dataclass(frozen=True)
class GJR(_WithInput):
    """Constant mean with GJR-GARCH(1, 1) variance, in which falls weigh differently from rises.

    h[t] = omega + (alpha1 + gamma1 [e[t-1] < 0]) e[t-1]^2 + beta1 h[t-1], with alpha1 + gamma1 / 2 + beta1 <= 1.
    With `x`, the name of an input, phi x[t-1]^2 is added.

    Parameters
    ----------
    dist : "normal", "t" or "skewt", optional
        The law of the errors, estimated jointly. Once it is named, the filter is a model on its own too.
    x : str, optional
        The name of an input that is a volatility, such as the VIX.

    References
    ----------
    Glosten, Jagannathan and Runkle (1993), On the Relation between the Expected Value and the Volatility of the Nominal
    Excess Return on Stocks.

    Examples
    --------
    >>> import backtest
    >>> from strategies import GJR
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> forecast = GJR(dist="skewt").fit(window)
    >>> round(forecast.var(0.99), 3), round(forecast.es(0.99), 3)
    (0.049, 0.069)
    """

    _spec_name = "gjr"

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        return _fit(windows, inputs, 0, 0, True, self.dist)
