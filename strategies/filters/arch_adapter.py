"""The volatility models of the `arch` package, as a filter or as a model of their own."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from strategies.arrays import Array, Failures, failures_where
from strategies.batches.law import CHANCES, PATHS, Law, refined
from strategies.batches.model import NOT_CONVERGED
from strategies.batches.options import check_choices, check_number, check_whole, choices_of
from strategies.batches.paths import VOLATILITY_CAP, RowSums, Shocks, Sums, draws
from strategies.batches.plugin_laws import RowByRow
from strategies.contract import SpecError, Windows, reason_for
from strategies.filters.base import FilterFit, FilterState
from strategies.filters.recursion import EXPLODED, WILDEST, arma_sum, collapsed
from strategies.filters.standing import StandingFilter
from strategies.numerics.standardise import Standardised
from strategies.numerics.threads import one_thread

if TYPE_CHECKING:
    from arch.univariate import Distribution
    from arch.univariate.base import ARCHModel
    from arch.univariate.volatility import VolatilityProcess

_SHORTFALL = 10.0  # in log-likelihood


@dataclass(frozen=True, eq=False)
class _Fitted:
    """One window's model, on the standardised series. `arch`'s optimiser needs a variance near 1."""

    process: "VolatilityProcess"
    law: "Distribution"
    mean_params: Array  # the intercept, then the lags
    variance_params: Array
    law_params: Array
    backcast: float | Array
    named: dict[str, float]

    def paths(self, series: Array) -> tuple[Array, Array, float]:
        """Shocks, their variances followed by tomorrow's, and tomorrow's mean."""
        lags = len(self.mean_params) - 1
        means = np.full(len(series) + 1 - lags, self.mean_params[0])
        for lag in range(1, lags + 1):
            means += self.mean_params[lag] * series[lags - lag : len(series) + 1 - lag]
        shocks = series[lags:] - means[:-1]
        # A day's variance depends on earlier shocks alone, so any value stands in for tomorrow's.
        variances, bounds = np.empty(len(means)), np.tile([1e-8, 1e8], (len(means), 1))
        self.process.compute_variance(self.variance_params, np.append(shocks, 0.0), variances, self.backcast, bounds)
        return shocks, variances, float(means[-1])

    def simulated(self, series: Array, residuals: Array) -> tuple[Array, int]:
        """The sum of each path of residuals, and how many of the paths reach the cap on volatility."""
        shocks, variances, _ = self.paths(series)
        days, bounds = residuals.shape[1], np.tile([1e-8, 1e8], (len(shocks), 1))
        fitted = (self.variance_params, shocks, self.backcast, bounds, len(shocks) - 1, days)

        def variances_on(part: Array) -> Array:
            return np.asarray(self.process.forecast(*fitted, "simulation", len(part), lambda _: part).forecast_paths)[0]

        # In parts, since a long memory takes a thousand values for each path.
        found = [variances_on(part) for part in np.split(residuals, PATHS // 4096)]
        cap, ahead = VOLATILITY_CAP**2 * max(1.0, variances[-1]), np.vstack(found)
        constant, ar, none = self.mean_params[0], self.mean_params[None, 1:], np.zeros((1, 0))
        drift, weights = arma_sum(ar, none, series[None, : -ar.size - 1 : -1], none, days)
        moves = constant + np.sqrt(np.fmin(ahead, cap)) * residuals
        return drift + (weights * moves).sum(axis=1), int((~(ahead < cap)).any(axis=1).sum())


@dataclass(frozen=True, eq=False)
class _State:
    fitted: list[_Fitted | None]
    data: Standardised
    mean: Array
    volatility: Array
    reported: dict[str, Array]
    has_paths = True

    def through(self, data: Standardised, kept: int) -> FilterFit:
        """The state at the end of `data`, with the residuals of its last `kept` days."""
        count = len(self.fitted)
        residuals, volatilities = np.full((count, kept), np.nan), np.full((count, kept + 1), np.nan)
        mean = np.full(count, np.nan)
        for row, fitted in enumerate(self.fitted):
            if fitted:
                shocks, variances, mean[row] = fitted.paths(data.values[row].astype(float))
                volatilities[row] = np.sqrt(variances[len(shocks) - kept :])
                residuals[row] = shocks[len(shocks) - kept :] / volatilities[row, :-1]
        volatilities *= data.spread[:, None]
        moved = replace(self, data=data, mean=data.center + data.spread * mean, volatility=volatilities[:, -1])
        return FilterFit(moved, residuals, volatilities[:, :-1], {})

    def paths(self, shocks: Shocks, days: int, seed: int) -> Sums:
        def sums_of(row: int) -> RowSums:
            fitted = self.fitted[row]
            assert fitted  # or the row would have no shocks
            sums, capped = fitted.simulated(self.data.values[row].astype(float), shocks.table[row][draws(days, seed).T])
            return sums.astype(np.float32), self.data.spread[row], days * self.data.center[row], capped

        return sums_of

    def advance(self, new: Windows) -> tuple[FilterState, Array]:
        fresh = Standardised.by(new.returns, self.data.center, self.data.spread)
        data = replace(fresh, values=np.hstack([self.data.values, fresh.values]))
        moved = self.through(data, new.days)
        return moved.state, moved.residuals

    @property
    def params(self) -> dict[str, Array]:
        return self.reported | {"mean": self.mean, "volatility": self.volatility}

    @property
    def failures(self) -> Failures:
        share = self.volatility / self.data.spread
        return failures_where((share > WILDEST, EXPLODED)) | collapsed(share)


@dataclass(frozen=True)
class _Innovations:
    """The jointly estimated law of the standardised residuals."""

    law: "Distribution"
    shape: Array

    def var(self, level: float) -> float:
        return -float(self.law.ppf(1 - level, self.shape))

    def es(self, level: float) -> float:
        return -float(self.law.partial_moment(1, -self.var(level), self.shape)) / (1 - level)

    def cdf(self, z: Array) -> Array:
        return np.reshape(self.law.cdf(np.ravel(z), self.shape), np.shape(z))

    def logpdf(self, z: Array) -> Array:
        return np.reshape(self.law.loglikelihood(self.shape, np.ravel(z), np.ones(np.size(z)), True), np.shape(z))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.asarray(self.law.ppf(rng.uniform(2.0**-53, 1, n), self.shape))


class _OwnLaws(RowByRow):
    def quantiles(self, count: int) -> Array:
        coarse = self._collect(None, CHANCES[::16].shape, lambda own, _: own.law.ppf(CHANCES[::16], own.shape), {})
        return refined(coarse)


@dataclass(frozen=True, kw_only=True)
class Arch(StandingFilter):
    """Any volatility model of the arch package; alone, with its own innovation law `dist`.

    The options are those of `arch.arch_model`; `o=1` adds asymmetry, as in arch(vol=egarch,o=1). The parameters
    reported are `arch`'s for the window divided by its standard deviation; `mean` and `volatility` are in the
    units of the returns.

    Parameters
    ----------
    vol : {"garch", "egarch", "aparch", "figarch", "arch", "harch"}
        The volatility process.
    p, o, q : int
        The lags of the symmetric shock, of the asymmetric shock, and of the volatility.
    power : float
        The power of the volatility that is modelled.
    dist : {"normal", "t", "skewt", "ged"}
        The law of the errors.
    mean : {"constant", "zero", "ar"}
        The model of the mean.
    lags : int, optional
        The lags of an autoregressive mean.

    Examples
    --------
    >>> import backtest
    >>> from strategies import Arch
    >>> window = backtest.sample_returns()["S&P 500"].dropna()[-500:]
    >>> round(Arch(o=1, dist="t").fit(window).var(0.99), 2)
    0.05
    """

    _spec_name = "arch"

    vol: Literal["garch", "egarch", "aparch", "figarch", "arch", "harch"] = "garch"
    p: int = 1
    o: int = 0
    q: int = 1
    power: float = 2
    dist: Literal["normal", "t", "skewt", "ged"] = "normal"
    mean: Literal["constant", "zero", "ar"] = "constant"
    lags: int | None = None

    def __post_init__(self) -> None:
        for option in choices_of(Arch):  # arch's manual writes EGARCH and Constant
            object.__setattr__(self, option, str(getattr(self, option)).lower())
        check_choices(self)
        for option in ("p", "o", "q"):
            check_whole(self, option, 0, 66)
        check_number(self, "power", 0)
        if self.lags is not None:
            check_whole(self, "lags", 1, 10)
            if self.mean != "ar":
                raise SpecError("arch: lags needs mean=ar")
        if self.o and self.vol in ("figarch", "arch", "harch"):
            raise SpecError(f"arch: vol={self.vol} has no asymmetry, so o must be 0")
        if self.power != 2 and self.vol not in ("garch", "figarch"):
            raise SpecError(f"arch: vol={self.vol} takes no power")
        try:
            self._model(np.zeros(100))
        except ValueError as error:
            raise SpecError(f"arch: {error}") from None

    @property
    def _lags(self) -> int:
        return (self.lags or 1) if self.mean == "ar" else 0

    def _model(self, series: Array) -> "ARCHModel":
        from arch import arch_model

        options: dict[str, Any] = {
            name: getattr(self, name) for name in ("mean", "vol", "p", "o", "q", "power", "dist")
        }
        return arch_model(series, lags=self._lags, rescale=False, **options)

    def _fit_one(self, series: Array) -> _Fitted | None:
        model = self._model(series)
        with warnings.catch_warnings(), one_thread():
            warnings.simplefilter("ignore")
            result = model.fit(disp="off", show_warning=False, options={"maxiter": 500})
        # The optimiser sometimes reports success far from any optimum, where a constant variance would fit better.
        plain = -result.nobs / 2 * (np.log(2 * np.pi * np.mean(np.square(series))) + 1)
        if result.convergence_flag or not result.loglikelihood > plain - _SHORTFALL:
            return None
        split = np.cumsum([model.num_params, model.volatility.num_params])
        mean, variance, law = np.split(result.params.to_numpy(), split)
        backcast = model.volatility.backcast(model.resids(model.starting_values()))
        named = {name.lower().replace("[", "").replace("]", ""): value for name, value in result.params.items()}
        named = {f"ar{name[1:]}" if name[0] == "y" else name: value for name, value in named.items()}
        return _Fitted(
            model.volatility, model.distribution, mean if len(mean) else np.zeros(1), variance, law, backcast, named
        )

    def _filter(self, windows: Array, /, **inputs: Array) -> FilterFit:
        count = len(windows)
        data = Standardised.by(windows, np.zeros(count), windows.std(axis=1))
        fitted: list[_Fitted | None] = [None] * count
        failures, reported = {}, dict[str, Array]()
        for row in range(count):
            try:
                found = fitted[row] = self._fit_one(data.values[row].astype(float))
            except (ValueError, ArithmeticError, np.linalg.LinAlgError) as error:
                failures[row] = f"filter: {reason_for(error)}"
                continue
            if found is None:
                failures[row] = f"filter: {NOT_CONVERGED}"
            for name, value in found.named.items() if found else ():
                reported.setdefault(name, np.full(count, np.nan))[row] = value
        blank = _State(fitted, data, data.center, data.spread, reported)
        return replace(blank.through(data, windows.shape[1] - self._lags), failures=failures)

    def _own_law(self, fit: FilterFit) -> Law:
        assert isinstance(fit.state, _State)
        laws = {row: _Innovations(each.law, each.law_params) for row, each in enumerate(fit.state.fitted) if each}
        return _OwnLaws(laws, len(fit.residuals), {})
