"""What one sample looks like before any model is chosen: its moments, its memory and its tail."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from strategies.arrays import Array, Indices

FEWEST = 30
_ORDERS = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2))
_MOST_POINTS = 400


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Tables, and the curves that figures draw."""

    moments: dict[str, float]
    tests: pd.DataFrame
    orders: pd.DataFrame
    correlations: pd.DataFrame
    running_variance: Array
    hill: pd.DataFrame
    pareto: pd.DataFrame
    mean_excess: pd.DataFrame


def thinned(size: int, most: int = _MOST_POINTS) -> Indices:
    """Ranks from 0 that keep every extreme point, and fewer toward the middle."""
    half = np.unique(np.geomspace(1, (size + 1) // 2, most // 2).round().astype(int)) - 1
    return np.arange(size) if size <= most else np.union1d(half, size - 1 - half)


def _tests(values: Array) -> pd.DataFrame:
    from arch.unitroot import ADF, KPSS, PhillipsPerron

    def unit_root(kind: Any) -> Callable[[], tuple[float, float]]:
        return lambda: ((test := kind(values)).stat, test.pvalue)

    battery = (
        ("Augmented Dickey-Fuller", "a unit root", unit_root(ADF)),
        ("Phillips-Perron", "a unit root", unit_root(PhillipsPerron)),
        ("KPSS", "stationarity", unit_root(KPSS)),
        ("Shapiro-Wilk", "a normal law", lambda: tuple(stats.shapiro(values))),
    )
    rows = []
    for name, null, compute in battery:
        try:
            statistic, p_value = compute()
            reading = f"{'rejects' if p_value <= 0.05 else 'does not reject'} {null}"
        except (ValueError, RuntimeError, np.linalg.LinAlgError):
            statistic, p_value, reading = np.nan, np.nan, "cannot be computed on this sample"
        if name == "Shapiro-Wilk" and len(values) > 5000:
            reading += "; approximate beyond 5,000 points"
        rows.append({"test": name, "statistic": statistic, "test_p": p_value, "reading": reading})
    return pd.DataFrame(rows)


def _orders(standard: Array, deviation: float) -> pd.DataFrame:
    """Gaussian ARMA fits. They are made at unit variance, where the optimiser works, and converted back."""
    from statsmodels.tsa.arima.model import ARIMA

    rows, shift = [], 2 * len(standard) * np.log(deviation)
    for p, q in _ORDERS:
        try:
            fitted = ARIMA(standard, order=(p, 0, q), concentrate_scale=True).fit(low_memory=True, cov_type="none")
            rows.append({"p": p, "q": q, "aicc": fitted.aicc + shift, "bic": fitted.bic + shift})
        except (ValueError, np.linalg.LinAlgError):
            rows.append({"p": p, "q": q, "aicc": np.nan, "bic": np.nan})
    table = pd.DataFrame(rows)
    best = [[name for name in ("AICc", "BIC") if table[name.lower()].idxmin() == row] for row in table.index]
    return table.assign(chosen_by=[" and ".join(each) for each in best])


def _correlations(standard: Array) -> pd.DataFrame:
    from statsmodels.tsa.stattools import acf, pacf

    lags = min(30, len(standard) // 2 - 1)
    columns = {
        "acf": acf(standard, nlags=lags),
        "pacf": pacf(standard, lags, "ywm"),
        "squares": acf(standard**2, nlags=lags),
    }
    return pd.DataFrame(columns).assign(band=1.96 / np.sqrt(len(standard)))[1:]


def _tail_curves(losses: Array) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """From the losses beyond the median, largest first, as `hill(center=median)` sees them."""
    ordered = np.sort(losses)[::-1]
    beyond = (ordered - np.median(losses))[ordered > np.median(losses)]
    k = np.arange(1, len(beyond))
    alpha = 1 / (np.cumsum(np.log(beyond))[:-1] / k - np.log(beyond[1:]))
    hill = pd.DataFrame({"k": k, "alpha": alpha, "error": 1.96 * alpha / np.sqrt(k)})
    pareto = pd.DataFrame({"loss": beyond, "share": np.arange(1, len(beyond) + 1) / len(losses)})
    means = np.cumsum(ordered)[: len(k)] / k
    error = 1.96 * np.sqrt(np.maximum(np.cumsum(ordered**2)[: len(k)] / k - means**2, 0) / k)
    excess = pd.DataFrame({"threshold": ordered[k], "excess": means - ordered[k], "error": error})
    return hill[4 : len(losses) // 4], pareto.iloc[thinned(len(pareto))], excess[4:]


def diagnose(values: Array, sign: int) -> Diagnosis:
    """`values` is the series as given, and its losses are `-sign * values`."""
    deviation = float(values.std(ddof=1))
    standard, count = (values - values.mean()) / deviation, np.arange(1, len(values) + 1)
    moments = {"observations": len(values), "mean": values.mean(), "deviation": deviation}
    moments |= {"skewness": stats.skew(standard), "kurtosis": stats.kurtosis(standard, fisher=False)}
    moments |= {"minimum": values.min(), "median": np.median(values), "maximum": values.max()}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of start values and approximations; failures show in the tables
        running = (np.cumsum(standard**2) - np.cumsum(standard) ** 2 / count) / (count - 1) * deviation**2
        tables = _tests(standard), _orders(standard, deviation), _correlations(standard)
        return Diagnosis(moments, *tables, running, *_tail_curves(-sign * values))
