from functools import cache

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import backtest
from strategies import Stable, from_spec
from strategies.laws.stable import table
from strategies.laws.stable.law import StableLaw

ANY = np.random.default_rng(0).standard_normal(50)


def s1(alpha, beta, scale=1, loc=0):
    return Stable(alpha=alpha, beta=beta, scale=scale, loc=loc).fit(ANY)


def s0(alpha, beta):
    alpha, beta = (np.array(each, float).ravel() for each in np.broadcast_arrays(alpha, beta))
    return StableLaw(alpha=alpha, beta=beta, loc=0 * alpha, scale=alpha**0)


def test_the_reference_table(beside_data):
    rows = pd.read_csv(beside_data("reference") / "stable.csv")
    assert len(rows) == 72
    for row in rows.itertuples():
        law = s1(row.alpha, row.beta)
        found = law.var(row.level), law.es(row.level), np.exp(law.logpdf(-row.var))
        assert found == pytest.approx((row.var, row.es, row.pdf_at_minus_var), rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_between_its_points_against_the_inverted_characteristic_function(seed):
    rng = np.random.default_rng(seed)
    alpha, beta, tail = rng.uniform(1.1, 2), rng.uniform(-1, 1), 10 ** rng.uniform(-4, -1)
    law = s1(alpha, beta)
    x, weight = -law.var(1 - tail), 1 - 1j * beta * np.tan(np.pi * alpha / 2)
    ray = mpmath.expj(-np.sign(x) * 0.12)  # off the real axis the integrands die away in place of oscillating

    @cache
    def shared(r):
        t = r * ray
        return t, mpmath.expm1(-weight * t**alpha) * mpmath.exp(-1j * t * x) * ray

    def along_ray(integrand):
        edges = [0, *np.geomspace(0.01, 400, 14) / abs(x)]
        return complex(mpmath.quad(lambda r: integrand(*shared(r)), edges)) / np.pi

    assert x < 0
    density, chance = along_ray(lambda t, cf: cf).real, -along_ray(lambda t, cf: cf / t).imag
    excess = -along_ray(lambda t, cf: cf / t**2).real
    assert chance == pytest.approx(tail, rel=1e-6)
    assert np.exp(law.logpdf(x)) == pytest.approx(density, rel=1e-6)
    if alpha > 1.45:  # nearer 1 the oracle's own integrand is too singular at 0
        assert law.es(1 - tail) == pytest.approx(-x + excess / tail, rel=1e-6)


@pytest.mark.parametrize(
    ("alpha", "beta", "closed"), [(2, 0.4, stats.norm(0, 2**0.5)), (1, 0, stats.cauchy()), (0.5, -1, stats.levy_l())]
)
def test_the_three_closed_forms(alpha, beta, closed):
    law, chances = s1(alpha, beta), np.array([1e-5, 0.01, 0.3, 0.7, 0.99])
    x = closed.ppf(chances)
    assert [-law.var(1 - each) for each in chances] == pytest.approx(x, rel=1e-6)
    assert law.cdf(x) == pytest.approx(chances, rel=1e-6)
    assert law.logpdf(x) == pytest.approx(closed.logpdf(x), abs=1e-6)


def test_monotone_everywhere():
    alpha, beta = np.meshgrid([0.5, 0.75, 0.999, 0.999995, 1, 1.00002, 1.01, 1.5, 1.999, 2], [-1, -0.5, 0, 0.999, 1])
    law = s0(alpha, beta)
    with np.errstate(all="ignore"):
        cdf = law.cdf(np.sinh(np.linspace(-12, 12, 120))[:, None])
        var = np.array([law.var(level) for level in (0.01, 0.4, 0.6, 0.9, 0.99, 0.9999)])
    assert (np.diff(cdf, axis=0) >= -1e-14).all()
    assert cdf.min() >= 0
    assert cdf.max() <= 1
    assert (np.diff(var, axis=0) > 0).all()


@pytest.mark.parametrize("beta", [-1, -0.3, 0.8, 1])
@pytest.mark.parametrize("alphas", [1 + np.array([-2e-5, -1e-7, 0, 1e-7, 2e-5]), [2 - 1e-7, 2]])
def test_continuous_in_s0_across_one_and_at_two(alphas, beta):
    with np.errstate(all="ignore"):
        var = s0(alphas, beta).var(0.99)
    assert var == pytest.approx(var[0], rel=5e-4)


@pytest.mark.parametrize("x", [300, 1e6, 1e40])
def test_the_power_tail_never_drops_to_zero(x):
    from scipy.special import gamma

    assert s1(1.7, 0).cdf(-x) == pytest.approx(gamma(1.7) * np.sin(0.85 * np.pi) / np.pi * x**-1.7, rel=1e-3, abs=0)


@pytest.mark.parametrize(("alpha", "beta"), [(0.7, 0.5), (1, -0.6), (1.4, 0.9)])
def test_parameters_are_scipys_s1(alpha, beta):
    theirs = stats.levy_stable(alpha, beta, 0.3, 2).rvs(3000, random_state=1)
    assert stats.kstest(theirs, s1(alpha, beta, 2, 0.3).cdf).pvalue > 0.01
    assert stats.ks_2samp(theirs, s1(alpha, beta, 2, 0.3).sample(3000, 2)).pvalue > 0.01


@pytest.mark.parametrize(
    ("parameters", "level", "es"),
    [
        ((1.834, 0.95, 0.1955845, 16.03594), 0.90, 16.714097),
        ((1.834, 0.95, 0.1955845, 16.03594), 0.95, 16.960378),
        ((1.678, 0.821, 0.1788372, 16.0172717), 0.90, 16.847896),
        ((1.678, 0.821, 0.1788372, 16.0172717), 0.95, 17.246045),
        ((1.772137, 0.1699817, 0.002736298, -0.0001693724), 0.95, 0.01236579),
        ((1.772137, 0.1699817, 0.002736298, -0.0001693724), 0.99, 0.02671190),
    ],
)
def test_the_corrected_upper_tail_es_of_two_papers(parameters, level, es):
    alpha, beta, scale, loc = parameters
    assert s1(alpha, -beta, scale, -loc).es(level) == pytest.approx(es, rel=5e-7)


def test_the_likelihood_search_ends_on_the_exact_optimum():
    sample = s1(1.6, -0.3).sample(300, 4)
    found = Stable().fit(sample)
    start = [found.params[name] for name in ("alpha", "beta", "scale", "loc")]
    polished = optimize.minimize(
        lambda point: -s1(*point).logpdf(sample).sum(), start, method="Nelder-Mead", options={"maxfev": 120}
    )
    assert found.logpdf(sample).sum() > -polished.fun - 1e-3


def test_the_stored_table_comes_from_our_integrals():
    with np.load(table.PATH) as stored, np.errstate(all="ignore"):
        for row, column in [(0, 0), (10, 7), (24, 20), (30, 3)]:
            fresh = table.density_ratios(table.ALPHAS[row], table.BETAS[20 + column], table.PLACES)
            np.testing.assert_allclose(stored["ratios"][row, column], fresh, rtol=1e-6, atol=1e-30)


def test_walmarts_equation_10():
    pinned = "stable(alpha=1.834,beta=0.95,scale=0.1701674,loc=8.9203869)"
    found = from_spec(f"ar(ar1=0.4437255)+{pinned}").fit(ANY).params
    assert (found["stationary_loc"], found["stationary_scale"]) == pytest.approx((16.03594, 0.1955845), rel=1e-6)


@pytest.mark.parametrize("coefficient", [-0.7, 0.6])
@pytest.mark.parametrize("alpha", [1, 1.5])
def test_the_stationary_law_is_that_of_a_simulated_process(coefficient, alpha):
    shocks = s1(alpha, 0.9, 2, 0.5).sample(40 * 4000, 3).reshape(-1, 40)
    law = from_spec(f"ar(ar1={coefficient},law=stationary)+stable(alpha={alpha},beta=0.9,scale=2,loc=0.5)").fit(ANY)
    assert stats.kstest(shocks @ coefficient ** np.arange(40), law.cdf).pvalue > 0.01


def test_table_4_of_the_pooling_paper(us_stocks):
    from scripts.papers.pooled_alpha import TABLE_4

    for stock, printed in TABLE_4.items():
        returns = us_stocks[stock].dropna()
        periods = returns["2017-03-19":"2019-03-18"], returns["1997-03-18":"2017-03-18"]
        assert [Stable().fit(each[each != 0]).params["alpha"] for each in periods] == pytest.approx(printed, abs=0.01)


def test_mcculloch_on_walmart_is_near_the_printed_alpha(data):
    volume = backtest.read_returns(data / "walmart-volume.csv", kind="log-values").iloc[:, 0]
    assert from_spec("stable(method=mcculloch)").fit(volume).params["alpha"] == pytest.approx(1.678, abs=0.02)
    assert from_spec("ar+stable(method=mcculloch)").fit(volume).params["alpha"] == pytest.approx(1.834, abs=0.02)
