"""Small fixtures of our own, and comparisons that several tests share."""

import numpy as np
import pandas as pd

LAWS = [
    "historical",
    "gaussian",
    "student-t",
    "student-t(method=moments)",
    "skew-t",
    "stable",
    "stable(method=mcculloch)",
    "stable(method=koutrouvelis)",
    "tempered-stable",
    "power-law",
    "hill",
    "hill(method=pickands)",
    "hill(method=moment)",
    "gpd",
    "gpd(body=kernel)",
    "gev",
]
FILTERS = ["arma-garch", "garch", "gjr", "egarch", "aparch", "har", "ewma", "ar"]
HOSTILE_NAMES = ["=1+1", "<b>x</b>", "BTC/USDT", "../x", "NA", "Société $a$ #1", "Лукойл"]
LAPLACE = """
from scipy import stats
from strategies import RiskModel

class Laplace(RiskModel):
    def fit(self, returns):
        return stats.laplace(*stats.laplace.fit(returns))
"""
# For tests of where a model's file is found. SciPy takes milliseconds to make and read each law.
QUICK = """
from statistics import NormalDist
from strategies import Forecast, RiskModel

class Normal(Forecast):
    def __init__(self, scale):
        self.law = NormalDist(0, scale)

    def var(self, level):
        return self.law.inv_cdf(level)

    def es(self, level):
        return self.law.variance * self.law.pdf(self.var(level)) / (1 - level)

    def cdf(self, x):
        return self.law.cdf(x)

class Quick(RiskModel):
    def fit(self, returns):
        return Normal(returns.std())
"""


def garch_path(days, seed=0):
    """Student's shocks under GARCH(0.08, 0.9) with a volatility near 1%, and each day's true volatility."""
    shocks = np.random.default_rng(seed).standard_t(6, days) / 1.5**0.5
    volatility, variance = np.empty(days), 1.0
    for day, shock in enumerate(shocks):
        volatility[day] = variance**0.5
        variance = 0.02 + (0.08 * shock**2 + 0.9) * variance
    return 0.01 * volatility * shocks, 0.01 * volatility


def garch_returns(days, seed=0):
    return garch_path(days, seed)[0]


def panel(days=400, names=("A", "B"), seed=0):
    columns = {name: garch_returns(days, seed + k) for k, name in enumerate(names)}
    return pd.DataFrame(columns, pd.bdate_range("2015-01-05", periods=days, name="Date"))


def prices(days=400, names=("A", "B"), seed=0):
    return (100 * np.exp(panel(days, names, seed).cumsum())).round(4)


def desk_frame(days=300, seed=0):
    """Normal P&L with its true VaR and ES."""
    rng = np.random.default_rng(seed)
    scale = 1e5 * (1 + 0.3 * np.sin(np.arange(days) / 40))
    pnl = scale * rng.standard_normal(days)
    columns = {"PnL": pnl, "VaR99": 2.326348 * scale, "VaR975": 1.959964 * scale, "ES975": 2.337803 * scale}
    columns |= {"HPL": pnl + 5e3 * rng.standard_normal(days), "RTPL": pnl + 9e3 * rng.standard_normal(days)}
    return pd.DataFrame(columns, pd.bdate_range("2022-01-03", periods=days, name="Date")).round(2)


def assert_same_run(first, second):
    for name in ("forecasts", "parameters", "summary", "cross_section", "next", "comparisons", "basel", "exceptions"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True, obj=name)


def bars(days=400, seed=0):
    """One security's open, high, low, close and volume."""
    close, rng = prices(days, ["A"], seed)["A"], np.random.default_rng(seed)
    reach = np.exp(garch_path(days, seed)[1] * rng.uniform(0.4, 1.2, (2, days)))
    opening = close.shift().fillna(100)
    columns = {
        "Open": opening,
        "High": np.maximum(opening, close) * reach[0],
        "Low": np.minimum(opening, close) / reach[1],
    }
    return pd.DataFrame(columns | {"Close": close, "Volume": rng.integers(1000, 9000, days) * 2.0}).round(4)


def dcc_returns(days, count=3, seed=0, a=0.04, alpha=0.08):
    """Normal returns under GARCH and DCC, their standardised shocks, and the next day's true covariance."""
    rng, usual = np.random.default_rng(seed), 0.4 + 0.6 * np.eye(count)
    q, variance, returns, shocks = usual, np.ones(count), np.empty((days, count)), np.empty((days, count))
    for day in range(days + 1):
        correlation = q / np.sqrt(np.outer(np.diag(q), np.diag(q)))
        if day < days:
            z = shocks[day] = np.linalg.cholesky(correlation) @ rng.standard_normal(count)
            returns[day] = np.sqrt(variance) * z
            q = (0.07 - a) * usual + a * np.outer(z, z) + 0.93 * q
            variance = 0.1 - alpha + (alpha * z**2 + 0.9) * variance
    return 0.01 * returns, shocks, 1e-4 * correlation * np.sqrt(np.outer(variance, variance))
