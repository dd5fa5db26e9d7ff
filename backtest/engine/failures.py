"""A model that never gives a forecast is broken, or wrong for the data, and must not pass for one not yet tested."""

import warnings

import numpy as np

from backtest.engine.plan import AssetPlan
from backtest.engine.walk import windows_before
from backtest.errors import InputError
from backtest.series import day_text
from strategies.contract import RiskModel, inputs_of
from strategies.contract.model import levels_within


def _answers(plan: AssetPlan, number: int) -> bool:
    entry = plan.entries[number]
    if plan.kept_days(entry):
        return True
    return any((block.failures == "").any() for block in plan.blocks(entry))


def _exception_of(model: RiskModel, plan: AssetPlan, day: int, window: int) -> Exception | None:
    """The run kept only the words, so the fit is made again for its traceback."""
    windows = windows_before(plan.series, np.array([day]), plan.settings.days_fitted(day, window), [model])
    windows = windows.declared(inputs_of(model))
    try:
        with warnings.catch_warnings(action="ignore"):
            model.fit(windows.returns[0], **windows.inputs_in(0)).var(levels_within(model, plan.settings.levels)[0])
    except Exception as error:
        return error
    return None


def require_forecasts(plans: list[AssetPlan], models: list[RiskModel], of_each: bool) -> None:
    """Raise for the first model that failed on every day of every asset; without `of_each`, only if all did."""
    walks: dict[str, list[tuple[AssetPlan, int]]] = {}
    for plan in plans:
        for number, entry in plan.entries.items():
            walks.setdefault(entry.label, []).append((plan, number))
    mute = [label for label, own in walks.items() if not any(_answers(*each) for each in own)]
    if not mute or not (of_each or len(mute) == len(walks)):
        return
    plan, number = walks[mute[0]][0]
    entry = plan.entries[number]
    first = plan.blocks(entry)[0]
    day = int(first.days[0])
    cause = _exception_of(models[number], plan, day, entry.window)
    raise InputError(
        f"{mute[0]} gives no forecast on any day. Its first failure, on {plan.series.name} after "
        f"{day_text(plan.series.dates[day - 1])}: {first.failures[0, 0, 0]}. Mend the model, or leave it out"
    ) from (cause if cause and str(cause)[:20] in first.failures[0, 0, 0] else None)
