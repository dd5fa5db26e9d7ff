"""Estimators measured on samples whose law is known."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from backtest.conventions import Json
from backtest.engine.user_code import ModelBundle, NotOnWorker, unpack
from backtest.engine.workers import Progress, map_locally
from backtest.errors import InputError, warn_of
from strategies import GEV, GPD, Filtered, FitError, Hill, PowerLaw, RiskModel, SkewT, Stable, StudentT, TemperedStable
from strategies.arrays import Array
from strategies.batches.batch import Batch
from strategies.batches.fitted import Fitted
from strategies.batches.fitting import fit_batch, fit_checked
from strategies.batches.model import BatchModel
from strategies.batches.paths import VOLATILITY_CAP, Shocks, simulated
from strategies.composition.base import Composite
from strategies.contract import Windows
from strategies.contract.model import levels_within
from strategies.filters.recursion import garch_paths

_CHUNK = 50  # replications that share a seed and a task, whatever the number of workers
_BURN_IN = 500
_SHAPES: dict[type, tuple[str, ...]] = {
    StudentT: ("df",),
    SkewT: ("df",),
    Stable: ("alpha",),
    TemperedStable: ("alpha", "lambda_plus", "lambda_minus"),
    PowerLaw: ("alpha",),
    Hill: ("alpha",),
    GPD: ("xi",),
    GEV: ("xi",),
}
_TAIL_MODELS = (PowerLaw, Hill, GPD, GEV)
_UNLESS_PINNED = {"loc": 0, "scale": 1, "beta": 0, "gamma": 0}

Measured = dict[str | tuple[str, float, int], Array]  # by a parameter's name, or by figure, level and horizon


@dataclass(frozen=True, eq=False)
class Simulation:
    """For each model and window, `risk` has a row for each horizon and level, and `parameters` for each parameter."""

    risk: pd.DataFrame
    parameters: pd.DataFrame
    settings: Json


@dataclass(frozen=True)
class Design:
    windows: tuple[int, ...]
    levels: tuple[float, ...]
    replications: int
    garch: tuple[float, float] | None
    seed: int
    horizons: tuple[int, ...]

    def as_settings(self) -> Json:
        """One day goes without saying, so that an earlier release's study is still the same study."""
        return {name: value for name, value in vars(self).items() if (name, value) != ("horizons", (1,))}


def true_law(truth: RiskModel) -> Fitted:
    """The law with its pinned parameters. A tail model is joined to a standard normal body."""
    if isinstance(truth, Composite):
        raise InputError(f"--law {truth.label}: give a plain law; --garch ALPHA,BETA adds volatility clustering")
    if loose := [name for name in _SHAPES.get(type(truth), ()) if getattr(truth, name) is None]:
        raise InputError(f"--law {truth.label}: pin {' and '.join(loose)}, as in student-t(df=4) or stable(alpha=1.7)")
    if isinstance(truth, BatchModel) and not isinstance(truth, _TAIL_MODELS):
        own: Any = truth
        truth = replace(own, **{name: value for name, value in _UNLESS_PINNED.items() if getattr(own, name, 0) is None})
    normal = np.random.default_rng(0).permutation(ndtri((np.arange(20_000) + 0.5) / 20_000))
    try:
        law = Fitted(fit_batch(truth, Windows(normal[None, :])))
    except FitError as error:
        raise InputError(f"--law {truth.label} cannot be set up: {error}") from None
    if not {"sample", "cdf"} <= law.provides:
        raise InputError(f"--law {truth.label} needs sample and cdf")
    return law


def _shock_scale(law: Fitted, garch: tuple[float, float]) -> float:
    """The law's root mean square, with the outer 0.01% capped so that laws without a variance have one."""
    size = np.abs(law.sample(200_000, np.random.default_rng(0)))
    scale = float(np.sqrt(np.mean(np.square(np.minimum(size, np.quantile(size, 0.9999))))))
    if np.mean(np.log(garch[0] * np.square(size / scale) + garch[1] + 1e-300)) >= 0:
        raise InputError("with this law the GARCH variance explodes; lower ALPHA or BETA")
    return scale


