"""The manual runs as typed, in a folder that holds only what `tailwalk examples` writes."""

import re
import runpy
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import backtest
from backtest.api.examples import write_examples
from scripts.examples import NAMES, page_name, page_of
from strategies import GPD, Filtered

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = r"-?\d+\.?\d*"


def blocks(page, languages="sh|python|toml"):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def assert_says_the_same(now, then):
    """Another processor may round a last digit otherwise."""
    assert re.sub(NUMBER, " ", now).split() == re.sub(NUMBER, " ", then).split()
    for new, old in zip(re.findall(NUMBER, now), re.findall(NUMBER, then), strict=True):
        digit = 10.0 ** -len(old.partition(".")[2]) if "." in old else 0
        assert float(new) == pytest.approx(float(old), abs=2.5 * digit)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    write_examples(folder)
    return folder


@pytest.fixture
def in_examples(written, monkeypatch, tmp_path):
    monkeypatch.chdir(shutil.copytree(written, tmp_path, dirs_exist_ok=True))
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page, tailwalk, in_examples):
    """A block that begins with a file's name in a comment shows that file."""
    names, printed = {}, []
    for language, code in blocks(page):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            assert Path(named[1]).read_text() == code.removeprefix(named[0])
        elif language == "python":
            exec(code, names)
        else:
            for command in re.findall(r"^tailwalk (.*)", code, re.MULTILINE):
                done = tailwalk(*shlex.split(command))
                assert done.code == 0, done.err
                printed.append(done.out)
    if page.name == "README.md":
        assert_says_the_same(printed[1], blocks(page, "text")[0][1])
    if page.name == "coming-from.md":
        ours = re.findall(r"^\|.*\| (`.*) \|$", page.read_text(encoding="utf-8"), re.MULTILINE)
        assert len(ours) > 30
        for call in re.findall(r"`([^`]+)`", " ".join(ours)):
            assert eval(call, names) is not None


@pytest.mark.parametrize("name", NAMES)
def test_a_worked_example_gives_its_page(name, in_examples):
    page = ROOT / "docs/examples" / page_name(name)
    assert_says_the_same(page_of(Path(f"{name}.py")), page.read_text(encoding="utf-8"))


def test_the_examples_own_test_passes(in_examples):
    test = runpy.run_path("test_my_models.py")["test_laplace"]
    assert len([test(check) for check in backtest.CHECKS]) > 10


def test_examples_replace_no_file_of_the_users(tailwalk, in_examples):
    assert tailwalk("examples", ".").code == 0
    Path("prices.csv").write_text("mine")
    Path("vix.csv").unlink()
    done = tailwalk("examples", ".")
    assert (done.code, "would replace prices.csv" in done.err) == (2, True)
    assert (Path("prices.csv").read_text(), Path("vix.csv").exists()) == ("mine", False)
    assert "is a file" in tailwalk("examples", "prices.csv").err


def test_the_richer_models_on_real_data(data, written):
    own = runpy.run_path(written / "richer.py")
    models = [own["RangeScaled"](), own["Implied"](), Filtered(own["AverageRange"](), GPD()), "gaussian"]
    returns = backtest.read_returns(data / "etfs-ohlc.csv.gz", assets="SPY")
    result = backtest.run(returns, models, levels=0.99, start="2019", end="2020", inputs={"vix": data / "vix.csv"})
    assert result.summary["failed_fits"].sum() == 0
    assert list(result.summary["rank"])[-1] == 4  # each of them saw 2020 coming sooner


def test_the_commands_suit_cmd_exe_too():
    for page in PAGES:
        for language, code in blocks(page):
            assert language != "sh" or not re.search(r"['\\]", code), page.name


@pytest.mark.parametrize("paper", ["walmart", "eur_dzd", "pooled_alpha"])
def test_a_quick_reproduction_gives_the_committed_tables(paper, data, tmp_path):
    import_module(f"scripts.papers.{paper}").reproduce(data, tmp_path)
    tables = list(tmp_path.glob("*/*.csv"))
    assert len(tables) >= 3
    for path in tables:
        committed = pd.read_csv(ROOT / "results" / path.relative_to(tmp_path))
        pd.testing.assert_frame_equal(pd.read_csv(path), committed, rtol=1e-4, obj=path.name)


def test_the_default_models_hold_the_leagues_winner():
    from backtest.api.run import DEFAULT_MODELS

    winner = pd.read_csv(ROOT / "results/league/league.csv")["model"].iloc[0]
    assert winner in DEFAULT_MODELS
    assert f"Use `{winner}`" in (ROOT / "docs/models.md").read_text(encoding="utf-8")
