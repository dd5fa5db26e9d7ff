"""A forecast is a pure function of its window."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest import DataWarning, InputError
from strategies import RiskModel, from_spec
from strategies.filters.garch import Garch
from tests.support import FILTERS, LAPLACE, LAWS, assert_same_run, panel

EVERY = [*LAWS, *(f"{each}+gpd" for each in FILTERS), "arma-garch+stable", "average(gjr+gpd,student-t)", "arch(dist=t)"]
EVERY += ["har", "gjr(dist=skewt)", "caviar", "historical(decay=0.99)"]
RETURNS, WINDOW = panel(270, "A"), 250
FIGURES = ["var", "es", "pit"]


def walk(returns=RETURNS, models=EVERY, **settings):
    return backtest.run(returns, models, **{"window": WINDOW, "levels": 0.99} | settings)


@pytest.fixture(scope="module")
def everything():
    return walk()


def test_the_engines_figure_is_that_of_fit(everything):
    values = RETURNS["A"].to_numpy()
    for label, rows in everything.forecasts.groupby("model"):
        for day in (250, 261, 269):
            forecast, row = from_spec(label).fit(values[day - WINDOW : day]), rows.iloc[day - WINDOW]
            assert (row["date"], row["fit_date"]) == (RETURNS.index[day], RETURNS.index[day - 1])
            assert row["var"] == forecast.var(0.99), label
            assert label == "caviar" or row["es"] == forecast.es(0.99), label
            step = {"historical": 1 / WINDOW, "historical(decay=0.99)": 0.007}.get(label, 0)  # its ranks are randomised
            assert label == "caviar" or abs(row["pit"] - forecast.cdf(values[day])) <= step, label
    for row in everything.next.itertuples():
        assert row.var == from_spec(row.model).fit(values[-WINDOW:]).var(0.99)
        assert row.var_share == pytest.approx(1 - np.exp(-row.var))


@pytest.mark.parametrize("settings", [{}, {"refit_every": 7}])
def test_no_forecast_looks_ahead(settings):
    changed = RETURNS.copy()
    changed.iloc[260:] = -4 * changed.iloc[260:] - 0.05
    before, after = (walk(each, **settings).forecasts for each in (RETURNS, changed))
    past = before["date"] <= RETURNS.index[260]
    pd.testing.assert_frame_equal(before.loc[past, ["var", "es"]], after.loc[past, ["var", "es"]], check_exact=True)
    assert (before["var"] != after["var"]).groupby(before["model"]).any().all()


def test_results_do_not_depend_on_units(everything):
    scaled = walk(100 * RETURNS)
    assert scaled.next["var_share"].isna().all()
    np.testing.assert_allclose(scaled.forecasts[FIGURES], everything.forecasts[FIGURES] * [100, 100, 1], rtol=1e-6)


def test_one_worker_and_two_give_identical_tables(everything):
    assert_same_run(walk(jobs=2), everything)


def test_a_three_line_plugin_runs_under_a_filter_on_two_workers(tmp_path):
    (tmp_path / "own.py").write_text(LAPLACE)
    model, returns = from_spec("gjr+own.py:Laplace", folder=tmp_path), panel(400)
    result = walk(returns, model, jobs=2)
    assert_same_run(result, walk(returns, model))
    assert (result.forecasts["status"] == "ok").all()
    assert result.summary["berkowitz_p"].notna().all()


def test_refits_are_counted_from_the_first_full_window_whatever_the_start():
    values, model = RETURNS["A"].to_numpy(), from_spec("gjr+student-t")
    rows = walk(models=model, refit_every=6, start=RETURNS.index[253]).forecasts
    assert len(rows) == 17
    for day, row in enumerate(rows.itertuples(), 253):
        refit = day - (day - WINDOW) % 6
        forecast = model.fit(values[refit - WINDOW : refit])
        assert row.fit_date == RETURNS.index[refit - 1]
        assert row.var == pytest.approx(forecast.update(values[refit:day]).var(0.99), rel=1e-12)
    assert rows["var"].nunique() > rows["fit_date"].nunique()


@pytest.mark.parametrize("refit_every", [1, 7])
def test_expanding_assets_get_the_same_forecasts_together_as_alone(refit_every):
    returns = panel(120, "ABC")
    returns.iloc[:9, 1] = returns.iloc[-4:, 2] = np.nan
    outside = returns.abs() + 0.01
    settings = {"window": 100, "expanding": True, "refit_every": refit_every, "horizons": [1, 3], "levels": 0.95}
    models = ["historical", "ewma+gaussian", "sqrt-time(garch(x=other)+gaussian)"]
    together = backtest.run(returns, models, inputs={"other": outside}, **settings)
    for name in returns:
        alone = backtest.run(returns[[name]], models, inputs={"other": outside}, **settings)
        for table in ("forecasts", "next"):
            own = getattr(together, table).query("asset == @name").reset_index(drop=True)
            pd.testing.assert_frame_equal(own, getattr(alone, table), check_exact=True, check_categorical=False)


def test_expanding_and_per_model_windows():
    values = RETURNS["A"].to_numpy()
    rows = walk(models=["gaussian", "gaussian@100"], expanding=True).forecasts.groupby("model")["var"]
    assert rows.size().to_dict() == {"gaussian": 20, "gaussian@100": 170}
    assert rows.last().tolist() == [from_spec("gaussian").fit(values[:-1]).var(0.99)] * 2


def test_the_upper_tail_is_the_lower_tail_of_the_negated_series():
    upper = walk(models="gjr+gpd", tail="upper")
    pd.testing.assert_frame_equal(upper.forecasts, walk(-RETURNS, "gjr+gpd").forecasts)
    assert upper.next["var_share"][0] == pytest.approx(np.exp(upper.next["var"][0]) - 1)
    assert (upper.summary["tail"] == "upper").all()


def test_a_shared_filter_is_fitted_once_a_window(monkeypatch):
    fitted, original = [], Garch._filter
    monkeypatch.setattr(Garch, "_filter", lambda self, windows: fitted.append(len(windows)) or original(self, windows))
    walk(models=["garch+gaussian", "garch+gpd", "average(garch+historical,gaussian)"])
    assert sum(fitted) == 21


def test_each_asset_keeps_its_calendar_and_a_short_one_is_named():
    returns = panel(300, "ABC")
    returns.iloc[:20, 1] = returns.iloc[280, 1] = returns.iloc[:200, 2] = np.nan
    with pytest.warns(DataWarning, match="C: skipped"):
        result = walk(returns, "gaussian")
    assert result.summary.set_index("asset")["observations"].to_dict() == {"A": 50, "B": 29}
    assert any("C: skipped" in note for note in result.manifest["notes"])


class Moody(RiskModel):
    def fit(self, returns):
        if returns[-1] > 0.01:
            raise ZeroDivisionError("not today")
        return from_spec("gaussian").fit(returns)


class Meddling(RiskModel):
    def fit(self, returns):
        returns.sort()


class Batched(RiskModel):
    def __init__(self, error=0.0):
        self.error = error

    def fit(self, returns):
        return stats.norm(0, returns.std())

    def fit_many(self, windows):
        return stats.norm(0, (1 + self.error) * windows.std(axis=1))


def test_a_batch_path_that_disagrees_with_fit_gives_no_numbers():
    assert (walk(models=Batched()).forecasts["status"] == "ok").all()
    with pytest.raises(InputError, match="fit_many and fit disagree"):
        walk(models=Batched(error=0.05))


def test_a_model_that_never_gives_a_forecast_is_an_error_with_its_exception():
    with pytest.raises(InputError, match=r"Meddling gives no forecast on any day.*ValueError: .*read-only") as raised:
        walk(models=["gaussian", Meddling()])
    assert "read-only" in str(raised.value.__cause__)


def test_failed_fits_are_recorded_and_the_run_goes_on():
    returns = panel(400, "A")
    returns.iloc[100:160] = 0
    result = walk(returns, ["gaussian", Moody()], window=50)
    rows, summary = result.forecasts, result.summary.set_index("model")
    assert set(rows["status"]) >= {"ok", "the returns in the window are constant", "ZeroDivisionError: not today"}
    assert rows.loc[rows["status"] != "ok", "var"].isna().all()
    assert (summary["failed_fits"] + summary["observations"] == 350).all()
    assert summary.loc["Moody", "verdict"] != "pass"
    assert result.basel.set_index("model").loc["Moody", "zone"] == "red"


def test_the_pit_of_historical_simulation_is_uniform_and_never_zero():
    result = walk(pd.Series(np.random.default_rng(0).standard_normal(4000) / 100), "historical", window=20)
    assert result.forecasts["pit"].min() > 0
    assert stats.kstest(result.forecasts["pit"], "uniform").pvalue > 0.05
    assert result.summary["berkowitz_p"].notna().all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"levels": 0.01}, r"did you mean 0\.99"),
        ({"window": 5000}, "nothing to forecast"),
        ({"refit_every": 0}, "at least 1"),
        ({"start": "2016", "end": "2015"}, "after the end"),
        ({"tail": "left"}, "lower"),
        ({"models": ["gpd", "gpd()"]}, "twice"),
    ],
)
def test_wrong_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        walk(**settings)


def test_the_paris_counts(data):
    models = ["gaussian", "power-law(level_among=losses)", "power-law"]
    found = walk(backtest.read_returns(data / "paris-stocks.csv"), models, window=252, confidence=0.99).cross_section
    assert found["observations"].tolist() == [79_799] * 3
    assert found["exceedances"].tolist() == [1308, 675, 1170]
    assert found["ci_covers"].tolist() == [18, 32, 24]


def test_the_djia_counts(data):
    models = [f"arma-garch+{each}" for each in ("gaussian", "student-t(df=4,method=moments)", "stable")]
    found = walk(backtest.read_returns(data / "djia.csv"), models, window=500, start="2004-01-02").summary
    assert found["observations"].tolist() == [1888] * 3
    assert found["exceedances"][:2].tolist() == pytest.approx([44, 26], abs=2)
    assert 21 <= found["exceedances"][2] <= 26