def _draw(law: Fitted, design: Design, scale: float, size: int, count: int, chunk: int) -> tuple[Array, Array]:
    """Windows, and the true volatility of the day after each."""
    rng, length = np.random.default_rng([design.seed, size, chunk]), size + _BURN_IN * bool(design.garch)
    returns, variance = law.sample(count * length, rng).reshape(count, length), np.ones(count)
    if design.garch:
        alpha, beta = design.garch
        for day in range(length):
            returns[:, day] *= np.sqrt(variance)
            variance = 1 - alpha - beta + alpha * np.square(returns[:, day] / scale) + beta * variance
    return returns[:, -size:], np.sqrt(variance)


def _truth_over(days: int, law: Fitted, design: Design, scale: float, volatility: Array) -> tuple[Batch, Array]:
    """The true law of each replication's next days, as a batch and its unit."""
    if days == 1 or not design.garch:
        return law.batch.ahead(days, design.seed + 1), volatility
    (alpha, beta), count, one = design.garch, len(volatility), law.batch.shocks
    shocks, variance = Shocks(one.table.repeat(count, axis=0), one.no_mean.repeat(count)), volatility**2
    constants = np.tile([alpha / scale**2, 0, beta], (count, 1))
    garch = np.column_stack([(1 - alpha - beta) / variance, constants, VOLATILITY_CAP**2 * np.maximum(1, 1 / variance)])
    paths = garch_paths(shocks, garch, np.ones((count, days)), volatility, np.zeros(count), design.seed + 1)
    return Batch.whole(simulated(shocks, paths, {}), count), np.ones(count)


def _replicate(job: tuple[list[RiskModel] | ModelBundle, Design, float, int, int, int]) -> list[Measured]:
    """For each model, what is measured on each replication. All models see the same samples."""
    given, design, scale, size, count, chunk = job
    truth, *models = unpack(given) if isinstance(given, ModelBundle) else given
    law = true_law(truth)
    windows, volatility = _draw(law, design, scale, size, count, chunk)
    truths, measured = {days: _truth_over(days, law, design, scale, volatility) for days in design.horizons}, []
    for model in models:
        levels = levels_within(model, design.levels)
        # A first fit loads the model's kernels, and is not timed.
        fit_batch(model, Windows(windows[:1])).ahead(design.horizons[-1], 0).var(levels[0])
        began = time.perf_counter()
        checked = fit_checked(model, Windows(windows))
        ahead = {days: checked.ahead(days, design.seed) for days in design.horizons}
        readings = {(level, days): ahead[days].reading(level) for days in ahead for level in levels}
        found: Measured = {"seconds": np.full(count, (time.perf_counter() - began) / count)}
        for (level, days), read in readings.items():
            truth_now, unit = truths[days]
            true_es, thresholds = unit * truth_now.es(level), np.nan_to_num(-read.var / unit)
            with np.errstate(all="ignore"):
                found["var", level, days] = read.var / (unit * truth_now.var(level)) - 1
                found["es", level, days] = np.where(np.isfinite(true_es), read.es / true_es - 1, np.nan)
            found["infinite", level, days] = np.isinf(read.es).astype(float)
            found["exceedance", level, days] = truth_now.cdf(thresholds.reshape(-1, truth_now.size)).ravel()
        found.update(checked.batch.params.items())
        measured.append(found)
    return measured


def _mean(values: Array, name: str) -> dict[str, float]:
    if len(values) < 2:
        return {name: np.nan, f"{name}_se": np.nan}
    return {name: values.mean(), f"{name}_se": values.std(ddof=1) / np.sqrt(len(values))}


def _errors(errors: Array, prefix: str) -> dict[str, float]:
    errors = errors[np.isfinite(errors)]
    square, square_se = _mean(np.square(errors), "").values()
    rmse = {f"{prefix}rmse": np.sqrt(square), f"{prefix}rmse_se": square_se / (2 * np.sqrt(square) or 1)}
    return _mean(errors, f"{prefix}bias") | rmse


