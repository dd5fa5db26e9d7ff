import json
import re
import shlex
import subprocess
import sys
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

import backtest
from strategies.text.catalog import FILTERS, MODELS
from tests.support import HOSTILE_NAMES, LAPLACE, assert_same_run, desk_frame, prices


def test_help_loads_no_numerical_library():
    code = "import sys, backtest.cli; sys.exit(bool({'numpy', 'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_run_prints_a_readable_table_and_stores_the_run(tailwalk):
    prices(400, HOSTILE_NAMES).to_csv("names.csv")
    models = ["--model", "gaussian", "--model", "arma-garch+student-t(df=4,method=moments)"]
    done = tailwalk("run", "names.csv", *models, "--window", 250, "--level", "99%", "--out", "out", "--no-report")
    assert done.code == 0
    assert len(done.out.splitlines()) <= 24
    assert done.out.split("\n\n")[-1].startswith("99%: ")
    done = tailwalk("run", "names.csv", *models, "--window", 250, "--level", "99%", "--out", "out", "--detail")
    assert max(map(len, done.out.splitlines())) <= 100
    assert all(name in done.out for name in HOSTILE_NAMES)
    assert "read as prices" in done.err
    assert pd.read_csv("out/summary.csv")["observations"].tolist() == [149] * 14


def repeat_from_the_report(tailwalk, folder):
    assert tailwalk("report", folder).out.strip() == f"{folder}/report.html"
    command = unescape(re.search(r"<pre>(.*?)</pre>", Path(folder, "report.html").read_text())[1])
    again = tailwalk(*shlex.split(command)[1:], "--no-report")
    assert again.code == 0, again.err
    assert_same_run(backtest.load("DIR"), backtest.load(folder))


def test_a_study_file_is_the_same_run_as_the_command_in_its_report(tailwalk, price_file):
    study = (
        'data = "prices.csv"\nmodels = ["ewma+gpd"]\nwindow = 200\nrefit-every = 5\nstart = 2016-01-04\nasset = "B"\n'
    )
    Path("study.toml").write_text(study + 'tail = "upper"\nout = "out"\nreport = false', encoding="utf-8-sig")
    done = tailwalk("run", "study.toml")
    assert (done.code, "Upper tail" in done.out) == (0, True)
    assert backtest.load("out").summary["first_date"][0] == pd.Timestamp("2016-01-04")
    repeat_from_the_report(tailwalk, "out")


def test_validate_says_which_day_it_compares(tailwalk):
    desk_frame().to_csv("desk.csv")
    columns = ["--pnl", "PnL", "--var", "0.99=VaR99", "--var", "97.5=VaR975", "--es", "0.975=ES975"]
    done = tailwalk("validate", "desk.csv", *columns, "--hypothetical-pnl", "HPL", "--out", "out", "--no-report")
    assert (done.code, "same row's P&L" in done.out, "Basel" in done.out) == (0, True, True)
    assert tailwalk("report", "out", "--regulatory").out.strip() == "out/regulatory.pdf"
    repeat_from_the_report(tailwalk, "out")


def test_a_long_name_folds_and_no_number_is_cut(tailwalk):
    desk_frame().assign(Desk="Structured Credit and Emerging Markets Trading, London").to_csv("desk.csv")
    done = tailwalk("validate", "desk.csv", "--pnl", "PnL", "--var", "0.99=VaR99", "--out", "out", "--no-report")
    assert max(map(len, done.out.splitlines())) <= 100
    assert re.search(r"2023-02-24 +250 +\d+ +0 +\d\.\d\d +\d\.\d\d", done.out)


def test_pool_and_a_run_with_its_pools(tailwalk):
    prices(700, "ABC").to_csv("prices.csv")
    Path("groups.csv").write_text("Symbol,Sector\nA,x\nB,x\nC,y\n")
    done = tailwalk(
        "pool",
        "prices.csv",
        "--groups",
        "groups.csv",
        "--calibrate",
        "2015:2016",
        "--evaluate",
        "2017:2017",
        "--out",
        "pools",
    )
    assert (done.code, "Risk classes" in done.out) == (0, True)
    assert len(pd.read_csv("pools/assets.csv").filter(like="class_").dropna(axis=1).columns) == 7
    walk = ["run", "prices.csv", "--model", "gaussian", "--pools", "pools", "--out", "out", "--no-report"]
    assert tailwalk(*walk).code == 2
    assert "pooled-alpha" in tailwalk(*walk, "--start", "2017-08-01", "--asset", "A").out
    repeat_from_the_report(tailwalk, "out")


