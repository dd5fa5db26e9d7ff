"""What a newcomer tries at the prompt."""

import inspect
from importlib import metadata

import pytest

import backtest
import backtest.report
import strategies
from tests.support import panel


@pytest.fixture(scope="module")
def result():
    return backtest.run(panel(400), {"slow": "gaussian", "quick": "ewma+gaussian"}, window=150)


def test_the_package_lists_its_names_and_version():
    assert set(dir(backtest)) >= {*backtest.__all__, "evaluation", "report", "__version__"}
    assert backtest.__version__ == metadata.version("tailwalk")


def test_the_brief_summary_is_a_part_of_the_whole(result):
    assert {"asset", "model", "level", "rate", "verdict", "reason"} <= set(result.brief)
    assert len(result.brief.columns) <= 12
    assert result.brief.equals(result.summary[result.brief.columns])


def test_plot_draws_the_best_model_unless_one_is_named(result):
    best = result.summary.query("asset == 'A' and level == 0.99 and rank == 1")["model"].item()
    assert result.plot().axes[0].get_title("left") == f"A: {best} at 99%"
    assert result.plot("B", "slow", 0.975).axes[0].get_title("left") == "B: slow at 97.5%"


@pytest.mark.parametrize("function", [backtest.read_returns, backtest.inspect, backtest.validate, backtest.update])
def test_the_readers_keywords_are_in_the_signature(function):
    assert {"sheet", "date_format", "decimal", "encoding"} <= set(inspect.signature(function).parameters)


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        (lambda result: backtest.write_report(result), "save"),
        (lambda result: backtest.update(result), "save"),
        (lambda _: backtest.read_returns("prices.csv", asset="A"), "did you mean assets"),
        (lambda _: backtest.run(panel(400), level=0.99), "did you mean levels"),
        (lambda _: backtest.run(panel(400), model="gpd"), "did you mean models"),
        (lambda _: backtest.run(panel(400), "gaussian", window=390, progress=True), "such as print"),
        (lambda _: backtest.run(panel(400), "gaussian", window=390, out=True), "by its path"),
        (lambda _: backtest.run(panel(400), horizons="10"), "not '10'"),
        (lambda _: backtest.load(__file__), "is a file; give the folder"),
        (lambda _: backtest.read_returns("prices.csv", "A"), "only paths by position.* assets="),
        (lambda _: backtest.read_returns(panel(400)), "path of a file or folder, not DataFrame"),
        (lambda _: backtest.read_returns("https://127.0.0.1/prices.csv"), "downloads nothing"),
        (lambda _: backtest.validate(frame := panel(400), pnl=frame["A"], var={0.99: "B"}), "name of a column"),
        (lambda _: backtest.pool(panel(400), {"A": "x"}, calibrate=2015, evaluate=2016), "a first and a last day"),
        (lambda _: backtest.report.plot_forecasts("out/run"), "takes a Result.*`load`"),
        (lambda result: backtest.report.plot_simulation(result), "takes a Simulation"),
        (lambda result: backtest.report.to_latex(result), "such as `result.summary`"),
    ],
)
def test_a_natural_mistake_gets_its_remedy(result, mistake, said):
    with pytest.raises(backtest.InputError, match=said):
        mistake(result)


def test_a_misspelt_option_of_a_class_gets_the_right_name_and_is_still_a_type_error():
    with pytest.raises(TypeError, match="StudentT has no option 'dof'; did you mean df"):
        strategies.StudentT(dof=4)
    with pytest.raises(strategies.SpecError, match="takes a model and then its window"):
        strategies.Windowed("gaussian", 250)


def test_a_wrong_keyword_is_still_a_type_error():
    with pytest.raises(TypeError):
        backtest.run(panel(400), level=0.99)
