"""What must hold for every law: its methods agree with quadrature and with one another."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from strategies import FitError, from_spec
from tests.support import FILTERS, LAWS, garch_returns

WINDOW = garch_returns(1000, seed=3)
WITH_DENSITY = ["gaussian", "student-t", "skew-t", "stable", "tempered-stable", "gpd(body=kernel)", "gjr+skew-t"]
MORE = ["cornish-fisher", "har", "gjr(dist=skewt)"]  # not under every filter
NODES, WEIGHTS = np.polynomial.legendre.leggauss(40)


def integral(function, edges):
    return sum((b - a) / 2 * function((a + b + (b - a) * NODES) / 2) @ WEIGHTS for a, b in pairwise(edges))


@pytest.mark.parametrize("spec", WITH_DENSITY)
def test_density_integrates_to_one_and_to_the_level(spec):
    forecast = from_spec(spec).fit(WINDOW)

    def in_asinh(y):
        return np.exp(forecast.logpdf(0.01 * np.sinh(y))) * 0.01 * np.cosh(y)

    seam = np.arcsinh(-100 * forecast.params.get("threshold", 0))
    assert integral(in_asinh, seam + np.linspace(-16, 16, 65)) == pytest.approx(1, abs=1e-6)
    edge = np.arcsinh(-100 * forecast.var(0.99))
    assert integral(in_asinh, np.linspace(-16, edge, 65)) == pytest.approx(0.01, rel=1e-5)


@pytest.mark.parametrize("spec", [*(each for each in LAWS if each != "historical"), *MORE, "average(gaussian,gjr+gpd)"])
def test_es_is_the_integral_of_the_quantile(spec):
    forecast, tail = from_spec(spec).fit(WINDOW), 0.005
    var = np.vectorize(forecast.var)
    edges = np.linspace(0, 24, 5)
    mean = integral(lambda depth: var(1 - tail * np.exp(-depth)) * np.exp(-depth), edges)
    assert forecast.es(1 - tail) == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize("spec", ["historical", "power-law", "gpd", "gpd(body=kernel)", "hill(k=30)", "gev"])
def test_es_of_a_level_inside_the_body_adds_the_bodys_quantiles(spec):
    forecast = from_spec(spec).fit(WINDOW)
    levels = np.linspace(0.8, 0.995, 195 * 4 + 1)
    between = np.mean([forecast.var(level) for level in (levels[1:] + levels[:-1]) / 2])
    assert 0.2 * forecast.es(0.8) == pytest.approx(0.005 * forecast.es(0.995) + 0.195 * between, rel=2e-4)


@pytest.mark.parametrize("spec", [*LAWS, *MORE, "historical(decay=0.99)"])
def test_samples_follow_the_cdf(spec):
    forecast = from_spec(spec).fit(WINDOW)
    sample = forecast.sample(40_000, np.random.default_rng(1))
    points = -np.array([forecast.var(level) for level in (0.995, 0.975, 0.8, 0.5, 0.1)])
    for point, chance in zip(points, forecast.cdf(points), strict=True):
        assert stats.binomtest(int((sample <= point).sum()), len(sample), chance).pvalue > 1e-4


@pytest.mark.parametrize(
    ("spec", "truth", "tolerance"),
    [
        ("student-t", {"df": 4, "loc": 0.5, "scale": 2}, 0.08),
        ("student-t(method=moments)", {"df": 14, "loc": 0.5, "scale": 2}, 0.15),
        ("skew-t", {"df": 6, "gamma": -0.4, "loc": 0.5, "scale": 2}, 0.12),
        ("stable", {"alpha": 1.6, "beta": -0.5, "loc": 0.5, "scale": 2}, 0.08),
        ("stable", {"alpha": 0.8, "beta": 0.5, "loc": 0.5, "scale": 2}, 0.08),
        ("stable(method=mcculloch)", {"alpha": 1.6, "beta": -0.5, "loc": 0.5, "scale": 2}, 0.12),
        ("stable(method=koutrouvelis)", {"alpha": 1.6, "beta": -0.5, "loc": 0.5, "scale": 2}, 0.12),
        ("tempered-stable", {"alpha": 1.1, "lambda_plus": 1, "lambda_minus": 0.5, "loc": 0.5, "scale": 2}, 0.15),
    ],
)
def test_estimators_recover_known_parameters(spec, truth, tolerance):
    pinned = ",".join(f"{name}={value}" for name, value in truth.items())
    sample = from_spec(f"{spec.partition('(')[0]}({pinned})").fit(WINDOW).sample(50_000, 5)
    found = from_spec(spec).fit(sample).params
    shapes = {name: value for name, value in truth.items() if name != "loc"}
    assert {name: found[name] for name in shapes} == pytest.approx(shapes, rel=tolerance)
    assert found["loc"] == pytest.approx(0.5, abs=0.2)  # a tenth of the scale; it is tied to the skew
    assert found["scale"] == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    "spec",
    [
        "gaussian(loc=0)",
        "student-t(df=4)",
        "student-t(scale=0.01)",
        "skew-t(df=5,gamma=0.1)",
        "stable(alpha=1.7,loc=0)",
        "stable(beta=0,method=koutrouvelis)",
        "tempered-stable(alpha=1.2)",
        "power-law(alpha=3)",
        "hill(alpha=3)",
        "gpd(xi=0.2)",
        "gev(xi=0.1)",
    ],
)
def test_a_named_parameter_is_pinned(spec):
    model = from_spec(spec)
    pinned = {name: value for name, value in model._given[1].items() if name != "method"}
    found = model.fit(WINDOW).params
    assert {name: found[name] for name in pinned} == pytest.approx(pinned, abs=1e-12)


def test_gaussian_and_historical_by_hand():
    gaussian = from_spec("gaussian").fit(WINDOW)
    assert gaussian.var(0.99) == pytest.approx(-stats.norm.ppf(0.01, WINDOW.mean(), WINDOW.std(ddof=1)))
    historical = from_spec("historical").fit(-np.arange(1.0, 11))
    assert historical.var(0.8) == 8
    assert historical.var(0.75) == 8
    assert historical.es(0.75) == pytest.approx((10 + 9 + 8 / 2) / 2.5)


@pytest.mark.parametrize("seed", range(5))
def test_student_t_is_at_least_as_likely_as_scipys_fit(seed):
    window = 100 * garch_returns(500, seed)
    ours, theirs = from_spec("student-t").fit(window), stats.t.fit(window)
    assert ours.logpdf(window).sum() >= stats.t.logpdf(window, *theirs).sum() - 1e-6
    assert ours.var(0.99) == pytest.approx(-stats.t.ppf(0.01, *theirs), rel=2e-3)


@pytest.mark.parametrize(("df", "gamma"), [(3, -0.8), (7, 0.3), (30, -2)])
def test_skew_t_is_the_normal_mixture(df, gamma):
    forecast = from_spec(f"skew-t(df={df},gamma={gamma},loc=0,scale=1)").fit(WINDOW)
    mixing = stats.invgamma(df / 2, 0, df / 2)
    for x in (-9, -2, 0, 1.5):
        density = integrate.quad(
            lambda w, x=x: stats.norm.pdf(x, gamma * w, w**0.5) * mixing.pdf(w), 0, np.inf, epsabs=0
        )
        assert forecast.logpdf(x) == pytest.approx(np.log(density[0]), abs=1e-6)


@pytest.mark.parametrize("gamma", [0, 1e-12, -1e-9, 1e-7])
def test_skew_t_becomes_students_law(gamma):
    forecast = from_spec(f"skew-t(df=5,gamma={gamma},loc=0,scale=1)").fit(WINDOW)
    assert forecast.var(0.99) == pytest.approx(stats.t.ppf(0.99, 5), rel=1e-6)
    assert forecast.es(0.99) == pytest.approx(stats.t(5).expect(lb=stats.t.ppf(0.99, 5)) / 0.01, rel=1e-5)


@pytest.mark.parametrize(("alpha", "plus", "minus"), [(0.7, 2, 1), (1.5, 0.5, 0.2)])
def test_tempered_stable_inverts_the_textbook_characteristic_function(alpha, plus, minus):
    from scipy.special import gamma

    weight = 1 / (gamma(2 - alpha) * (plus ** (alpha - 2) + minus ** (alpha - 2)))

    def log_cf(t):
        jumps = (plus - 1j * t) ** alpha - plus**alpha + (minus + 1j * t) ** alpha - minus**alpha
        drift = gamma(1 - alpha) * (plus ** (alpha - 1) - minus ** (alpha - 1))
        return weight * (gamma(-alpha) * jumps - 1j * t * drift)

    spec = f"tempered-stable(alpha={alpha},lambda_plus={plus},lambda_minus={minus},loc=0,scale=1)"
    for x in (-5, -1, 0.3, 3):
        density = integral(lambda t, x=x: np.exp(log_cf(t) - 1j * t * x).real, np.linspace(0, 100, 201)) / np.pi
        assert np.exp(from_spec(spec).fit(WINDOW).logpdf(x)) == pytest.approx(density, rel=1e-5)


@pytest.mark.parametrize(
    "spec", ["student-t(df=1)", "stable(alpha=0.9,beta=0)", "skew-t(df=2,gamma=-0.1)", "gpd(xi=1.2)", "hill(alpha=1)"]
)
def test_es_is_infinite_without_a_mean(spec):
    forecast = from_spec(spec).fit(WINDOW)
    assert forecast.es(0.99) == np.inf
    assert 0 < forecast.var(0.99) < np.inf


@pytest.mark.parametrize("spec", [*LAWS, *MORE, "caviar", *(f"{each}+gaussian" for each in FILTERS)])
@pytest.mark.parametrize(("window", "reason"), [(np.zeros(500), "constant"), (np.append(WINDOW, np.nan), "NaN")])
def test_an_unusable_window_is_refused_with_its_reason(spec, window, reason):
    with pytest.raises(FitError, match=reason):
        from_spec(spec).fit(window)


@pytest.mark.parametrize("stock", ["LH", "ODFL"])
def test_stale_prices_give_a_sensible_var_or_a_failure(us_stocks, stock):
    returns = us_stocks[stock].dropna().to_numpy()
    windows = np.lib.stride_tricks.sliding_window_view(returns[:1600], 250)[::61]
    assert (windows == 0).mean(axis=1).max() > 0.25
    quick = [law for law in LAWS if law != "tempered-stable"]
    for spec in [*LAWS, *(f"{each}+{law}" for each in ("arma-garch", "ewma", "ar") for law in quick)]:
        batch = from_spec(spec).fit_many(windows)
        share = batch.var(0.99) / -np.quantile(windows, 0.01, axis=1)
        fitted = np.delete(share, list(batch.failures))
        assert (fitted > 0.2).all(), spec
        assert np.isfinite(fitted).all(), spec
