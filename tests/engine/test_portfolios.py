import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest import ChangedError, DataWarning, InputError
from strategies import GJR, Each, Filtered, Historical, RiskModel
from tests.support import assert_same_run, prices

PRICES = prices(200, ["A", "B", "C"])
DAYS, SIMPLE = PRICES.index, PRICES.pct_change()
WEIGHTS = {"A": 0.6, "B": 0.5, "C": -0.2}
DATED = pd.DataFrame([[0.6, 0.4, 0], [0.2, 0.3, 0.5], [-0.5, 1, 0.1]], DAYS[[110, 140, 170]], list("ABC"))
JOINT = ["historical", "each(gjr)+gpd", "dcc(ewma)+student-t", "covariance(method=ledoit-wolf)+gaussian"]


def walk(models="historical", data=PRICES, **settings):
    return backtest.run(data, models, **{"window": 100, "levels": 0.975, "kind": "prices", "report": False} | settings)


def by_date(result, column, horizon=1):
    return result.forecasts.query("horizon == @horizon").set_index("date")[column]


def test_the_reference_portfolio(data):
    weights = {"SPY": 0.3, "QQQ": 0.1, "IWM": -0.1, "EFA": 0.15, "TLT": 0.3, "GLD": 0.1, "VNQ": 0.05, "XLE": 0.05}
    result = backtest.run(backtest.read_returns(data / "etfs.csv"), ["historical", "gaussian"], weights=weights)
    at_99 = result.summary.query("level == 0.99")
    assert at_99[["observations", "exceedances"]].to_numpy().tolist() == [[4871, 70], [4871, 102]]
    assert result.next["var"][1] == pytest.approx(0.0158385, abs=5e-8)
    parts = result.contributions.query("model == 'gaussian' and level == 0.975")["es"]
    expected = [0.0060411, 0.0024191, -0.0021774, 0.0028145, 0.0027645, 0.0011545, 0.0007937, 0.0006771]
    assert list(parts) == pytest.approx(expected, abs=6e-8)


def test_a_portfolio_of_one_asset_is_that_assets_run_on_simple_returns():
    models = ["historical", "gjr+student-t"]
    own = backtest.run(SIMPLE["A"][1:], models, window=100, levels=0.975, kind="values").forecasts
    found = walk(models, weights={"a": 1}).forecasts
    np.testing.assert_allclose(
        found[["realized", "var", "es", "pit"]], own[["realized", "var", "es", "pit"]], 1e-5, 1e-15
    )


def test_the_window_is_revalued_with_the_evenings_holdings_which_are_bought_and_held():
    result, held = walk(weights=DATED, horizons=[1, 5]), DATED.reindex(DAYS).ffill().shift()
    realized, var = by_date(result, "realized"), by_date(result, "var")
    assert realized.index[0] == DAYS[111] and result.next["var_share"].equals(result.next["var"])
    np.testing.assert_allclose(realized, (held * SIMPLE).sum(axis=1)[111:], atol=1e-15)
    five = (held * (PRICES.shift(-4) / PRICES.shift() - 1)).sum(axis=1, min_count=3)
    np.testing.assert_allclose(by_date(result, "realized", 5), five[111:], atol=1e-14)
    for day in (140, 141):
        assert var[DAYS[day]] == pytest.approx(-np.sort(SIMPLE[day - 100 : day] @ held.iloc[day])[2])


def test_holdings_of_a_weekend_are_first_used_on_monday():
    saturday = DATED.set_axis([DAYS[110], DAYS[139] + pd.Timedelta(days=1), DAYS[170]])
    assert DAYS[139].day_name() == "Friday"
    assert walk(weights=saturday).forecasts.equals(walk(weights=DATED.set_axis(DAYS[[110, 139, 170]])).forecasts)


def test_positions_give_money_and_levels_take_sensitivities():
    units = pd.Series({"A": 1000, "C": -300})
    result = walk(positions=units)
    np.testing.assert_allclose(by_date(result, "realized"), (PRICES.diff()[["A", "C"]] @ units)[101:], atol=1e-8)
    assert result.next["var"][0] == pytest.approx(
        -np.sort(SIMPLE[-100:][["A", "C"]] @ (units * PRICES.iloc[-1][["A", "C"]]))[2]
    )
    assert list(result.contributions["weight"]) == pytest.approx(list(units * PRICES.iloc[-1][["A", "C"]]))
    levels = walk(data=PRICES - 100, kind="levels", positions=units, horizons=3)
    np.testing.assert_allclose(
        by_date(levels, "realized", 3), (PRICES.diff(3).shift(-2)[["A", "C"]] @ units)[101:], atol=1e-8
    )
    with pytest.raises(InputError, match="need prices"):
        walk(data=np.log(PRICES).diff(), kind=None, positions=units)


