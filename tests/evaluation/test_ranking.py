import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from scipy import optimize, stats

import backtest
from backtest import evaluation as ev
from tests.support import panel

RNG = np.random.default_rng(0)


def test_the_true_var_and_es_minimise_the_losses():
    returns = stats.norm.ppf((np.arange(40_000) + 0.5) / 40_000)
    var = optimize.minimize_scalar(lambda v: ev.quantile_loss(returns, v, 0.975).mean(), (1, 3)).x
    both = optimize.minimize(lambda p: ev.fz0_loss(returns, *p, 0.975).mean(), [1.5, 3], method="Nelder-Mead").x
    assert [var, *both] == pytest.approx([1.95996, 1.95996, 2.33780], abs=2e-3)


def test_diebold_mariano_is_a_regression_with_hac_errors():
    first, second = RNG.random(500), np.convolve(RNG.random(502), np.ones(3) / 3, "valid")
    fitted = sm.OLS(first - second, np.ones(500)).fit(cov_type="HAC", cov_kwds={"maxlags": 5, "use_correction": False})
    found = ev.diebold_mariano(first, second, lags=5)
    assert (found.statistic, found.p_value) == pytest.approx((fitted.tvalues[0], fitted.pvalues[0]))


def test_the_confidence_set_is_archs():
    losses = RNG.random((400, 3)) + np.array([0, 0.02, 0.2])
    theirs = MCS(losses, 0.1, 1000, 20, seed=0)
    theirs.compute()
    ours = ev.model_confidence_set(dict(zip("abc", losses.T, strict=True)))
    assert list(ours.values()) == pytest.approx(theirs.pvalues["Pvalue"].sort_index().tolist())
    twins = ev.model_confidence_set({"a": losses[:, 0], "twin": losses[:, 0], "c": losses[:, 2]})
    assert twins == {"a": 1, "twin": 1, "c": 0}


def test_the_pooled_interval_widens_when_assets_crash_together():
    apart = ev.pooled_rate_interval(RNG.binomial(100, 0.01, 2000), np.full(2000, 100))
    together = ev.pooled_rate_interval(
        100 * (np.arange(2000) % 997 % 100 < 1) * RNG.integers(3, size=2000), np.full(2000, 100)
    )
    assert together.high - together.low > 4 * (apart.high - apart.low)
    assert apart.low < 0.01 < apart.high


def test_models_are_ranked_on_their_common_days():
    result = backtest.run(panel(600), ["gaussian", "historical@300"], window=100, levels=0.975)
    rows = result.forecasts.query("asset == 'A' and model == 'gaussian'")[-300:]
    row = result.summary.iloc[0]
    assert (row["observations"], row["common_days"]) == (500, 300)
    assert row["quantile_loss"] == pytest.approx(ev.quantile_loss(rows["realized"], rows["var"], 0.975).mean())
    across = result.cross_section.set_index("model")
    assert across["mean_rank"].sum() == 3
    assert across.loc["gaussian", "exceedances"] == result.forecasts.query("model == 'gaussian'")["exceeded"].sum()
