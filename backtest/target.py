"""What is forecast: which series, over how many days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backtest.arrays import Values
from backtest.series import Series


@dataclass(frozen=True, eq=False)
class Target:
    """The forecast dated t is of the sum of the series from t on, over `horizon` days.

    For a portfolio it is of that day's holdings, bought and held.
    """

    series: Series
    horizon: int = 1
    is_summed: bool = False  # a desk's file may hold the P&L of the whole horizon in each row

    @cached_property
    def realized(self) -> Values:
        """For each day. NaN where the days are not over yet."""
        if self.series.book and self.horizon > 1:
            return self.series.book.outcomes(self.horizon)
        values, days = self.series.values, 1 if self.is_summed else self.horizon
        padded = np.append(values, np.full(days - 1, np.nan))
        return sum((padded[k : k + len(values)] for k in range(1, days)), values)

    @property
    def keys(self) -> dict[str, str | int]:
        """Its columns in every table."""
        return {"asset": self.series.name, "horizon": self.horizon}


def over(horizon: int) -> str:
    """What follows a level or a figure in a label. One day goes without saying."""
    return f" over {horizon} days" if horizon > 1 else ""
