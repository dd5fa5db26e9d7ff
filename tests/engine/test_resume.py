"""Nothing is lost, and nothing stale is reused."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest

import backtest
from backtest import DataWarning, InputError
from backtest.engine import folder as folders
from backtest.engine import tasks
from strategies import RiskModel, from_spec
from tests.support import LAPLACE, assert_same_run, panel, prices

RETURNS, MODELS = panel(500), ["gaussian", "ewma+gpd"]
SLOW = """
import time
from strategies import Gaussian, RiskModel

class Slow(RiskModel):
    def fit(self, returns):
        time.sleep(0.004)
        return Gaussian().fit(returns)
"""


def walk(out, returns=RETURNS, models=MODELS, **settings):
    """The result, and how many forecasts had to be computed."""
    totals = {}
    settings = {
        "window": 100,
        "report": False,
        "progress": lambda stage, _, total: totals.update({stage: total}),
    } | settings
    return backtest.run(returns, models, out=out, **settings), totals["forecasts"]


@pytest.fixture(scope="module")
def undisturbed():
    return walk(None)[0]


def test_new_days_and_new_models_alone_are_computed(tmp_path, undisturbed):
    assert walk(tmp_path, RETURNS[:450], MODELS[:1])[1] == 2 * 351
    assert walk(tmp_path, RETURNS, MODELS[:1])[1] == 2 * 51
    result, computed = walk(tmp_path)
    assert computed == 2 * (401 + 1)
    assert_same_run(result, undisturbed)


def test_appended_days_keep_the_rhythm_of_refits(tmp_path):
    walk(tmp_path, RETURNS[:433], refit_every=10)
    assert_same_run(walk(tmp_path, refit_every=10)[0], walk(None, refit_every=10)[0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"returns": RETURNS * [1, 1.0001]}, "history of B has changed"),
        ({"window": 120}, "window was 100"),
        ({"levels": 0.95}, "levels was"),
        ({"models": "gaussian"}, r"has the model ewma\+gpd"),
    ],
)
def test_a_different_run_is_refused_and_never_mixed_in(tmp_path, undisturbed, change, message):
    walk(tmp_path)
    with pytest.raises(InputError, match=message):
        walk(tmp_path, **change)
    assert_same_run(backtest.load(tmp_path), undisturbed)
    assert_same_run(walk(tmp_path, overwrite=True, **change)[0], walk(None, **change)[0])


def test_changed_plugin_code_is_noticed(tmp_path):
    def plugin(code):
        (tmp_path / "own.py").write_text(code)
        return from_spec("own.py:Laplace", folder=tmp_path)

    before = walk(tmp_path / "out", RETURNS[:130], plugin(LAPLACE))[0].forecasts["var"]
    edited = plugin(LAPLACE.replace("fit(returns)", "fit(2 * returns)"))
    with pytest.raises(InputError, match=r"code of own\.py:Laplace has changed"):
        walk(tmp_path / "out", RETURNS[:130], edited)
    after = walk(tmp_path / "out", RETURNS[:130], edited, overwrite=True)[0].forecasts["var"]
    pd.testing.assert_series_equal(after, 2 * before)


SETTINGS, STRETCH, SEEN = {"factor": 1.0}, 1.0, []


def stretched(returns):
    return SETTINGS["factor"] * STRETCH * returns


class Stretched(RiskModel):
    shift = 0.0

    def fit(self, returns):
        SEEN.append(len(returns))
        return from_spec("gaussian").fit(stretched(returns) + self.shift)


@pytest.mark.parametrize("change", ["global", "dict", "attribute"])
def test_a_setting_that_a_script_changes_between_runs_is_noticed(tmp_path, monkeypatch, change):
    before = walk(tmp_path, RETURNS[:120], Stretched())[0].forecasts["var"]
    assert walk(tmp_path, RETURNS[:120], Stretched())[1] == 2
    if change == "attribute":
        monkeypatch.setattr(Stretched, "shift", -0.01)
    else:
        monkeypatch.setitem(*{"global": (globals(), "STRETCH"), "dict": (SETTINGS, "factor")}[change], 2.0)
    with pytest.raises(InputError, match="code of Stretched has changed"):
        walk(tmp_path, RETURNS[:120], Stretched())
    assert (walk(tmp_path, RETURNS[:120], Stretched(), overwrite=True)[0].forecasts["var"] > before).all()


@pytest.mark.parametrize("writes", [0, 5, 17, 19, 22, 27, 28, 31, 35, 39])
def test_a_full_disk_at_any_write_loses_nothing(tmp_path, monkeypatch, undisturbed, writes):
    left, replace = iter(range(writes)), os.replace

    def until_full(*paths):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", until_full)
        with pytest.raises(OSError, match="No space"):
            walk(tmp_path)
    if (tmp_path / ".unfinished" / "ready").exists():
        with pytest.warns(DataWarning, match="could not yet be replaced"):
            assert_same_run(backtest.load(tmp_path), undisturbed)
    else:
        with pytest.raises(InputError, match="unfinished"):
            backtest.load(tmp_path)
    result, computed = walk(tmp_path)
    assert computed < 4 * 401 or not writes
    assert_same_run(result, undisturbed)


def test_an_unfinished_update_leaves_the_earlier_run_whole(tmp_path, monkeypatch):
    before = walk(tmp_path, RETURNS[:300])[0].summary

    def interrupted(stage, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        walk(tmp_path, progress=interrupted)
    with pytest.warns(DataWarning, match="unfinished update"):
        pd.testing.assert_frame_equal(backtest.load(tmp_path).summary, before)


def test_a_damaged_block_is_computed_again(tmp_path, monkeypatch, undisturbed):
    with monkeypatch.context() as patch:
        patch.setattr(folders, "new_draft", lambda folder: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            walk(tmp_path)
    block = next(tmp_path.rglob("*.npz"))
    block.write_bytes(block.read_bytes()[:200])
    result, computed = walk(tmp_path)
    assert 0 < computed <= tasks._MOST_REFITS
    assert_same_run(result, undisturbed)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("stop", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_command_goes_on_where_it_was(tmp_path, monkeypatch, stop, code):
    monkeypatch.chdir(tmp_path)
    prices(500).to_csv("prices.csv")
    Path("slow.py").write_text(SLOW)
    flags = ["prices.csv", "--model", "slow.py:Slow", "--window", "100", "--jobs", "2", "--out", "out"]
    command = [sys.executable, "-m", "backtest", "run", *flags]
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as process:
        while len(list(Path("out").rglob("*.npz"))) < 3 and process.poll() is None:
            time.sleep(0.02)
        returns = backtest.read_returns("prices.csv")
        process.send_signal(signal.SIGSTOP)
        workers = psutil.Process(process.pid).children(recursive=True)
        with pytest.raises(InputError, match="another run is writing"):
            walk("out", returns, "slow.py:Slow")
        process.send_signal(getattr(signal, stop))
        process.send_signal(signal.SIGCONT)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == code
    assert workers
    patience = time.monotonic() + 5
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            while worker.status() != psutil.STATUS_ZOMBIE:  # as an orphan stays, where nothing reaps it
                assert time.monotonic() < patience
                time.sleep(0.05)
    result, computed = walk("out", returns, "slow.py:Slow")
    assert 0 < computed < 800
    assert result.forecasts["var"].tolist() == walk(None, returns, "gaussian")[0].forecasts["var"].tolist()


def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, undisturbed):
    (tmp_path / "manifest.json").write_text(json.dumps({"name": "a web app"}))
    for write in (lambda: walk(tmp_path, overwrite=True), lambda: undisturbed.save(tmp_path, overwrite=True)):
        with pytest.raises(InputError, match="not a Tailwalk run"):
            write()
    assert [path.name for path in tmp_path.iterdir()] == ["manifest.json"]
