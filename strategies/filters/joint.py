"""Estimate a filter together with the law of its errors. A point of the search ends with 1 / df, and then the skew."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from scipy import special

from strategies.arrays import Array, Failures, Indices, failures_where
from strategies.batches.law import Law
from strategies.batches.model import COLLAPSED, NOT_CONVERGED
from strategies.batches.options import check_choices
from strategies.batches.ties import tied_share
from strategies.filters import errors_density as density
from strategies.filters.base import FilterFit
from strategies.filters.standing import StandingFilter
from strategies.laws.gaussian import GaussianLaw
from strategies.laws.hansen import HansenLaw, constants
from strategies.laws.student_t import trigamma_gap
from strategies.numerics.optimise import Objective, Optimum, maximise

Dist = Literal["normal", "t", "skewt"]
# (which problems, the filter's parameters, the density's constants) -> as an objective, and the density's sums
Kernel = Callable[[Indices, Array, Array], tuple[Array, Array, Array, Array]]

SHAPES = {"normal": 0, "t": 1, "skewt": 2}
_START, _LOW, _HIGH = [0.16, 0.0], [1 / 500, -0.99], [1 / 2.05, 0.99]  # the bounds on df are those of `arch`
TOLERANCE, SCORING_STEPS = 1e-8, 4
_SPIKE_TIES, _SPIKE_DF = 0.05, 2.1


def objective_of(kernel: Kernel, days: int, shapes: int) -> Objective:
    if not shapes:
        return lambda problems, points: kernel(problems, points, np.empty((0, density.CONSTANTS)))[:3]

    def objective(problems: Indices, points: Array) -> tuple[Array, Array, Array]:
        count, size = len(points), points.shape[1] - shapes
        df, skew = 1 / points[:, size], points[:, -1] * (shapes - 1)
        a, b, c = constants(df, skew)
        on_mean, a_by_skew = df * (df + 1) / ((df - 2) * (df + 3)), 4 * c * (df - 2) / (df - 1)
        laws = np.column_stack([a, b, 1 / (1 - skew), 1 / (1 + skew), df + 1, 1 / (df - 2), df / (2 * df + 6), on_mean])
        value, own_slope, own_information, totals = kernel(problems, points, laws)
        logs, by_df, by_a, by_b, by_skew = totals[:, : density.SUMS].T
        value += days * np.log(b * c * np.sqrt(2 * np.pi)) - (df + 1) / 2 * logs

        log_c_by_df = (special.digamma((df + 1) / 2) - special.digamma(df / 2) - 1 / (df - 2)) / 2
        through_b = (days / b - by_b) / b
        through_a = -by_a - a * through_b
        slope, information = np.empty((count, size + 2)), np.zeros((count, size + 2, size + 2))
        slope[:, :size], information[:, :size, :size] = own_slope, own_information
        direct = days * log_c_by_df - logs / 2 + by_df / (2 * df - 4)
        slope[:, size] = -(df**2) * (direct + through_a * a * (log_c_by_df + 1 / ((df - 1) * (df - 2))))
        slope[:, size + 1] = by_skew + through_a * a_by_skew + 3 * skew * through_b

        # Fisher's information at a skew of zero, which is near enough to steer by.
        bend = trigamma_gap(df) / 4 - (df + 4) * (df - 3) / (2 * (df - 2) ** 2 * (df + 1) * (df + 3))
        lean = 4 * c * (df + 1) / (df + 3)
        information[:, size, size] = days * df**4 * bend
        information[:, -1, -1] = days * (3 * (df + 1) / (df + 3) - 2 * a_by_skew * lean + a_by_skew**2 * on_mean)
        weights = np.column_stack([-3 * df**2 / ((df + 1) * (df - 2) * (df + 3)), a_by_skew * on_mean - lean])
        information[:, size:, :size] = weights[:, :, None] * totals[:, density.SUMS :].reshape(count, 2, size)
        information[:, :size, size:] = information[:, size:, :size].transpose(0, 2, 1)
        return value, slope[:, : size + shapes], information[:, : size + shapes, : size + shapes]

    return objective


def best_of(kernel: Kernel, days: int, dist: Dist, starts: list[Array], low: Array, high: Array) -> Optimum:
    """The best of several searches for each window. Starts and bounds may leave out the errors' parameters."""
    shapes = SHAPES[dist]

    def completed(values: Array, rest: list[float]) -> Array:
        lacking = np.broadcast_to(rest[:shapes], (*values.shape[:-1], shapes))
        return np.concatenate([values, lacking], axis=-1) if values.shape[-1] == low.shape[-1] else values

    return maximise(
        objective_of(kernel, days, shapes),
        np.vstack([completed(each, _START) for each in starts]),
        completed(low, _LOW),
        completed(high, _HIGH),
        tolerance=TOLERANCE,
        scoring_steps=SCORING_STEPS,
        rivals=len(starts),
    )


def shape_params(point: Array, dist: Dist) -> dict[str, Array]:
    shapes = point[:, point.shape[1] - SHAPES[dist] :].T
    return {name: own if name == "skew" else 1 / own for name, own in zip(("df", "skew"), shapes, strict=False)}


class _NormalErrors(GaussianLaw):
    @property
    def params(self) -> dict[str, Array]:
        return {}


class _HansenErrors(HansenLaw):
    @property
    def params(self) -> dict[str, Array]:
        return {}  # the filter reports them


def with_errors(fit: FilterFit, windows: Array, best: Optimum, dist: Dist) -> FilterFit:
    """The fit with the law of its errors, and with the searches that failed."""
    zero, shape = np.zeros(len(windows)), shape_params(best.point, dist)
    failures: Failures = failures_where((~best.converged, f"filter: {NOT_CONVERGED}"))
    if not shape:
        return replace(fit, failures=failures, errors=_NormalErrors(loc=zero, scale=zero + 1))
    # On ties the likelihood rises toward a spike, which a law of unit variance reaches as df falls to 2.
    spike = (shape["df"] < _SPIKE_DF) & (tied_share(np.sort(windows, axis=1)) > _SPIKE_TIES)
    law = _HansenErrors(loc=zero, scale=zero + 1, df=shape["df"], skew=shape.get("skew", zero))
    return replace(fit, failures=failures | failures_where((spike, COLLAPSED)), errors=law)


@dataclass(frozen=True, kw_only=True)
class JointFilter(StandingFilter):
    """A filter by maximum likelihood. Once `dist` is named, even as normal, it is a model too."""

    # On a flat likelihood, another release's search may stop at another spot that is as good.
    _precision: ClassVar[float] = 1e-3

    dist: Dist = "normal"

    def __post_init__(self) -> None:
        check_choices(self)

    @property
    def _stands_alone(self) -> bool:
        return "dist" in self._given[1] and super()._stands_alone

    def _own_law(self, fit: FilterFit) -> Law:
        assert fit.errors
        return fit.errors
