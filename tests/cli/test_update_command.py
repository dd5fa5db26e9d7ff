import json
import shutil
from pathlib import Path

import pytest

import backtest
from tests.support import QUICK, prices

PRICES = prices(402)


@pytest.fixture
def project(tailwalk, tmp_path):
    Path("project/models").mkdir(parents=True)
    Path("project/models/own.py").write_text(QUICK)
    PRICES[:400].to_csv("project/prices.csv", sep=";", decimal=",", date_format="%d/%m/%Y")
    Path("project/study.toml").write_text(
        'data = ["prices.csv"]\nmodels = ["gaussian", "models/own.py:Quick"]\nwindow = 100\nout = "run"\n'
        'date_format = "dmy"\nreport = false\n'
    )
    assert tailwalk("run", "project/study.toml").code == 0
    return lambda frame: frame.to_csv("project/prices.csv", sep=";", decimal=",", date_format="%d/%m/%Y")


def test_the_morning_shows_exceptions_zones_and_todays_figures(tailwalk, project):
    crash = PRICES[:401].copy()
    crash.iloc[-1, 0] *= 0.9
    project(crash[-2:])
    shown = tailwalk("update", "project/run", "--alert")
    assert shown.code == 4
    stored = backtest.load("project/run")
    assert "Exceptions on 2016-07-18: 4" in shown.out and "Changes of Basel zone" in shown.out
    assert all(f"{figure:#.4g}" in shown.out for figure in stored.next[["var", "es"]].to_numpy().ravel())
    again = tailwalk("update", "project/run", "--alert")
    assert again.code == 5 and "No new day" in again.out and "2016-07-18: 4" in again.out
    assert tailwalk("update", "project/run").code == 0


def test_json_and_exit_codes_serve_a_scheduler(tailwalk, project):
    project(PRICES.assign(B=PRICES["B"].mask(PRICES.index == "2016-01-04", 50)))
    stopped = tailwalk("update", "project/run", "--json")
    assert stopped.code == 3 and json.loads(stopped.out)["status"] == "changed" and "2016-01-04" in stopped.err
    missing = tailwalk("update", "project/run", "nothing.csv", "--json")
    assert missing.code == 2 and json.loads(missing.out)["status"] == "error"
    done = tailwalk("update", "project/run", "--json", "--on-change", "keep", "--report")
    found = json.loads(done.out)
    assert (done.code, found["status"], found["as_of"]) == (0, "updated", "2016-07-19")
    assert [row["var"] for row in found["next"]] == backtest.load("project/run").next["var"].tolist()
    assert Path("project/run/report.html").exists() and Path("project/run/summary.csv").exists()


def test_a_scheduler_may_start_anywhere_and_a_models_file_may_move(tailwalk, project, monkeypatch, tmp_path):
    project(PRICES[:401])
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert "1 new day" in tailwalk("update", "../project/run").out
    monkeypatch.chdir(tmp_path)
    project(PRICES)
    shutil.move("project/models/own.py", "moved.py")
    assert "Give it with --model" in tailwalk("update", "project/run").err
    assert "1 new day" in tailwalk("update", "project/run", "project/prices.csv", "--model", "moved.py:Quick").out
    assert backtest.update("project/run").next["model"].unique().tolist() == ["gaussian", "models/own.py:Quick"]
