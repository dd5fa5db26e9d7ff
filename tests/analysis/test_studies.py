import numpy as np
import pandas as pd
import pytest
from scipy import stats

import backtest
from backtest import DataWarning, InputError
from backtest.analysis.goodness import goodness_of_fit
from strategies import Gaussian, Stable, from_spec
from strategies.composition.in_sample import in_sample
from strategies.contract import Windows
from tests.support import garch_returns

PERIODS = {"calibrate": "2000-01-01:2007-12-31", "evaluate": "2008-01-01:2009-12-31"}
GROUPS = {"A": "heavy", "B": "heavy", "C": "heavy", "D": "light", "NEW": "heavy"}


def test_simulation_finds_the_known_coverage_of_two_estimators():
    found = backtest.simulate("gaussian", ["gaussian", "historical"], windows=50, levels=0.95, replications=4000)
    exact = [stats.t.sf(stats.norm.ppf(0.95) / (1 + 1 / 50) ** 0.5, 49), 3 / 51]
    assert (abs(found.risk["exceedance"] - exact) < 3 * found.risk["exceedance_se"]).all()
    assert (found.risk["exceedance_se"] < 1e-3).all()
    assert found.parameters.set_index("parameter").loc["loc", "rmse"] == pytest.approx(50**-0.5, rel=0.05)


def test_simulation_under_garch_favours_the_filter_and_is_the_same_on_two_workers():
    settings = {"windows": 1000, "levels": 0.99, "replications": 150, "garch": (0.1, 0.88)}
    one, two = (
        backtest.simulate("student-t(df=6)", ["student-t", "garch+student-t"], jobs=k, **settings) for k in (1, 2)
    )
    pd.testing.assert_frame_equal(one.risk.iloc[:, :-1], two.risk.iloc[:, :-1])
    assert one.risk["var_rmse"][1] < 0.12 < one.risk["var_rmse"][0] / 2
    assert abs(one.risk["var_bias"][1]) < 0.03


def test_simulation_needs_a_pinned_law():
    with pytest.raises(InputError, match="pin alpha"):
        backtest.simulate("stable", "gaussian")


@pytest.fixture(scope="module")
def market():
    dates = pd.bdate_range("2000", "2009-12-31")
    alphas = {"A": 1.5, "B": 1.5, "C": 1.5, "D": 1.9, "NEW": 1.5, "LONE": 1.7}
    laws = {
        name: Stable(alpha=alpha, beta=0, loc=0, scale=0.01).fit(garch_returns(50)) for name, alpha in alphas.items()
    }
    frame = pd.DataFrame({name: law.sample(len(dates), k) for k, (name, law) in enumerate(laws.items())}, dates)
    frame.loc[:"2008-03", "NEW"] = np.nan
    return frame


@pytest.fixture(scope="module")
def pools(market, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pools")
    with pytest.warns(DataWarning) as said:
        found = backtest.pool(market, GROUPS, out=folder, **PERIODS)
    assert any("without a group" in str(each.message) and "LONE" in str(each.message) for each in said)
    return found, folder


def test_a_short_history_takes_its_groups_median_alpha(market, pools):
    assets = pools[0].assets.set_index("asset")
    median = np.median([Stable().fit(market.loc[:"2007", name]).params["alpha"] for name in "ABC"])
    es = Stable(alpha=median).fit(market["NEW"].dropna()).es(0.975)
    assert median == pytest.approx(1.5, abs=0.06)
    assert assets.loc["NEW", ["alpha_pooled", "class_pooled"]].tolist() == pytest.approx(
        [median, np.log2(1 + 100 * es)]
    )
    assert np.isnan(assets.loc["LONE", "class_pooled"])


@pytest.mark.filterwarnings("ignore::backtest.DataWarning")
def test_the_pooled_model_is_walked_only_after_its_calibration(market, pools):
    found, folder = pools
    with pytest.raises(InputError, match="look ahead"):
        backtest.run(market, "gaussian", window=250, pools=folder, start="2007-12-31")
    result = backtest.run(market, "gaussian", window=250, pools=folder, start="2009-12-01")
    for asset in ("NEW", "D"):
        alpha = found.pools.set_index("group").loc[GROUPS[asset], "alpha"]
        rows = result.forecasts.query("asset == @asset and model == 'pooled-alpha' and level == 0.99")
        assert rows["var"].iloc[-1] == Stable(alpha=alpha).fit(market[asset][-251:-1]).var(0.99)


def test_the_early_warning_spread_lies_in_its_band(market):
    result = backtest.run(market["A"][:560], ["garch+stable", "garch+gaussian"], levels=0.99)
    table, var = backtest.var_spread(result, "garch+stable", "garch+gaussian"), result.forecasts["var"].to_numpy()
    np.testing.assert_allclose(table["relative"], var[:60] / var[60:] - 1)
    assert (table["relative_low"] < table["relative"]).all()
    assert (table["relative"] < table["relative_high"]).all()
    alpha = from_spec("garch+stable").fit(market["A"][59:559]).params["alpha"]
    assert backtest.parameter_paths(result, "garch+stable")["alpha"].iloc[-1] == alpha


def test_fit_gives_the_likelihood_and_aic_of_models_with_a_density():
    sample = garch_returns(400)
    table = backtest.fit(sample, ["gaussian", "student-t(df=5)", "gpd"], levels=0.99)
    loglik = stats.norm.logpdf(sample, sample.mean(), sample.std(ddof=1)).sum()
    assert table.loc[0, ["log_likelihood", "aic"]].tolist() == pytest.approx([loglik, 4 - 2 * loglik])
    assert table["aic"][1] == pytest.approx(4 - 2 * table["log_likelihood"][1])
    assert np.isnan(table["aic"][2])


@pytest.mark.parametrize("seed", range(3))
def test_bootstrap_p_values_agree_with_scipys(seed):
    sample = np.random.default_rng(seed).standard_t(12, 200)
    ours = goodness_of_fit(in_sample(Gaussian(), Windows(sample[None, :])), 0)
    for name in ("ks", "ad"):
        theirs = stats.goodness_of_fit(stats.norm, sample, statistic=name, n_mc_samples=2000, rng=0)
        assert getattr(ours, name) == pytest.approx(theirs.statistic)
        assert getattr(ours, f"{name}_p") == pytest.approx(theirs.pvalue, abs=0.1)


def test_the_diagnostics_of_walmart_are_the_papers(data, tmp_path):
    volume = backtest.read_returns(data / "walmart-volume.csv", kind="log-values")
    backtest.fit(volume, "gaussian", tail="upper", out=tmp_path)
    # The paper's variance divides by n - 1.
    assert pd.read_csv(tmp_path / "moments.csv")["kurtosis"][0] * (1 - 1 / len(volume)) ** 2 == pytest.approx(
        4.593, abs=1e-3
    )
    assert pd.read_csv(tmp_path / "orders.csv").query("p == 1 and q == 0")["chosen_by"].item().endswith("BIC")
