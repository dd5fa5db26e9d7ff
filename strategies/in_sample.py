"""A model set against the very sample that it was fitted on."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Array
from strategies.batched import BatchModel, Shared
from strategies.composed import Filtered, Windowed
from strategies.contract import RiskModel
from strategies.fitting import fit_batch
from strategies.forecasts import Forecast


@dataclass(frozen=True, eq=False)
class InSample:
    """Under a filter, `model`, `law` and `values` are those of the standardised residuals."""

    forecast: Forecast
    observations: int
    model: RiskModel
    law: Forecast
    values: Array
    log_likelihood: float  # of the returns; NaN without a full density
    estimated: float  # the number of parameters


def in_sample(model: RiskModel, returns: Array) -> InSample:
    """Raises `FitError` if the sample cannot be fitted."""
    if isinstance(model, Windowed) and len(returns) >= model.window:
        return in_sample(model.model, returns[-model.window :])
    shared: Shared = {}
    batch = fit_batch(model, returns[None, :], shared)
    forecast = law = Forecast(batch)
    inner, values, log_jacobian, estimated = model, returns, 0.0, 0.0
    if isinstance(model, Filtered):
        *_, fit = shared[model.filter]
        inner, law, values = model.model, Forecast(batch.law.law), fit.residuals[0]
        log_jacobian, estimated = (-np.log(fit.volatilities[0]).sum(), len(fit.state.params) - 2)  # mean, volatility
    pinned = [name for name in law.params if isinstance(inner, BatchModel) and getattr(inner, name, None) is not None]
    derived = getattr(inner, "_derived", ())
    estimated += len(law.params.keys() - {*pinned, *derived}) if law.params else np.nan
    likelihood = float(law.logpdf(values).sum() + log_jacobian) if hasattr(law, "logpdf") else np.nan
    return InSample(forecast, len(returns), inner, law, values, likelihood, estimated)
