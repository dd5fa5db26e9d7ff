"""The models of several assets, against published values, other libraries, and data from their own laws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.covariance import LedoitWolf

import backtest
from strategies import GJR, FitError, from_spec
from strategies.portfolios.dcc_likelihood import _composite, search
from tests.support import dcc_returns

WEIGHTS = np.array([0.5, 0.4, -0.2])
ASSETS = dcc_returns(600)[0]
SPECS = ["each(gjr)+gpd", "covariance(method=ledoit-wolf)+student-t", "dcc(gjr)+historical", "copula(gjr+gpd)"]


def fitted(spec, assets=ASSETS, weights=WEIGHTS):
    return from_spec(spec).fit(assets @ weights, asset_returns=assets, weights=weights)


def plain_dcc(z, a, b, from_ones=False):
    mean = z.T @ z / len(z)
    q, correlations = (1 - a) * mean + a if from_ones else mean, []
    for day in [*z, z[0]]:
        correlations.append(q / np.sqrt(np.outer(np.diag(q), np.diag(q))))
        q = (1 - a - b) * mean + a * np.outer(day, day) + b * q
    terms = [np.linalg.slogdet(r)[1] + x @ np.linalg.solve(r, x) - x @ x for r, x in zip(correlations, z, strict=False)]
    return -sum(terms) / 2, correlations[-1]


def margins_of(assets, filter):
    fits = [from_spec(f"{filter}+gaussian").fit(each).params for each in assets.T]
    volatilities = np.array([from_spec(f"{filter}+gaussian").filter.volatility(each) for each in assets.T]).T
    means = np.array([each["mu"] for each in fits])
    return (assets - means) / volatilities[:-1], volatilities, means


def test_dcc_on_the_carmakers(data):
    """The values are rmgarch's, whose recursion starts as if the residuals before the sample were ones."""
    assets = 100 * pd.read_csv(data / "carmakers-returns.csv")[["toyota", "nissan"]].to_numpy()
    params = fitted("dcc(garch)+gaussian", assets, np.ones(2)).params
    assert (params["a"], params["b"]) == pytest.approx((0.0433, 0.8942), abs=5e-4)
    z, volatilities, _ = margins_of(assets, "garch")
    whole = (
        stats.norm.logpdf(z).sum() - np.log(volatilities[:-1]).sum() + plain_dcc(z, params["a"], params["b"], True)[0]
    )
    assert whole == pytest.approx(-7258.0, abs=0.05)


def test_the_dcc_kernels_against_the_plain_formulas():
    z, volatilities, means = margins_of(ASSETS, "gjr")
    found = _composite(z.T.copy(), z.T @ z / len(z), np.array([[0, 1, 2]]), 0.04, 0.9)
    steps = [(plain_dcc(z, 0.04 + da, 0.9 + db)[0] - found[0]) / 1e-7 for da, db in ((1e-7, 0), (0, 1e-7))]
    assert found[0] == pytest.approx(plain_dcc(z, 0.04, 0.9)[0]) and found[1:3] == pytest.approx(steps, rel=1e-3)
    forecast, exposures = fitted("dcc(gjr)+gaussian(loc=0,scale=1)"), WEIGHTS * volatilities[-1]
    deviation = np.sqrt(exposures @ plain_dcc(z, forecast.params["a"], forecast.params["b"])[1] @ exposures)
    assert forecast.var(0.99) == pytest.approx(stats.norm.ppf(0.99) * deviation - WEIGHTS @ means, rel=1e-5)


@pytest.mark.parametrize("count", [4, 40])
def test_dcc_finds_its_own_parameters_jointly_and_by_pairs(count):
    assert search([dcc_returns(4000, count)[1].T.copy()]).point[0] == pytest.approx([0.04, 0.93], abs=0.015)


def test_each_is_filtered_historical_simulation():
    z, volatilities, means = margins_of(ASSETS, "gjr")
    scenarios = (means + z * volatilities[-1]) @ WEIGHTS
    assert fitted("each(gjr)+historical").var(0.99) == pytest.approx(-np.sort(scenarios)[6], rel=1e-6)


def test_ten_days_against_a_plain_bootstrap_of_whole_days():
    z, volatilities, means = margins_of(ASSETS, "gjr")
    own = pd.DataFrame([from_spec("gjr+gaussian").fit(each).params for each in ASSETS.T])
    omega, alpha, gamma, beta = own[["omega", "alpha1", "gamma1", "beta1"]].to_numpy().T
    rng, variance, growth = np.random.default_rng(0), volatilities[-1] ** 2, 1
    for _ in range(10):
        shocks = np.sqrt(variance) * z[rng.integers(len(z), size=300_000)]
        growth = growth * (1 + means + shocks)
        variance = omega + (alpha + gamma * (shocks < 0)) * shocks**2 + beta * variance
    expected = -np.quantile((growth - 1) @ WEIGHTS, 0.01)
    assert fitted("each(gjr)+historical").ahead(10).var(0.99) == pytest.approx(expected, rel=0.02)
    for spec in ("dcc(gjr)+historical", "copula(gjr+historical)"):
        one_day = fitted(spec).var(0.99) / fitted("each(gjr)+historical").var(0.99)
        assert fitted(spec).ahead(10).var(0.99) == pytest.approx(expected * one_day, rel=0.1)


