"""Several outside models in one file, and challengers walked over the same P&L."""

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import DataWarning, InputError, evaluation
from tests.support import garch_path

PNL, VOLATILITY = (1e6 * each for each in garch_path(900))
DAYS = pd.bdate_range("2020-01-01", periods=900, name="Date")
DESK = pd.DataFrame({"PnL": PNL, "VaR": 2.566 * VOLATILITY}, DAYS)
COLUMNS = {"pnl": "PnL", "var": {0.99: "VaR"}}


def long(**models):
    return pd.concat([own.assign(Model=name) for name, own in models.items()])


def test_outside_models_are_ranked_with_each_other(tmp_path):
    flat = DESK.assign(VaR=9000.0)
    result = backtest.validate(long(net=DESK, old=flat), **COLUMNS, model_column="Model", out=tmp_path)
    summary = result.summary.set_index("model")
    assert summary["rank"].to_dict() == {"net": 1, "old": 2} and list(summary["in_mcs"]) == [True, False]
    losses = [evaluation.quantile_loss(PNL, each["VaR"].to_numpy(), 0.99) for each in (DESK, flat)]
    assert summary.loc["old", "dm_p"] == pytest.approx(evaluation.diebold_mariano(*losses).p_value)
    assert summary.loc["net", "verdict_p"] == backtest.validate(DESK, **COLUMNS).summary["verdict_p"][0]
    assert backtest.write_report(tmp_path, regulatory=True).exists()


def test_several_desks_and_a_separate_file_of_pnl(tmp_path):
    desks = pd.concat([DESK.assign(Desk="a"), (2 * DESK).assign(Desk="b")])
    desks[["Desk", "PnL"]].to_csv(tmp_path / "pnl.csv")
    long(one=desks, two=desks.assign(VaR=1.2 * desks["VaR"]).drop(DAYS[5])).drop(columns="PnL").to_csv(
        tmp_path / "var.csv"
    )
    result = backtest.validate([tmp_path / "pnl.csv", tmp_path / "var.csv"], **COLUMNS, model_column="Model")
    assert result.summary[["asset", "model", "failed_fits"]].to_numpy().tolist() == [
        [desk, model, failed] for desk in "ab" for model, failed in (("one", 0), ("two", 1))
    ]
    assert any(note.endswith("(two)") for note in result.manifest["notes"])


def test_models_with_different_pnl_are_refused():
    with pytest.raises(InputError, match="not that of the other models"):
        backtest.validate(long(a=DESK, b=1.5 * DESK), **COLUMNS, model_column="Model")


@pytest.mark.parametrize("tail", ["lower", "upper"])
def test_challengers_take_the_rows_before_the_first_var_as_history(tmp_path, tail):
    desk = DESK.assign(VaR=DESK["VaR"].where(np.arange(900) >= 300), HPL=1.01 * PNL)
    desk.iloc[500, 0] = np.nan
    settings = {"models": ["historical", "gjr+gpd"], "hypothetical_pnl": "HPL", "tail": tail}
    result = backtest.validate(desk, **COLUMNS, **settings, out=tmp_path)
    summary = result.summary.set_index("model")
    assert summary["observations"].to_dict() == {"reported": 599, "historical": 599, "gjr+gpd": 599}
    assert (summary["failed_fits"] == 1).all() and summary["mcs_p"].notna().all()
    alone = backtest.run(desk["PnL"], "gjr+gpd", window=300, levels=0.99, kind="values", tail=tail).forecasts
    own = backtest.load(tmp_path).forecasts.query("model == 'gjr+gpd' and status == 'ok'")
    np.testing.assert_array_equal(own[["realized", "var"]], alone[["realized", "var"]])


def test_a_file_of_pnl_that_begins_earlier_is_history_too(tmp_path):
    DESK[["PnL"]].to_csv(tmp_path / "pnl.csv"), DESK[["VaR"]][600:].to_csv(tmp_path / "var.csv")
    result = backtest.validate([tmp_path / "pnl.csv", tmp_path / "var.csv"], **COLUMNS, models="gaussian")
    assert list(result.summary["observations"]) == [300, 300] and result.manifest["settings"]["window"] == 500


def test_without_history_challengers_begin_later_and_that_is_said():
    with pytest.warns(DataWarning, match="begin later"):
        summary = backtest.validate(DESK, **COLUMNS, models="gaussian").summary
    assert list(summary["observations"]) == [900, 650] and list(summary["common_days"]) == [650, 650]


def test_var_for_several_days_from_daily_or_from_summed_pnl():
    daily = DESK.assign(VaR=DESK["VaR"] * 10**0.5)
    summed = daily.assign(PnL=daily["PnL"].rolling(10).sum().shift(-9))[:-9]
    first, second = (backtest.validate(each, **COLUMNS, horizon=10) for each in (daily, summed))
    assert "taken as daily" in first.manifest["notes"][1] and "that of the 10 days" in second.manifest["notes"][1]
    columns = ["horizon", "observations", "failed_fits", "exceedances", "verdict_p", "ci_high"]
    pd.testing.assert_frame_equal(first.summary[columns], second.summary[columns])
    assert first.summary["exceedances"][0] == (-summed["PnL"] > summed["VaR"]).sum() and first.basel.empty
    apart = backtest.validate(summed[::10], **COLUMNS, horizon=10)
    assert "do not overlap" in apart.manifest["notes"][1]
    assert apart.summary["ci_high"][0] == evaluation.clopper_pearson(apart.forecasts["exceeded"]).high
    with pytest.raises(InputError, match="--pnl-days 1 or --pnl-days 10"):
        backtest.validate(daily[:20], **COLUMNS, horizon=10)
    assert backtest.validate(daily[:20], **COLUMNS, horizon=10, pnl_days=1).summary["observations"][0] == 11
    with pytest.warns(backtest.DataWarning, match="the challengers begin later"):
        with_rival = backtest.validate(daily, **COLUMNS, horizon=10, models="gaussian", window=5).summary
    assert list(with_rival["observations"]) == [891, 886]
