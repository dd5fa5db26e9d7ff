"""Fit any model, built-in or a user's, on many windows, and get one `Batch` whatever it implements."""

import numpy as np

from strategies.arrays import failures_where, rows_without
from strategies.batches.batch import Batch, CheckedBatch
from strategies.batches.model import NOT_FINITE, BatchModel, Shared
from strategies.batches.plugin_laws import RowByRow, Vectorised, split_frozen
from strategies.batches.scipy_laws import is_scipy_law
from strategies.contract import RiskModel, Windows, inputs_of, levels_of


def fit_checked(model: RiskModel, windows: Windows, shared: Shared | None = None) -> CheckedBatch:
    """`fit_batch` on raw returns, with the check of plausibility: the forecasts that a run records."""
    shared = shared or Shared(windows.returns)
    return checked(model, fit_batch(model, windows, shared), shared)


def checked(model: RiskModel, batch: Batch, shared: Shared) -> CheckedBatch:
    if isinstance(model, BatchModel):
        return model._checked(batch, shared)
    return CheckedBatch(batch, shared.evidence, pinned=False)


def fit_batch(model: RiskModel, windows: Windows, shared: Shared | None = None) -> Batch:
    """The model's forecasts for each row. An error that the model raises becomes the row's failure."""
    if has_batch_path(model) and isinstance(model, BatchModel) and type(model).fit_many is BatchModel.fit_many:
        return model._fit_sharing(windows, shared or Shared(windows.returns))
    names, count = inputs_of(model), len(windows)
    windows = windows.declared(names)
    refused = windows.lacking()
    refused |= failures_where((~np.isfinite(windows.returns).all(axis=1), NOT_FINITE))
    rows = rows_without(count, refused)
    if not len(rows):
        return Batch.failed(count, refused)
    usable = windows.rows(rows).declared(names)
    law = _fit_together(model, usable) if has_batch_path(model) else None
    if law and (reason := _disagreement(law, model, usable)):
        return Batch.failed(count, dict.fromkeys(range(count), reason))
    return Batch(law or RowByRow.fitted(model, usable), count, rows, refused)


def has_batch_path(model: RiskModel) -> bool:
    """False also for a subclass that overrides `fit` alone: its parent's `fit_many` is another model."""
    for owner in type(model).__mro__:
        if "fit_many" in vars(owner) or "fit" in vars(owner):
            return "fit_many" in vars(owner)
    return False


def _fit_together(model: RiskModel, windows: Windows) -> Vectorised | None:
    """None if the batch raises, so that its rows are tried singly and only the guilty ones fail."""
    try:
        with np.errstate(all="ignore"):
            forecast = model.fit_many(windows.returns, **windows.inputs)  # type: ignore[attr-defined]
            if is_scipy_law(forecast):
                return Vectorised(split_frozen(forecast, len(windows)), model, windows)
            return Vectorised(forecast, model, windows) if hasattr(forecast, "var") else None
    except Exception:
        return None


def _disagreement(together: Vectorised, model: RiskModel, windows: Windows) -> str | None:
    """A spot check of a user's batch path on its last row, since every number of a run comes from it."""
    level = max(levels_of(model) or [0.99])
    with np.errstate(all="ignore"):
        single, batched = RowByRow.fitted(model, windows.rows(slice(-1, None))).var(level)[0], together.var(level)[-1]
    return (
        "fit_many and fit disagree; `tailwalk check` shows how" if abs(batched - single) > 1e-3 * abs(single) else None
    )