def test_fit_and_inspect_print_json(tailwalk, price_file):
    (found,) = json.loads(tailwalk("fit", price_file, "--asset", "A", "--model", "student-t(df=1)", "--json").out)
    assert list(found)[:5] == ["asset", "model", "observations", "params", "risk"]
    assert found["risk"][1] == {
        "level": 0.99,
        "var": pytest.approx(31.8205 * found["params"]["scale"], rel=0.01),
        "es": float("inf"),
    }
    first = json.loads(tailwalk("inspect", price_file, "--json").out)[0]
    assert " ".join(first) == "asset column kind rows first_date last_date first last notes"
    assert (first["rows"], first["first"]) == (400, prices().iloc[0, 0])


def test_fit_and_simulate_write_their_pages(tailwalk, price_file):
    assert (
        "AIC"
        in tailwalk("fit", price_file, "--asset", "A", "--model", "student-t", "--model", "gpd", "--out", "fit").out
    )
    assert all(
        word in Path("fit/report.html").read_text() for word in ("KPSS", "Anderson-Darling", "AICc", "Hill plot")
    )
    done = tailwalk(
        "simulate", "--law", "student-t(df=4)", "--model", "gpd", "--replications", 60, "--level", 99, "--out", "sim"
    )
    assert "VaR RMSE" in done.out
    assert pd.read_csv("sim/risk.csv")["window"].tolist() == [250, 500, 1000]


def test_check_exits_1_with_a_hint(tailwalk):
    Path("good.py").write_text(LAPLACE)
    Path("bad.py").write_text(LAPLACE.replace("fit(returns)", "fit(returns + 0.1)"))
    assert tailwalk("check", "good.py:Laplace").code == 0
    done = tailwalk("check", "bad.py:Laplace")
    assert (done.code, "VaR is a loss, positive" in done.out) == (1, True)


@pytest.mark.parametrize(("mistake", "said"), [("returns.ewm()", "AttributeError"), ("returns + 1", "VaR is negative")])
def test_run_names_a_plugins_mistake(tailwalk, price_file, mistake, said):
    Path("own.py").write_text(LAPLACE.replace("fit(returns)", f"fit({mistake})"))
    assert (
        said
        in tailwalk("run", price_file, "--model", "own.py:Laplace", "--window", 380, "--out", "o", "--no-report").err
    )


def test_a_named_model_keeps_its_name_through_an_update_and_a_repeat(tailwalk):
    prices().iloc[:-2].to_csv("prices.csv")
    models = ["--model", "mine=average(gaussian,ewma+historical)", "--model", "average(gaussian,ewma+historical)"]
    assert "mine" in tailwalk("run", "prices.csv", *models, "--window", 250, "--out", "out", "--no-report").out
    prices().to_csv("prices.csv")
    assert "mine" in tailwalk("update", "out").out
    var = backtest.load("out").forecasts.pivot(index=["asset", "level", "date"], columns="model", values="var")
    assert var["mine"].equals(var["average(gaussian,ewma+historical)"])
    repeat_from_the_report(tailwalk, "out")


def test_a_closed_pipe_is_not_blamed_on_a_model():
    with subprocess.Popen([sys.executable, "-m", "backtest", "models"], stdout=-1, stderr=-1) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_models_lists_them_all(tailwalk):
    starts = {line.split()[0] for line in tailwalk("models").out.splitlines() if line}
    assert starts >= {*MODELS, *FILTERS}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.csv --out out", "missing.csv: there is no such file"),
        ("run prices.csv --out out --level 0.01", "did you mean 0.99"),
        ("run prices.csv --out out --model gpd(", "expected"),
        ("run prices.csv --out out --model egrch+gpd", "did you mean egarch"),
        ("run prices.csv --out out --model egarch", "egarch+"),
        ("run prices.csv --out out --model gpd(fracton=0.2)", "did you mean fraction"),
        ("run prices.csv --out out --model a=gpd --model a=hill", "given twice"),
        ("run prices.csv --out out --asset Z", "no asset 'Z'"),
        ("run prices.csv --out out", "nothing to forecast"),
        ("run prices.csv --out .", "not a Tailwalk run"),
        ("run prices.csv", "give --out"),
        ("run typo.toml", "did you mean window"),
        ("validate prices.csv --pnl A --var B --out out", "0.99=COLUMN"),
        ("report .", "holds no Tailwalk run"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(tailwalk, price_file, arguments, message):
    Path("typo.toml").write_text('data = "prices.csv"\nwindw = 100')
    done = tailwalk(*arguments.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert not Path("out").exists()
