"""Models that declare inputs or levels, and users' own filters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest import ChangedError, DataWarning, InputError
from strategies import GJR, Average, Filter, Filtered, Forecast, Gaussian, Historical, RiskModel, from_spec
from tests.support import LAWS, assert_same_run, bars, garch_path, panel

BARS = bars(260)
RETURNS = panel(260)
VIX = pd.Series(1600 * garch_path(260)[1], RETURNS.index)
DAYS_AROUND = RETURNS.index[[142, 158]]  # the split
OWN = ["open", "high", "low", "close", "volume"]


class Echo(RiskModel):
    """Its VaR moves with every value of its input, and it reports the last."""

    def __init__(self, name):
        self.inputs = (name,)

    def fit(self, returns, **inputs):
        (values,) = inputs.values()
        assert values.shape == returns.shape and not values.flags.writeable
        return Moving(returns.std(), values.astype(float))


class Moving(Forecast):
    def __init__(self, scale, values):
        self.scale, self.values, self.params = scale, values, {"last": values[-1]}

    def var(self, level):
        return self.scale * stats.norm.ppf(level) * (1 + 0.1 * np.sin(self.values.sum()))

    def update(self, new_returns, **inputs):
        return Moving(self.scale, np.append(self.values, *(each.astype(float) for each in inputs.values())))


class Ranges(Filter):
    inputs = ("high", "low")

    def volatility(self, returns, high, low):
        return np.append(np.nan, pd.Series(np.log(high / low)).rolling(10).mean())


def walk(data, models, **settings):
    return backtest.run(data, models, **{"window": 100, "levels": 0.99} | settings)


def last_seen(result, asset):
    rows = result.parameters.query("asset == @asset and parameter.str.endswith('last')")
    return rows.set_index("date")["value"]


@pytest.fixture
def saved(tmp_path):
    def save(frame, name="A.csv"):
        frame.to_csv(tmp_path / name)
        return tmp_path / name

    return save


@pytest.mark.parametrize("refit_every", [1, 7])
@pytest.mark.parametrize("name", [*OWN, "market", "vix", "dates"])
def test_changing_an_input_from_a_day_on_changes_no_forecast_up_to_it(saved, name, refit_every):
    day, found = RETURNS.index[200], []
    models = [Echo(name), Filtered(GJR(), Echo(name)), Average(Echo(name), Gaussian()), Filtered(Ranges(), Echo(name))]
    for factor in (1, 1.003):
        own, other, vix = BARS.copy(), BARS[::-1].set_axis(BARS.index), VIX.copy()
        if name in OWN:
            own.loc[day:, name.capitalize()] *= factor
        other.loc[day:] *= factor if name == "market" else 1
        vix[day:] *= factor
        if name == "dates" and factor > 1:
            own.index = own.index.where(own.index <= day, own.index + pd.Timedelta(days=7))
        returns = backtest.read_returns([saved(own), saved(other, "B.csv")])
        period = {"start": RETURNS.index[196], "end": own.index[210], "refit_every": refit_every}
        result = walk(returns, models, **period, inputs={"vix": vix} if name == "vix" else None)
        found.append(result.forecasts.query("asset == 'A'").reset_index())
    up_to = found[0]["date"] <= day
    assert found[0]["var"].notna().all() and found[0]["var"][up_to].equals(found[1]["var"][up_to])
    assert (found[0]["var"] != found[1]["var"]).groupby(found[0]["model"]).any().all()


def test_own_figures_are_adjusted_as_the_close_is(saved):
    split = BARS.assign(**{"Adj Close": BARS["Close"]})
    split.loc[split.index[:150], ["Open", "High", "Low", "Close"]] *= 2
    split["Volume"] = split["Volume"] / np.where(np.arange(260) < 150, 2, 1)
    database = split.drop(columns="Adj Close").assign(RET=BARS["Close"].pct_change(), Ticker="A")
    for table, scale in ((split, 1), (database, 2)):
        returns = backtest.read_returns(saved(table))
        fitted = walk(returns[5:], [Echo(name) for name in OWN], end=DAYS_AROUND[1], start=DAYS_AROUND[0]).parameters
        for name in OWN:
            seen = fitted[fitted["model"] == Echo(name).label].set_index("date")["value"]
            expected = BARS[name.capitalize()].shift()[seen.index] * (1 / scale if name == "volume" else scale)
            np.testing.assert_allclose(seen, expected, rtol=1e-9)


def test_the_market_is_the_mean_return_unless_it_is_given():
    seen = last_seen(walk(RETURNS, Echo("market")), "B")
    np.testing.assert_allclose(seen, RETURNS.mean(axis=1).shift()[seen.index], atol=1e-15)
    assert last_seen(walk(RETURNS, Echo("market"), inputs={"market": VIX}), "B").equals(
        VIX.shift()[seen.index].rename("value")
    )


@pytest.mark.filterwarnings("ignore:the input vix is missing or stale for A on 1 day")  # the lag's first
@pytest.mark.parametrize("lag", [0, 1])
def test_an_outside_input_is_its_last_value_on_or_before_each_day(saved, lag):
    holidays = VIX.drop(VIX.index[[120, 121, 170]])
    seen = last_seen(walk(RETURNS, Echo("vix"), inputs={"vix": saved(holidays, "v.csv")}, input_lags={"vix": lag}), "A")
    np.testing.assert_allclose(
        seen, holidays.reindex(VIX.index).ffill().shift(1 + lag)[seen.index].dropna().reindex(seen.index)
    )


def test_own_figures_may_be_given_as_frames_to_a_run_and_its_update(tmp_path):
    highs, model = pd.DataFrame({"A": BARS["High"], "B": BARS["Low"]}), Echo("high")
    walk(RETURNS[:250], model, inputs={"high": highs}, out=tmp_path, report=False)
    updated = backtest.update(tmp_path, RETURNS[240:], models=model, inputs={"high": highs[240:]})
    assert updated.forecasts.equals(walk(RETURNS, model, inputs={"high": highs}).forecasts)


def test_a_frame_gives_each_asset_its_own():
    given = pd.DataFrame({"b": 2 * VIX, "A": VIX})
    result = walk(RETURNS, Echo("iv"), inputs={"iv": given})
    np.testing.assert_allclose(last_seen(result, "B"), 2 * last_seen(result, "A"))
    with pytest.raises(InputError, match="no values for B"):
        walk(RETURNS, Echo("iv"), inputs={"iv": given.rename(columns={"b": "C"})})


@pytest.mark.parametrize("refit_every", [1, 30])
def test_a_stale_input_is_a_recorded_failure_and_a_monthly_one_is_not_stale(refit_every):
    with pytest.warns(DataWarning, match="vix is missing or stale"):
        result = walk(RETURNS, Echo("vix"), inputs={"vix": VIX[:200]}, refit_every=refit_every)
    status = result.forecasts.query("asset == 'A'").set_index("date")["status"]
    assert (status[: VIX.index[205]] == "ok").all() and status[VIX.index[210] :].str.contains("stale").all()
    assert (walk(RETURNS, Echo("cpi"), inputs={"cpi": VIX[::21]}).forecasts["status"] == "ok").all()


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("vix", {}, "--input vix=FILE"),
        ("high", {}, "needs the high of A"),
        ("vix", {"inputs": {"vix": VIX.shift(3000, "D")}}, "no value near any date"),
        ("vix", {"inputs": {"vix": VIX.to_numpy()[1:]}}, "index of the returns"),
        ("vix", {"inputs": {"vix": VIX}, "input_lags": {"vx": 1}}, "no --input vx"),
    ],
)
def test_a_missing_input_is_a_named_error(name, settings, message):
    with pytest.raises(InputError, match=message):
        walk(RETURNS, Echo(name), **settings)


def test_workers_and_resuming_give_the_same_and_a_changed_input_is_refused(tmp_path):
    settings = {"inputs": {"vix": VIX}, "refit_every": 3, "report": False}
    models = [Average(Echo("vix"), Echo("market"), Echo("dates"))]
    walk(RETURNS[:200], models, out=tmp_path, **settings)
    assert_same_run(walk(RETURNS, models, out=tmp_path, jobs=2, **settings), walk(RETURNS, models, **settings))
    with pytest.raises(InputError, match="history of the input vix has changed"):
        walk(RETURNS, models, out=tmp_path, **settings | {"inputs": {"vix": VIX + (np.arange(260) == 3)}})


def test_an_update_joins_inputs_across_a_vendors_rescaling_and_names_a_revision(saved, tmp_path):
    models, out = [Echo("high"), Echo("vix"), Echo("market")], tmp_path / "out"
    whole = walk(backtest.read_returns(saved(BARS)), models, inputs={"vix": VIX})
    walk(
        backtest.read_returns(saved(BARS[:250])),
        models,
        inputs={"vix": saved(VIX[:250], "v.csv")},
        out=out,
        report=False,
    )
    saved(VIX[230:], "v.csv")
    backtest.update(out, saved(0.5 * BARS[240:255]), models=models)
    backtest.update(out, saved(0.25 * BARS[254:258]), models=models)
    saved(VIX + (np.arange(260) == 245), "v.csv")
    with pytest.raises(ChangedError, match=f"the input vix differs on {VIX.index[245]:%Y-%m-%d}"):
        backtest.update(out, saved(BARS[250:]), models=models)
    updated = backtest.update(out, saved(BARS[250:]), models=models, inputs={"vix": VIX})
    np.testing.assert_allclose(updated.forecasts["var"], whole.forecasts["var"], rtol=1e-8)


@pytest.mark.parametrize("law", LAWS)
def test_a_users_filter_composes_with_every_law(law):
    returns, high, low = np.log(bars(501)["Close"]).diff().to_numpy()[1:], *bars(501)[["High", "Low"]][1:].to_numpy().T
    volatility = Ranges().volatility(returns, high, low)
    volatility[:10] = np.sqrt(np.mean(volatility[10:] ** 2))
    expected = volatility[-1] * from_spec(law).fit(returns / volatility[:-1]).var(0.99)
    assert Filtered(Ranges(), from_spec(law)).fit(returns, high=high, low=low).var(0.99) == pytest.approx(expected)


def with_volatility(function, inputs=()):
    return type("Own", (Filter,), {"volatility": function, "inputs": inputs, "__qualname__": "f.<locals>.Own"})()


def smoothed(values):
    return pd.Series(values).ewm(alpha=0.06).mean().to_numpy()


@pytest.mark.parametrize(
    ("filter", "peeks"),
    [
        (Ranges(), False),
        (with_volatility(lambda self, r: GJR().volatility(r)), False),
        (with_volatility(lambda self, r: np.sqrt(smoothed(np.append(r.var(), r**2)))), False),
        (with_volatility(lambda self, r: np.sqrt(smoothed(np.append(r**2, r.var())))), True),
        (with_volatility(lambda self, r: np.append(*(GJR().volatility(r)[k] for k in (slice(1, None), -1)))), True),
        (with_volatility(lambda self, r: pd.Series(np.append(r, 0)).rolling(21, 2, center=True).std()), True),
        (with_volatility(lambda self, r, vix: np.append(vix, vix[-1]), ("vix",)), True),
        (with_volatility(lambda self, r, vix: np.append(vix[0], vix), ("vix",)), False),
    ],
)
def test_check_catches_a_filter_that_peeks(filter, peeks):
    failed = backtest.check(filter).query("outcome == 'fail'")
    assert list(failed["check"]) == ["filter_does_not_peek"] * peeks


def test_a_filter_without_tomorrow_is_told_so():
    with pytest.raises(InputError, match="one more, for tomorrow"):
        walk(RETURNS, Filtered(with_volatility(lambda self, r: np.abs(r) + 0.01), Gaussian()))


class Quantile(RiskModel):
    def __init__(self, level, estimator=None):
        self.levels = (level,)

    def fit(self, returns):
        if len(returns) < 20 or not returns.any():
            raise ValueError("nothing to fit")
        return OneLevel({self.levels[0]: -np.quantile(returns, 1 - self.levels[0])})


class OneLevel:
    def __init__(self, known):
        self.var = known.__getitem__


def test_a_model_for_one_level_is_checked_and_ranked_at_it(tmp_path):
    assert "fail" not in set(backtest.check(Quantile(0.95))["outcome"])
    result = backtest.run(
        RETURNS, [Quantile(0.95), Historical(), Filtered(GJR(), Quantile(0.99))], window=100, out=tmp_path
    )
    by_model = result.summary.query("asset == 'A'").groupby("model", sort=False)
    assert by_model["level"].agg(list).tolist() == [[0.95], [0.95, 0.975, 0.99], [0.99]]
    assert result.summary["failed_fits"].sum() == 0 and result.summary.query("level != 0.975")["dm_p"].count() == 4
    with pytest.raises(InputError, match="at 95% only"):
        walk(RETURNS, Quantile(0.95))


def test_two_settings_of_a_wrapped_estimator_have_two_labels():
    from sklearn.linear_model import QuantileRegressor

    labels = [Quantile(0.99, QuantileRegressor(**own)).label for own in ({}, {"alpha": 0}, {"alpha": 0.1})]
    assert labels[:2] == [f"Quantile(level=0.99,estimator=QuantileRegressor{own})" for own in ("", "(alpha=0)")]
    assert len(set(labels)) == 3


def test_attributes_of_these_names_that_mean_something_else_declare_nothing():
    class Network(RiskModel):
        inputs, levels = ("lag 1", "lag 2"), 3

        def fit(self, returns):
            return stats.norm(0, returns.std())

    assert list(backtest.run(RETURNS, Network(), window=200).summary["level"][:2]) == [0.975, 0.99]


def test_refit_every_warns_of_a_model_that_it_freezes(recwarn):
    walk(RETURNS, [Echo("dates"), Filtered(GJR(), Quantile(0.99))], refit_every=5)
    assert not recwarn
    with pytest.warns(DataWarning, match="no `update`, so each stands for 5 days"):
        walk(RETURNS, Quantile(0.99), refit_every=5)


def test_a_forecast_has_just_the_methods_that_it_provides():
    for spec, has in {
        "gaussian": "ahead cdf es logpdf sample",
        "gjr+historical": "ahead cdf es sample update",
        "average(gjr+gpd,gaussian)": "ahead cdf es sample update",
    }.items():
        forecast = from_spec(spec).fit(RETURNS["A"])
        assert isinstance(forecast, Forecast) and sorted(forecast.provides) == has.split()
        assert [name for name in ("logpdf", "update") if hasattr(forecast, name)] == [
            n for n in has.split() if n in ("logpdf", "update")
        ]
