import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.api import QuantReg, add_constant
from strategies import Filter, FitError, Forecast, RiskModel


class RangeScaled(RiskModel):
    inputs = ("high", "low")

    def fit(self, returns, high, low):
        return stats.norm(0, 0.63 * np.log(high / low)[-20:].mean())


class Implied(RiskModel):
    inputs = ("vix",)

    def fit(self, returns, vix):
        scaled = returns[1:] / vix[:-1]  # each return against the VIX of the evening before
        return stats.norm(0, vix[-1] * scaled.std())


class OneLevel(Forecast):
    def __init__(self, loss):
        self.loss = loss

    def var(self, level):
        return self.loss


class Regression(RiskModel):
    levels = (0.975,)

    def fit(self, returns):
        if len(returns) < 100 or not returns.any():
            raise FitError("too few returns")
        scale = returns.std()
        recent = add_constant(pd.Series(np.abs(returns) / scale).ewm(span=20).mean().to_numpy())
        line = QuantReg(returns[1:] / scale, recent[:-1]).fit(q=0.025, max_iter=5000)
        return OneLevel(-scale * line.predict(recent[-1:])[0])


class AverageRange(Filter):
    inputs = ("high", "low")

    def volatility(self, returns, high, low):
        return np.append(np.nan, pd.Series(np.log(high / low)).ewm(span=20).mean())