@pytest.mark.parametrize("refit_every", [1, 7])
def test_weights_dated_t_change_no_forecast_dated_t_or_earlier(refit_every):
    other = DATED.copy()
    other.iloc[1:] = [0.1, 0, 2]
    first, second = (
        walk([*JOINT, "copula(ewma+historical)"], weights=each, refit_every=refit_every, end=DAYS[145]).forecasts
        for each in (DATED, other)
    )
    up_to = first["date"] <= DAYS[140]
    pd.testing.assert_frame_equal(first[up_to], second[up_to], check_exact=True)
    assert (first["var"] != second["var"])[~up_to].all() and (first["status"] == "ok").all()


def test_the_parts_add_up_for_every_model_and_horizon():
    result = walk([*JOINT, "copula(gjr+gpd)"], weights=WEIGHTS, horizons=[1, 5], start=DAYS[-3], tail="upper")
    sums = result.contributions.groupby(["model", "horizon"], sort=False)[["var", "es"]].sum()
    np.testing.assert_allclose(sums, result.next[["var", "es"]], rtol=1e-12)
    window = SIMPLE[-100:] * pd.Series(WEIGHTS)
    on_the_day = window.iloc[np.argsort(-window.sum(axis=1)).iloc[2]]
    assert list(result.contributions["var"][:3]) == pytest.approx(list(on_the_day))


def test_many_portfolios_share_their_assets_fits_on_any_number_of_workers(monkeypatch, tmp_path):
    books = {"one": WEIGHTS, "two": {"A": 1, "B": -1}, "three": {"B": 0.5, "C": 0.5}}
    together = walk(JOINT, weights=books, jobs=2)
    alone = walk(JOINT, weights={"two": books["two"]}).forecasts
    pd.testing.assert_frame_equal(
        together.forecasts.query("asset == 'two'").reset_index(drop=True), alone, check_exact=True
    )
    rows, fit = [], GJR._filter
    monkeypatch.setattr(GJR, "_filter", lambda self, windows: rows.append(len(windows)) or fit(self, windows))
    walk([Filtered(Each(GJR()), Historical()), "dcc(gjr)+gaussian"], weights=books)
    assert sum(rows) == 3 * (100 + 1)  # each asset on each day, and once more for the contributions


def test_a_users_multivariate_model():
    class Diagonal(RiskModel):
        inputs = ("asset_returns", "weights")

        def fit(self, returns, asset_returns, weights):
            assert np.allclose(asset_returns @ weights, returns)
            return stats.norm(0, np.sqrt(weights**2 @ asset_returns.var(axis=0)))

    variances = pd.Series(WEIGHTS) ** 2 * SIMPLE[-100:].var(ddof=0)
    parts = walk(Diagonal(), weights=WEIGHTS).contributions["var"]
    assert list(parts) == pytest.approx(list(1.959964 * variances / variances.sum() ** 0.5), rel=1e-5)
    assert "fail" not in set(backtest.check(Diagonal())["outcome"])
    with pytest.raises(InputError, match="for portfolios"):
        walk(Diagonal())


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nA,0.6\nB,0.5\nC,-0.2\n",
        "a;60%\nb;50 %\nC;-20%\nCash;10%\n",
        "Name,Ticker,Weight (%),Price\nAlder,A,60,12.5\nBirch,B,50,3.25\nCedar,C,-20,7.75\nDead,D,0,1\n",
        "A,B,C\n0.6,0.5,-0.2\n",
        "Date,C,B,A\n2015-01-05,-0.2,0.5,0.6\n",
        "fund,date,asset,weight\nx,20150105,A,0.6\nx,20150105,B,0.5\nx,20150105,C,-0.2\n",
    ],
)
def test_holdings_are_read_tolerantly(tmp_path, text):
    (path := tmp_path / "w.csv").write_text(text)
    with pytest.warns(DataWarning) if "Cash" in text or "(%)" in text else np.errstate():
        found = walk(weights=path)
    np.testing.assert_allclose(found.forecasts["var"], walk(weights=WEIGHTS).forecasts["var"])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"A": 0.5, "Z": 0.5}, "no prices for Z"),
        ({"A": 60, "B": 40}, "look like percents"),
        (pd.DataFrame({"asset": ["A", "a"], "weight": 0.5}), "twice"),
        (pd.DataFrame({"asset": ["A"], "units": 5}), "give --positions"),
        (pd.DataFrame({"asset": ["A"], "Market value": 5}), "looks like money"),
        ({"A": np.nan, "B": 1}, "a cell is empty"),
        (DATED.shift(400, "D"), "after the data ends"),
    ],
)
def test_bad_holdings_are_named(weights, message):
    with pytest.raises(InputError, match=message):
        walk(weights=weights)