@pytest.mark.parametrize("shape", [(600, 3), (40, 60)])
def test_covariances_against_numpy_and_scikit_learn(shape):
    assets, weights = dcc_returns(*shape)[0], np.linspace(-0.2, 1, shape[1])
    decays = 0.06 * 0.94 ** np.arange(len(assets))[::-1]
    matrices = {
        "sample": np.cov(assets.T, ddof=0),
        "ledoit-wolf": LedoitWolf().fit(assets).covariance_,
        "ewma": (assets.T * decays) @ assets + 0.94 ** len(assets) * assets.T @ assets / len(assets),
    }
    for method, matrix in matrices.items():
        found = fitted(f"covariance(method={method})+gaussian", assets, weights).params["volatility"]
        assert found == pytest.approx(np.sqrt(weights @ matrix @ weights))


@pytest.mark.parametrize(("family", "df"), [("t", 4), ("gaussian", np.inf)])
def test_a_copula_gives_the_quantile_of_the_law_that_its_data_came_from(family, df):
    shape = 1e-4 * (0.5 + 0.5 * np.eye(3))
    assets = stats.multivariate_t(shape=shape, df=df, seed=0).rvs(20_000)
    forecast = fitted(f"copula({'student-t' if family == 't' else 'gaussian'},family={family})", assets)
    assert forecast.var(0.99) == pytest.approx(stats.t.ppf(0.99, df) * np.sqrt(WEIGHTS @ shape @ WEIGHTS), rel=0.03)
    assert forecast.params.get("copula_df", np.inf) == df


@pytest.mark.parametrize(
    "spec",
    ["dcc(garch)+gaussian", "each(garch)+historical", "covariance+gaussian", "copula(garch+gaussian,family=gaussian)"],
)
def test_coverage_on_data_from_the_model_itself(spec):
    """The true chance of an exceedance is known on each day, which a count would take far longer to show."""
    chances = []
    for seed in range(25):
        dynamics = {"a": 0.04 * spec.startswith("dcc"), "alpha": 0.08 * ("garch" in spec)}
        assets, _, tomorrow = dcc_returns(1000, 3, seed, **dynamics)
        chances.append(stats.norm.cdf(-fitted(spec, assets).var(0.975) / np.sqrt(WEIGHTS @ tomorrow @ WEIGHTS)))
    assert np.mean(chances) == pytest.approx(0.025, abs=0.003)


@pytest.mark.parametrize("spec", SPECS)
def test_twins_cash_one_asset_and_more_assets_than_days(spec):
    padded = np.column_stack([ASSETS, ASSETS[:, 0], np.zeros(len(ASSETS))])
    with_twin = fitted(spec, padded, np.array([0.2, 0.4, -0.2, 0.3, 0.3]))
    assert with_twin.var(0.99) == pytest.approx(fitted(spec).var(0.99), rel=0.03)
    assert with_twin.ahead(5).var(0.99) == pytest.approx(fitted(spec).ahead(5).var(0.99), rel=0.03)
    alone = from_spec({"cov": "student-t", "dcc": "gjr+historical"}.get(spec[:3], "gjr+gpd")).fit(ASSETS[:, 0])
    assert fitted(spec, ASSETS[:, :1], np.ones(1)).var(0.99) == pytest.approx(alone.var(0.99), rel=0.01)
    wide = dcc_returns(110, 120)[0]
    assert 0.3 < fitted(spec, wide, np.full(120, 1 / 120)).var(0.975) / (2 * wide.mean(axis=1).std()) < 3


@pytest.mark.parametrize("spec", SPECS)
def test_the_checks_pass_and_an_update_follows_the_new_days(spec):
    assert "fail" not in set(backtest.check(spec, horizons=5)["outcome"])
    crash = np.array([[-0.08, -0.08, 0.0]])
    forecast = fitted(spec)
    moved = forecast.update(crash @ WEIGHTS, asset_returns=crash, weights=WEIGHTS)
    assert (moved.var(0.99) > 1.3 * forecast.var(0.99)) == ("gjr" in spec)


def test_an_asset_that_cannot_be_filtered_is_named():
    thin = np.column_stack([ASSETS[:, :2], np.where(np.arange(600) % 100, 0, ASSETS[:, 2])])
    with pytest.raises(FitError, match="asset 3: stale prices"):
        fitted("each(gjr)+gpd", thin)
    assert len(GJR().volatility(ASSETS[:, 0])) == 601