def shared_parameters(
    truth: RiskModel, params: Mapping[str, float], model: RiskModel, garch: tuple[float, float] | None
) -> dict[str, float]:
    """The true values of those parameters of the model that mean the same in the true law."""
    inner = model.model if isinstance(model, Filtered) else model
    shared = {"beta1": garch[1]} if garch else {}
    if type(inner) is type(truth) or not isinstance(inner, BatchModel):
        in_units = ("loc", "scale") if garch or inner is not model else ()
        counts = ("tail_constant", "threshold", "excesses", "losses", "k", *in_units)
        shared |= {name: value for name, value in params.items() if name not in counts}
    elif isinstance(inner, _TAIL_MODELS) and not garch:
        index = params["df"] if isinstance(truth, StudentT) else np.nan
        if isinstance(truth, Stable | PowerLaw | Hill) and params["alpha"] != 2 and params.get("beta") != 1:
            index = params["alpha"]
        shared |= {"alpha": index, "xi": 1 / index} if np.isfinite(index) else {}
    pinned = [name for name in shared if isinstance(inner, BatchModel) and getattr(inner, name, None) is not None]
    return {name: value for name, value in shared.items() if name not in pinned}


def _workers_agree(
    bundle: ModelBundle, models: list[RiskModel], task: tuple[Design, float, int, int, int], jobs: int
) -> bool:
    """Workers load a user's code anew, which may have been changed since. A few samples show that."""
    design, scale, size, count, chunk = task
    few = (design, scale, size, min(count, 4), chunk)
    try:
        (there,) = map_locally(_replicate, [(bundle, *few)], jobs)
    except NotOnWorker:
        return False
    return all(
        own.keys() == other.keys()
        and all(np.allclose(own[key], other[key], 1e-6, 1e-6, equal_nan=True) for key in own.keys() - {"seconds"})
        for own, other in zip(_replicate((models, *few)), there, strict=True)
    )


def measure(truth: RiskModel, models: list[RiskModel], design: Design, jobs: int, progress: Progress) -> Simulation:
    law = true_law(truth)
    scale = _shock_scale(law, design.garch) if design.garch else 1.0
    counts = np.diff([*range(0, design.replications, _CHUNK), design.replications])
    tasks = [(design, scale, size, int(count), chunk) for size in design.windows for chunk, count in enumerate(counts)]
    # The first task runs here, so that kernels are compiled once and workers load them.
    outcomes, everyone = [_replicate(([truth, *models], *tasks[0]))], [truth, *models]
    given = ModelBundle.of(everyone) if jobs > 1 and len(tasks) > 1 else everyone
    if isinstance(given, ModelBundle) and not _workers_agree(given, everyone, tasks[0], jobs):
        warn_of("the workers are not used, as they do not have this process's models")
        given, jobs = everyone, 1
    for outcome in map_locally(_replicate, ((given, *task) for task in tasks[1:]), jobs):
        outcomes.append(outcome)
        progress("samples", len(outcomes), len(tasks))
    risk, parameters = [], []
    for number, model in enumerate(models):
        for place, size in enumerate(design.windows):
            chunks = [each[number] for each in outcomes[place * len(counts) : (place + 1) * len(counts)]]
            found = {
                key: np.concatenate([each.get(key, np.full(len(each["seconds"]), np.nan)) for each in chunks])
                for key in dict.fromkeys(key for each in chunks for key in each)
            }
            who = {"model": model.label, "window": size}
            own = levels_within(model, design.levels)
            risk += [who | _risk_row(found, level, days) for days in design.horizons for level in own]
            for name, value in shared_parameters(truth, law.params, model, design.garch).items():
                if name in found:
                    parameters.append(who | {"parameter": name, "truth": value} | _errors(found[name] - value, ""))
    columns = ["model", "window", "parameter", "truth", "bias", "bias_se", "rmse", "rmse_se"]
    settings = {"law": truth.label, "models": [model.label for model in models]} | design.as_settings()
    return Simulation(pd.DataFrame(risk), pd.DataFrame(parameters, columns=columns), settings)


def _risk_row(found: Measured, level: float, days: int) -> dict[str, float]:
    ok = np.isfinite(found["var", level, days])
    return (
        {"level": level, "replications": len(ok)}
        | _errors(found["var", level, days], "var_")
        | _errors(found["es", level, days], "es_")
        | {"es_infinite_rate": found["infinite", level, days][ok].mean() if ok.any() else np.nan}
        | _mean(found["exceedance", level, days][ok], "exceedance")
        | _mean(1.0 - ok, "failure_rate")
        | {"horizon": days, "seconds_per_fit": found["seconds"].mean()}
    )
