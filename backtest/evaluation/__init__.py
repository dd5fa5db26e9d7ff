"""Tests of VaR and ES forecasts, as plain functions on arrays.

`realized` and `pnl` are returns or profits, `var` and `es` positive losses, and `level` a confidence such as 0.99.
"""

from backtest.evaluation.basel import (
    Attribution,
    DeskTest,
    TrafficLight,
    desk_test,
    exception_register,
    pnl_attribution,
    rolling_traffic_light,
    traffic_light,
)
from backtest.evaluation.coverage import Interval, binomial, clopper_pearson, exceedances, kupiec
from backtest.evaluation.cross_section import pooled_rate_interval
from backtest.evaluation.density import berkowitz, du_escanciano, du_escanciano_conditional, multinomial, spectral
from backtest.evaluation.durations import duration, time_between_failures, time_until_first_failure
from backtest.evaluation.markov import christoffersen, fisher, independence
from backtest.evaluation.outcome import TestResult
from backtest.evaluation.ranking import diebold_mariano, fz0_loss, model_confidence_set, quantile_loss
from backtest.evaluation.regression import dynamic_quantile
from backtest.evaluation.sequential import e_backtest
from backtest.evaluation.shortfall import (
    acerbi_szekely_minimally_biased,
    acerbi_szekely_z1,
    acerbi_szekely_z2,
    mcneil_frey,
    nolde_ziegel,
)
from backtest.evaluation.stress import StressedPeriod, stressed_period
from backtest.evaluation.verdicts import Verdict, verdict

__all__ = [
    "Attribution",
    "DeskTest",
    "Interval",
    "StressedPeriod",
    "TestResult",
    "TrafficLight",
    "Verdict",
    "acerbi_szekely_minimally_biased",
    "acerbi_szekely_z1",
    "acerbi_szekely_z2",
    "berkowitz",
    "binomial",
    "christoffersen",
    "clopper_pearson",
    "desk_test",
    "diebold_mariano",
    "du_escanciano",
    "du_escanciano_conditional",
    "duration",
    "dynamic_quantile",
    "e_backtest",
    "exceedances",
    "exception_register",
    "fisher",
    "fz0_loss",
    "independence",
    "kupiec",
    "mcneil_frey",
    "model_confidence_set",
    "multinomial",
    "nolde_ziegel",
    "pnl_attribution",
    "pooled_rate_interval",
    "quantile_loss",
    "rolling_traffic_light",
    "spectral",
    "stressed_period",
    "time_between_failures",
    "time_until_first_failure",
    "traffic_light",
    "verdict",
]