def test_dates_before_the_data_and_a_short_history_are_named():
    with pytest.warns(DataWarning, match="before the data begins: 2014"):
        walk(weights=DATED.shift(-200, "D"))
    late = PRICES.assign(C=PRICES["C"][60:])
    status = by_date(walk(data=late, weights=DATED), "status")
    assert set(status[DAYS[141] : DAYS[160]]) == {"C has less history than the window"}
    assert (status.drop(DAYS[141:161]) == "ok").all()
    assert (by_date(walk(data=late, weights=DATED, expanding=True), "status")[DAYS[141] :] != "ok").all()
    with pytest.raises(InputError, match=r"holds C on .* before its first price"):
        walk(data=PRICES.assign(C=PRICES["C"][150:]), weights=DATED)


def test_a_day_without_a_price_counts_only_while_the_asset_is_held():
    holed = PRICES.copy()
    holed.iloc[[120, 150], 2] = np.nan
    with pytest.warns(DataWarning) as said:
        realized = by_date(walk(data=holed, weights=DATED), "realized")
    assert DAYS[120] in realized and DAYS[150] not in realized and "left out" in str(said[0].message)
    assert realized[DAYS[151]] == pytest.approx((PRICES.iloc[151] / PRICES.iloc[149] - 1) @ DATED.iloc[1])
    holed.iloc[100:130:1, 0] = np.nan
    with pytest.raises(InputError, match="--carry-prices"):
        walk(data=holed, weights=WEIGHTS)
    with pytest.warns(DataWarning, match="carried forward"):
        carried = walk(data=holed, weights=WEIGHTS, carry_prices=True)
    np.testing.assert_allclose(carried.forecasts["var"], walk(data=holed.ffill(), weights=WEIGHTS).forecasts["var"])


def test_resuming_and_updating(tmp_path):
    settings = {"models": JOINT[:2], "horizons": [1, 3]}
    whole = walk(**settings, weights=DATED)
    walk(**settings, data=PRICES[:160], weights=DATED[:2], out=tmp_path)
    walk(**settings, data=PRICES[:165], weights=DATED[:2], out=tmp_path)
    with pytest.raises(ChangedError, match="weights"):
        backtest.update(tmp_path, PRICES, weights=DATED.assign(A=0.3))
    with pytest.raises(InputError, match="every day from"), pytest.warns(backtest.DataWarning, match="dated before"):
        backtest.update(tmp_path, PRICES[150:], weights=DATED[1:])
    backtest.update(tmp_path, PRICES, weights=DATED, report=True)
    assert_same_run(found := backtest.load(tmp_path), whole)
    pd.testing.assert_frame_equal(found.contributions, whole.contributions)


def test_the_command_and_the_page(tailwalk, tmp_path):
    PRICES[:-2].to_csv("p.csv"), (1e4 * DATED).to_excel("units.xlsx")
    done = tailwalk(
        "run", "p.csv", "--positions", "units.xlsx", "--window", "100", "--model", "each(ewma)+historical", "--out", "o"
    )
    assert done.code == 0 and "1 portfolio" in done.out and "Currencies are not converted" in done.out
    page = (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("risk comes from", "Holdings that lost most", "--positions units.xlsx"))
    worst = pd.read_csv("o/worst_holdings.csv", parse_dates=["date"]).iloc[0]
    losses = -(PRICES.diff() * 1e4 * DATED.reindex(DAYS).ffill().shift()).loc[worst["date"]]
    assert (worst["holding"], worst["loss"]) == (losses.idxmax(), pytest.approx(losses.max()))
    assert tailwalk("report", "o", "--regulatory").code == 0
    PRICES.to_csv("p.csv")
    assert "in money" in tailwalk("update", "o").out
