import numpy as np
import pytest
from scipy import stats

import backtest
from strategies import FitError, from_spec
from strategies.tails.hill import guillou_hall
from tests.support import garch_returns

WINDOW = garch_returns(1000, seed=2)


@pytest.mark.parametrize("seed", range(5))
def test_gpd_is_scipys_fit(seed):
    losses = np.sort(-100 * garch_returns(1000, seed))
    found = from_spec("gpd").fit(-losses).params
    xi, _, scale = stats.genpareto.fit(losses[-100:] - losses[-101], floc=0)
    assert (found["xi"], found["scale"], found["threshold"]) == pytest.approx((xi, scale, losses[-101]), abs=1e-3)


def test_the_danish_fire_losses(data):
    losses = backtest.read_returns(data / "danish-fire-losses.csv", kind="values").iloc[:, 0]
    found = from_spec("gpd(threshold=10)").fit(-losses)
    assert (len(losses), found.params["excesses"]) == (2167, 109)
    figures = found.params["xi"], found.params["scale"], found.var(0.99), found.es(0.99)
    assert figures == pytest.approx((0.49699, 6.9755, 27.290, 58.240), rel=5e-5)


def test_gev_is_scipys_fit_of_the_block_maxima():
    maxima = -100 * WINDOW.reshape(50, 20).min(axis=1)
    law = stats.genextreme(*stats.genextreme.fit(maxima))
    found = from_spec("gev(block=20)").fit(100 * WINDOW)
    assert found.params["xi"] == pytest.approx(-law.args[0], abs=1e-3)
    assert found.var(0.99) == pytest.approx(law.ppf(0.99**20), rel=1e-3)


@pytest.mark.parametrize("among", ["days", "losses"])
def test_the_power_law_by_hand(among):
    losses = np.sort(-WINDOW[WINDOW < 0])
    n = len(losses)
    ranks = np.arange(int(0.95 * n), int(0.99 * n) + 1)
    slope = stats.linregress(-np.log((n + 1 - ranks) / (n + 1)), np.log(losses[ranks - 1])).slope
    chance = 0.01 if among == "losses" else 0.01 * len(WINDOW) / n
    found = from_spec(f"power-law(level_among={among})").fit(WINDOW)
    assert found.var(0.99) == pytest.approx(losses[int(0.9 * n) - 1] * (0.1 / chance) ** slope)
    assert found.params["tail_constant"] == pytest.approx(chance * found.var(0.99) ** (1 / slope))


@pytest.mark.parametrize(
    "spec", ["power-law", "hill", "hill(k=4000,method=pickands)", "hill(method=moment)", "gpd", "gev"]
)
def test_a_pareto_tail_is_recovered(spec):
    rng = np.random.default_rng(1)
    sample = (1 + rng.pareto(3, 100_000)) * rng.choice([-1, 1], 100_000)
    found = from_spec(spec).fit(sample)
    assert found.params.get("xi", found.params.get("gamma")) == pytest.approx(1 / 3, abs=0.05)
    assert found.var(0.999) == pytest.approx(500 ** (1 / 3), rel=0.075)  # about three standard errors


@pytest.mark.parametrize("seed", range(4))
def test_guillou_and_halls_rule_against_plain_loops(seed):
    logs = np.log(np.sort(np.abs(np.random.default_rng(seed).standard_t(3, 300)))[::-1])

    def trend(k):
        spacings = [i * (logs[i - 1] - logs[i]) for i in range(1, k + 1)]
        return np.sqrt(3 / k**3) * sum((k - 2 * i + 1) * u for i, u in enumerate(spacings, 1)) / np.mean(spacings)

    trends = np.array([0, *map(trend, range(1, 300))])
    unbiased = [k for k in range(1, 200) if np.mean(trends[k - k // 2 : k + k // 2 + 1] ** 2) < 1.25**2]
    assert guillou_hall(logs[None, :], np.array([300]))[0] == max(10, unbiased[-1] + 1)


def test_the_walmart_figures(data):
    volume = -backtest.read_returns(data / "walmart-volume.csv", kind="log-values").iloc[:, 0]
    for spec, alpha, es in [
        ("historical", None, (16.70185, 16.83219)),
        ("hill(k=52,center=median)", 1.844519, (16.91662, 17.31423)),
        ("hill(k=58,center=median)", 1.845455, (16.91603, 17.31314)),
    ]:
        found = from_spec(spec).fit(volume)
        assert (found.es(0.9), found.es(0.95)) == pytest.approx(es, abs=1e-5)
        assert found.params.get("alpha") == pytest.approx(alpha, abs=1e-6)
    assert from_spec("ar+gaussian").fit(volume).params["ar1"] == pytest.approx(0.44386, abs=1e-5)


@pytest.mark.parametrize("spec", ["power-law", "hill(k=20)", "gpd(threshold=0.5)", "gev(block=500)"])
def test_too_few_losses_are_named(spec):
    with pytest.raises(FitError, match="too few"):
        from_spec(spec).fit(np.append(np.abs(WINDOW), [-0.01, -0.02]))
