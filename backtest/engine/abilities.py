"""Before a walk: can each model's forecasts do what the settings ask of them?"""

import warnings

import numpy as np

from backtest import formats as fmt
from backtest.engine.plan import AssetPlan
from backtest.engine.walk import windows_before
from backtest.errors import InputError, exit_in, warn_of
from strategies.batches.fitting import fit_batch
from strategies.batches.model import BatchModel
from strategies.contract import Capability, FitWarning, RiskModel


def _provided(model: RiskModel, number: int, plans: list[AssetPlan]) -> frozenset[Capability] | None:
    """By the forecast for the day after the data, on the first few assets. None if none of them has one."""
    for plan in [plan for plan in plans if number in plan.entries][:3]:
        size = len(plan.series.values)
        window = windows_before(plan.series, np.array([size]), plan.entries[number].window, [model])
        try:
            with warnings.catch_warnings(action="ignore", category=FitWarning):
                batch = fit_batch(model, window)
        except SystemExit as stop:
            raise exit_in(model.label, stop) from stop
        if not batch.failures:
            return batch.provides
    return None


def check_abilities(plans: list[AssetPlan], models: list[RiskModel]) -> list[str]:
    """Raises for a model that cannot reach a horizon. Returns a note on those that stand still between refits."""
    settings, frozen = plans[0].settings, dict[str, bool]()
    for number, model in enumerate(models) if settings.refit_every > 1 or settings.horizons != (1,) else ():
        if (provides := _provided(model, number, plans)) is None:
            continue
        if settings.horizons != (1,) and "ahead" not in provides:
            raise InputError(
                f"{model.label} forecasts one day only: that takes a forecast with `ahead` or `sample`, and no filter "
                f"but a built-in one without `x`. To scale it by the root of time, give sqrt-time({model.label})"
            )
        if settings.refit_every > 1 and "update" not in provides:
            frozen[model.label] = isinstance(model, BatchModel)
    if not frozen:
        return []
    note = (
        f"the forecasts of {fmt.listed(list(frozen))} have no `update`, so each stands for {settings.refit_every} "
        "days, whatever happens in them"
    )
    if not all(frozen.values()):  # of a plain built-in law, that is what was asked for
        warn_of(note)
    return [note]
