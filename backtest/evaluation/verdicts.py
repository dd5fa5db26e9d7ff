"""One verdict from three questions: how many exceedances, how spread, how large."""

from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from backtest.evaluation.coverage import binomial
from backtest.evaluation.durations import duration
from backtest.evaluation.markov import fisher
from backtest.evaluation.outcome import SIGNIFICANCE, Floats, as_columns, tail_probability
from backtest.evaluation.shortfall import acerbi_szekely_z1

TOO_MANY, TOO_FEW, CLUSTERED, ES_TOO_LOW = ("too many exceedances", "too few exceedances", "clustered", "ES too low")
TOO_LITTLE_DATA = "too little data to tell"
FEWEST_EXPECTED = 2.5  # exceedances: a year at 99%
_MOST_FAILED = 0.1


@dataclass(frozen=True)
class Verdict:
    """`verdict` is pass, fail or inconclusive. `p_value` is the smallest of the three after Holm's correction."""

    verdict: str
    reason: str
    p_value: float
    count_p: float
    clustering_p: float
    es_too_low_p: float


def holm(p_values: Floats) -> Floats:
    """Adjusted p-values. A test that could not be computed (NaN) takes no share of the level."""
    order = np.argsort(p_values)
    factors = np.count_nonzero(~np.isnan(p_values)) - np.arange(len(p_values))
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * factors), 1)
    return adjusted


def verdict(
    realized: ArrayLike, var: ArrayLike, level: float, es: ArrayLike = nan, *, failed_fits: int = 0, seed: int = 0
) -> Verdict:
    """Judge forecasts at 5%, with Holm's correction over three tests.

    Count: the exact binomial test. Clustering: the one-sided Fisher and duration tests, joined by Bonferroni's
    rule. ES: Acerbi and Szekely's Z1, on the days that have a finite, positive ES.
    """
    returns, limit, shortfall = as_columns(realized=realized, var=var, es=es)
    hits, expected = -returns > limit, len(returns) * tail_probability(level)
    clustering = nan
    if hits.sum() >= 2:
        waits = duration(hits, level, clustering_only=True, seed=seed).exact_p
        clustering = min(1.0, 2 * waits, 2 * fisher(hits, "greater").exact_p)
    usable = np.isfinite(shortfall) & (shortfall > 0) & (limit > 0)
    size = acerbi_szekely_z1(returns[usable], limit[usable], shortfall[usable]).exact_p
    p_values = np.array([binomial(hits, level).exact_p, clustering, size])
    adjusted = holm(p_values)
    faults = (TOO_MANY if hits.sum() > expected else TOO_FEW, CLUSTERED, ES_TOO_LOW)
    found = [fault for fault, p in zip(faults, adjusted, strict=True) if p <= SIGNIFICANCE]
    if found:
        outcome, reason = "fail", "; ".join(found)
    elif failed_fits > _MOST_FAILED * (failed_fits + len(hits)):
        outcome, reason = ("inconclusive", f"{TOO_LITTLE_DATA}: over {_MOST_FAILED:.0%} of the days have no forecast")
    elif (len(hits) + failed_fits) * tail_probability(level) < FEWEST_EXPECTED - 1e-9:
        outcome, reason = "inconclusive", TOO_LITTLE_DATA
    else:
        outcome, reason = (
            "pass",
            "count and clustering pass; ES not tested" if np.isnan(size) else "count, clustering and ES pass",
        )
    return Verdict(outcome, reason, float(np.fmin.reduce(adjusted)), *map(float, p_values))
