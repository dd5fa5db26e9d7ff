"""Is this the model that made those forecasts? Forecasts are pure, so a few days are computed again and compared.

This sees a change wherever it lies: in code, in a global, in a data file or in a library. It does not mind a change
that alters no number. What shows only on other days escapes it, and for that a model can state a `version`.
"""

from typing import TypeVar

import numpy as np

from backtest import formats as fmt
from backtest.engine.blocks import ForecastBlock
from backtest.engine.settings import Settings
from backtest.engine.walk import Period, walk
from backtest.series import Series, day_text
from backtest.target import over
from strategies.arrays import Indices
from strategies.contract import RiskModel, parts_of
from strategies.contract.model import levels_within
from strategies.numerics.threads import one_thread

_TOLERANCE = 1e-6  # relative: processors round differently, and an optimiser passes that on

Item = TypeVar("Item")


def some_of(assets: list[Item]) -> list[Item]:
    """Those on which a model is tried: the first, the middle and the last."""
    return [assets[k] for k in sorted({0, len(assets) // 2, len(assets) - 1})] if assets else []


def _telling_days(made: ForecastBlock) -> Indices:
    """Positions in the block. A floor or a cap shows at the extremes, and a mended fault on a day that failed."""
    var, count = made.var[0, -1], len(made.days)
    failed = np.isnan(var)
    extremes = [] if failed.all() else [np.nanargmin(var), np.nanargmax(var)]
    another = np.random.default_rng(count).integers(count)  # a daily update so tries a new day each time
    return np.unique([0, count - 1, another, *extremes, *np.flatnonzero(failed)[:1]])


def difference(model: RiskModel, series: Series, window: int, settings: Settings, made: ForecastBlock) -> str | None:
    """The first way in which the model's forecasts now differ from those that were `made`, in words."""
    tolerance = max(getattr(part, "_precision", _TOLERANCE) for part in parts_of(model))
    for at in _telling_days(made) if len(made.days) else ():
        day = int(made.days[at])
        with one_thread():
            (again,) = walk(Period.of(series, window, day, day + 1, settings), [model])
        if again.var.shape[1] != made.var.shape[1]:
            return "it forecasts other levels"
        figures = []
        for h, horizon in enumerate(settings.horizons):
            figures += [
                (f"{name} at {fmt.level(level)}{over(horizon)}", then[h, k, at], now[h, k, 0], 0.0)
                for name, then, now in (("VaR", made.var, again.var), ("ES", made.es, again.es))
                for k, level in enumerate(levels_within(model, settings.levels))
            ]
            if day + horizon <= len(series.values) and not np.isnan(made.pit[h, at]):
                figures.append((f"the PIT{over(horizon)}", made.pit[h, at], again.pit[h, 0], tolerance))
        for name, then, now, slack in figures:
            if not np.isclose(then, now, tolerance, slack, equal_nan=True):
                was, is_now = ("missing" if np.isnan(each) else f"{each:.7g}" for each in (then, now))
                return f"for {series.name} after {day_text(series.dates[day - 1])}, {name} is {is_now} and not {was}"
    return None
