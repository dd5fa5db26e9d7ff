"""A forecast is sensible, or fails with a reason, or carries a warning."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from strategies import FitError, FitWarning, RiskModel, from_spec
from tests.support import LAWS, garch_returns, panel

RECOMMENDED = "average(har,gjr+gpd)"
RNG = np.random.default_rng(0)
AWKWARD = {
    "a thin stock": np.where(RNG.random(500) < 0.5, 0, 3 * garch_returns(500)),
    "a bill fund": np.diff(np.log(45.8 + 0.01 * RNG.choice(3, 501, p=[0.15, 0.75, 0.1]))),
    "a peg that breaks": np.append(garch_returns(499) / 10, -0.15),
    "a price that has stopped": np.append(garch_returns(420), np.zeros(80)),
}


def unwarned_var(spec, window):
    """None if the model fails or warns."""
    with warnings.catch_warnings(action="error", category=FitWarning):
        try:
            return from_spec(spec).fit(window).var(0.99)
        except (FitError, FitWarning):
            return None


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("filter", ["", "gjr+", "arma-garch+"])
def test_no_absurd_figure_goes_unremarked(name, filter):
    window = AWKWARD[name]
    for law in LAWS:
        var = unwarned_var(filter + law, window)
        assert var is None or -np.quantile(window, 0.01) / 5 < var < 3 * np.abs(window).max(), law


@pytest.mark.parametrize("name", list(AWKWARD)[:3])
def test_the_recommended_model_answers_on_awkward_holdings(name):
    forecast = from_spec(RECOMMENDED).fit(AWKWARD[name])
    assert 0 < forecast.var(0.99) < 2 * np.abs(AWKWARD[name]).max()
    assert forecast.var(0.99) <= forecast.es(0.99) < np.inf


@pytest.mark.parametrize("zeros", [0.5, 0.88])
def test_a_tempered_stable_search_toward_a_spike_is_a_failure_wherever_it_stalls(zeros):
    rng = np.random.default_rng(0)
    windows = 0.03 * rng.standard_t(4, (12, 500)) * (rng.random((12, 500)) > zeros)
    failures = from_spec("tempered-stable").fit_many(windows).failures
    assert len(failures) == 12 and all("equal returns" in reason for reason in failures.values())


def test_a_filter_does_not_hide_ties():
    with pytest.raises(FitError, match="too many equal returns"):
        from_spec("gjr+student-t").fit(AWKWARD["a thin stock"])


@pytest.mark.parametrize("size", [50, 100])
def test_gpd_on_a_short_window_allows_a_loss_beyond_the_worst(size):
    windows = np.random.default_rng(size).standard_t(5, (200, size))
    assert from_spec("gpd").fit_many(windows).params["xi"].min() >= -0.5


def test_a_money_market_funds_negative_var_stays():
    window = np.random.default_rng(0).normal(2e-4, 1e-5, 500)
    assert all(unwarned_var(spec, window) < 0 for spec in ("historical", "gaussian", "student-t", "gpd"))


def test_a_failure_at_one_level_leaves_the_others():
    returns = np.tile(np.random.default_rng(0).permutation(np.repeat([-1e-4, 0, 1e-4], [3, 50, 47])), 3)
    rows = backtest.run(pd.Series(returns), "historical", window=100, levels=[0.9, 0.99], kind="log-returns").forecasts
    assert (rows["status"] == "ok").groupby(rows["level"]).mean().tolist() == [0, 1]


class Scaled(RiskModel):
    """Right, but for the given factor on windows that end in a gain of over 1%."""

    def __init__(self, factor):
        self.factor = factor

    def fit(self, returns):
        factor = self.factor if returns[-1] > 0.01 else 1
        return SimpleNamespace(var=lambda level: factor * stats.norm.ppf(level) * returns.std())


@pytest.mark.parametrize(("factor", "reason"), [(100, "over 5 times"), (0.01, "under a tenth"), (-1, "negative")])
def test_a_plugin_passes_through_the_same_check(factor, reason):
    returns = panel(400, "A")
    rows = backtest.run(returns, Scaled(factor), window=250, levels=0.99).forecasts
    assert rows["status"].str.contains(reason).tolist() == (returns["A"][249:-1] > 0.01).tolist()


class Fading(RiskModel):
    def fit(self, returns, age=0):
        var = 2.33 * returns.std() * 0.5**age
        return SimpleNamespace(var=lambda level: var, update=lambda new: self.fit(returns, age + len(new)))


def test_forecasts_between_refits_are_checked_too():
    rows = backtest.run(panel(260, "A"), Fading(), window=250, levels=0.99, refit_every=10).forecasts
    assert rows[["status", "warning"]].iloc[0].tolist() == ["ok", ""]
    assert rows["warning"].str.contains("under a third").any()
    assert "under a tenth" in rows["status"].iloc[-1]


def test_a_warning_reaches_terminal_tables_and_page(tailwalk, price_file, tmp_path):
    done = tailwalk("run", price_file, "--model", "student-t(df=1)", "--level", 0.9, "--window", 250, "--out", "out")
    result = backtest.load("out")
    assert (result.summary["warned_days"] == result.summary["observations"]).all()
    for text in (done.err, (tmp_path / "out/report.html").read_text(encoding="utf-8"), *result.next["warning"]):
        assert "ES is infinite" in text


def test_a_tail_probability_given_as_a_level_gets_a_hint():
    with pytest.raises(ValueError, match=r"did you mean 0\.99"):
        from_spec("gaussian").fit(garch_returns(100)).var(0.01)


def test_true_riskmetrics():
    window, variance = garch_returns(500), 0.0
    for each in window:
        variance = 0.94 * variance + 0.06 * each**2
    var = from_spec("ewma+gaussian(loc=0,scale=1)").fit(window).var(0.99)
    assert var == pytest.approx(stats.norm.ppf(0.99) * variance**0.5, rel=1e-9)
