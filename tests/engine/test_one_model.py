"""A run never holds two models under one name, and never refuses the same one."""

import importlib

import pandas as pd
import pytest

import backtest
from backtest import DataWarning, InputError
from strategies import Gaussian, RiskModel, from_spec
from tests.support import assert_same_run, panel

RETURNS = panel(400)
SCALED = """
from strategies import Gaussian, RiskModel
MULT = 1

class Scaled(RiskModel):
    def fit(self, returns):
        return Gaussian().fit(MULT * returns)
"""
TABLE = pd.Series({"factor": 1.0})


def walk(models, returns=RETURNS, **settings):
    return backtest.run(returns, models, window=100, report=False, **settings)


@pytest.fixture
def my_models(tmp_path, monkeypatch):
    (tmp_path / "my_models.py").write_text(SCALED)
    monkeypatch.syspath_prepend(tmp_path)
    return importlib.import_module("my_models")


@pytest.mark.parametrize("change", ["a global", "an edit without a reload", "a broken file"])
def test_workers_give_the_model_that_is_in_memory(my_models, tmp_path, change):
    if change == "a global":
        my_models.MULT = 2
    else:
        (tmp_path / "my_models.py").write_text(SCALED.replace("= 1", "= 2" if "edit" in change else "= ("))
    with pytest.warns(DataWarning, match="the workers are not used"):
        shared = walk(my_models.Scaled(), jobs=2)
    assert_same_run(shared, walk(my_models.Scaled()))


def test_a_simulation_on_workers_is_of_the_model_in_memory_too(my_models):
    my_models.MULT = 2
    settings = {"windows": [100], "replications": 150}
    with pytest.warns(DataWarning, match="the workers are not used"):
        shared = backtest.simulate("gaussian", my_models.Scaled(), jobs=2, **settings).risk
    assert shared["var_bias"].tolist() == pytest.approx([1, 1], abs=0.1)


class FromTable(RiskModel):
    def fit(self, returns):
        return Gaussian().fit(TABLE["factor"] * returns)


def test_a_changed_pandas_global_is_noticed(tmp_path, monkeypatch):
    walk(FromTable(), RETURNS[:130], out=tmp_path)
    monkeypatch.setitem(globals(), "TABLE", 1.001 * TABLE)
    with pytest.raises(InputError, match=r"code of FromTable has changed.*VaR at 97.5% is 0\.\d+ and not 0\.\d+"):
        walk(FromTable(), RETURNS[:140], out=tmp_path)


def interrupt(stage, done, total):
    if done > total / 3:
        raise KeyboardInterrupt


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_interrupted_run_of_another_model_is_not_mixed_in(tmp_path, monkeypatch, overwrite):
    with pytest.raises(KeyboardInterrupt):
        walk(FromTable(), out=tmp_path, progress=interrupt)
    monkeypatch.setitem(globals(), "TABLE", 2 * TABLE)
    assert_same_run(walk(FromTable(), out=tmp_path, overwrite=overwrite), walk(FromTable()))


def test_overwrite_reuses_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        walk("gaussian", out=tmp_path, progress=interrupt)
    totals = []
    walk("gaussian", out=tmp_path, overwrite=True, progress=lambda stage, done, total: totals.append(total))
    assert totals[0] == 2 * 301


def in_a_notebook(code, cell):
    space = {"__name__": "__main__"}
    exec(compile(code, f"<cell {cell}>", "exec"), space)
    return space["Scaled"]()


def test_a_class_from_a_notebook_and_a_new_comment_go_on(tmp_path):
    walk(in_a_notebook(SCALED, 1), RETURNS[:130], out=tmp_path)
    totals = []
    again = in_a_notebook("# a remark\n" + SCALED.replace("MULT * returns", "returns * MULT"), 7)
    walk(again, RETURNS[:131], out=tmp_path, progress=lambda stage, done, total: totals.append(total))
    assert totals[0] == 2 * 2


def test_a_stated_version_tells_what_no_day_shows(tmp_path):
    def stating(version):
        (tmp_path / "own.py").write_text(SCALED + f"    version = {version}\n")
        return from_spec("ewma+own.py:Scaled", folder=tmp_path)

    assert walk(stating(1), RETURNS[:130], out=tmp_path / "out").manifest["models"][0]["version"] == "1"
    with pytest.raises(InputError, match="its version was 1 and is now 2"):
        walk(stating(2), RETURNS[:130], out=tmp_path / "out")


def test_the_manifest_says_which_versions_made_which_days(tmp_path, monkeypatch):
    walk("gaussian", RETURNS[:130], out=tmp_path)
    backtest.update(tmp_path, RETURNS[:131])
    monkeypatch.setattr("backtest.engine.record.software", lambda: {"numpy": "99"})
    backtest.update(tmp_path, RETURNS[:133])
    made = walk(["gaussian", "historical"], RETURNS[:134], out=tmp_path).manifest["made_with"]
    days = RETURNS.index.strftime("%Y-%m-%d")
    spans = [(e["model"], e["first_after_date"], e["last_after_date"], e["versions"]["numpy"] == "99") for e in made]
    assert spans == [
        ("gaussian", days[99], days[130], False),
        ("gaussian", days[131], days[133], True),
        ("historical", days[99], days[133], True),
    ]
