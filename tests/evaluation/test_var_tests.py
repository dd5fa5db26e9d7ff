from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
import vartests
from scipy import stats

from backtest import InputError
from backtest import evaluation as ev
from backtest.evaluation.battery import BATTERY, Sample


def first(count, days):
    return np.arange(days) < count


def random_hits(seed, days=1000, chance=0.03):
    return np.random.default_rng(seed).random(days) < chance


@pytest.mark.parametrize(
    ("count", "days", "level", "ratio"),
    [(57, 1043, 0.95, 0.46147), (0, 250, 0.99, 5.02517), (253, 4523, 0.95, 3.23677), (166, 1703, 0.99, 471.596309)],
)
def test_kupiec_on_known_cases(count, days, level, ratio):
    found = ev.kupiec(first(count, days), level)
    assert found.statistic == pytest.approx(ratio, abs=5e-6)
    assert found.p_value == pytest.approx(stats.chi2.sf(ratio, 1), rel=1e-4)


@pytest.mark.parametrize(("count", "days", "low", "high"), [(57, 1043, 0.0416507, 0.0702290), (0, 250, 0, 0.0146472)])
def test_clopper_pearson_on_known_cases(count, days, low, high):
    found = ev.clopper_pearson(first(count, days))
    assert (found.low, found.high) == pytest.approx((low, high), abs=1e-7)


def test_the_example_of_matlabs_manual():
    hits = np.zeros(1043, bool)
    hits[57 + 18 * np.arange(53)] = hits[58 + 18 * np.arange(4)] = True
    independence, first_failure = ev.independence(hits), ev.time_until_first_failure(hits, 0.95)
    assert (independence.statistic, independence.p_value) == pytest.approx((0.25866, 0.61104), abs=1e-5)
    assert ev.fisher(hits).p_value == pytest.approx(0.546354, abs=1e-6)
    assert ev.christoffersen(hits, 0.95).statistic == pytest.approx(0.46147 + 0.25866, abs=1e-5)
    assert (first_failure.statistic, first_failure.p_value) == pytest.approx((1.7354, 0.18773), abs=5e-5)


def test_exact_p_values_against_every_history_of_ten_days():
    histories = np.array(list(product((False, True), repeat=10)))
    counts = histories.sum(axis=1)
    chances = 0.2**counts * 0.8 ** (10 - counts)
    for test in (lambda hits: ev.kupiec(hits, 0.8), lambda hits: ev.christoffersen(hits, 0.8), ev.independence):
        found = [test(each) for each in histories]
        ratios = np.array([each.statistic for each in found])
        for k in range(0, 1024, 13):
            weights = chances * (counts == counts[k]) if test is ev.independence else chances
            assert found[k].exact_p == pytest.approx(weights[ratios >= ratios[k] - 1e-9].sum() / weights.sum())


@pytest.mark.parametrize("seed", range(4))
def test_against_vartests(seed):
    hits = random_hits(seed)
    theirs = vartests.kupiec_test(hits.astype(int), risk_conf_level=0.975)
    assert ev.kupiec(hits, 0.975).statistic == pytest.approx(theirs["statistic"])
    theirs = vartests.duration_test(hits.astype(int))
    assert ev.duration(hits, 0.975).statistic == pytest.approx(theirs["statistic"], abs=1e-3)
    theirs = vartests.binomial_test(hits.astype(int), risk_conf_level=0.975, alternative="two-sided")
    assert ev.binomial(hits, 0.975).p_value == pytest.approx(theirs["p-value"])


def test_haas_is_the_sum_over_the_waits():
    hits = random_hits(1)
    waits = np.diff(np.flatnonzero(hits), prepend=-1)
    ratio = 2 * (stats.geom.logpmf(waits, 1 / waits) - stats.geom.logpmf(waits, 0.025)).sum()
    assert ev.time_between_failures(hits, 0.975, with_coverage=False).statistic == pytest.approx(ratio)
    assert ev.time_between_failures(hits, 0.975).statistic == pytest.approx(ratio + ev.kupiec(hits, 0.975).statistic)


def test_dynamic_quantile_is_the_regression():
    hits, var = random_hits(2), np.random.default_rng(0).uniform(1, 2, 1000)
    design = sm.add_constant(np.column_stack([*(np.roll(hits, lag) for lag in range(1, 5)), var])[4:])
    explained = np.square(sm.OLS(hits[4:] - 0.025, design).fit().fittedvalues).sum() / (0.025 * 0.975)
    found = ev.dynamic_quantile(hits, var, 0.975)
    assert (found.statistic, found.p_value) == pytest.approx((explained, stats.chi2.sf(explained, 6)))


@pytest.mark.parametrize("case", ["none", "all", "one day", "a million days"])
def test_every_test_gives_a_probability_or_a_reason(case):
    rng = np.random.default_rng(0)
    realized = {
        "none": rng.random(250),
        "all": -3 - rng.random(250),
        "one day": np.array([-3.0]),
        "a million days": rng.standard_normal(10**6),
    }[case]
    ones = np.ones(len(realized))
    sample = Sample(realized, 2.3263479 * ones, 2.6652142 * ones, stats.norm.cdf(realized), 0.99, 0)
    for entry in BATTERY:
        found = entry.apply(sample)
        assert found.reason or (0 <= found.p_value <= 1 and 0 <= found.exact_p <= 1), entry.key
        if case == "a million days":
            assert found.exact_p > 0.001, entry.key
    expected = {"none": "pass", "all": "fail", "one day": "fail", "a million days": "pass"}[case]
    assert ev.verdict(realized, sample.var, 0.99, sample.es).verdict == expected


def test_a_loss_equal_to_var_is_no_exceedance():
    assert ev.exceedances([-1.0, -1.001], [1.0, 1.0]).tolist() == [False, True]


def test_arguments_that_cannot_be_right_are_refused():
    with pytest.raises(InputError, match=r"did you mean 0\.99"):
        ev.kupiec([0, 1], 0.01)
    with pytest.raises(InputError, match="True and False"):
        ev.kupiec([0.3, 1], 0.99)
    with pytest.raises(InputError, match="one length"):
        ev.exceedances([1, 2], [1, 2, 3])
