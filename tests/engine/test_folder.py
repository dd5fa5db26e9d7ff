"""One whole run can be read at every moment, and a user's own files stay."""

import os
import warnings

import pandas as pd
import pytest

import backtest
from backtest import DataWarning
from tests.support import assert_same_run, panel

OLD, NEW = panel(130, "ABC"), panel(140, "XY", seed=5)


def walk(returns, out=None, **settings):
    return backtest.run(returns, "gaussian", window=100, out=out, report=False, **settings)


def test_at_every_step_of_a_replacement_one_of_the_two_runs_is_whole(tmp_path, monkeypatch):
    runs, seen = {len(each.columns): walk(each) for each in (OLD, NEW)}, []
    walk(OLD, tmp_path)

    def watched(step):
        def and_look(*paths, **options):
            step(*paths, **options)
            with warnings.catch_warnings(action="ignore"):
                found = backtest.load(tmp_path)
            seen.append(len(found.manifest["assets"]))
            assert_same_run(found, runs[seen[-1]])

        return and_look

    with monkeypatch.context() as patch:
        for name in ("replace", "rename"):
            patch.setattr(os, name, watched(getattr(os, name)))
        walk(NEW, tmp_path, overwrite=True)
    assert seen == sorted(seen, reverse=True) and min(seen.count(2), seen.count(3)) > 10


def test_every_file_is_on_disk_before_it_replaces_the_old_run(tmp_path, monkeypatch):
    synced = set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    walk(OLD, tmp_path)
    assert {path.stat().st_ino for path in tmp_path.rglob("*.*") if path.name != ".lock"} <= synced


def test_a_file_that_excel_holds_open_costs_nothing(tmp_path, monkeypatch):
    walk(OLD, tmp_path)
    replace = os.replace

    def as_on_windows(source, target):
        if target == tmp_path / "summary.csv":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        with pytest.raises(PermissionError, match=r"summary\.csv cannot be replaced.*close it"):
            walk(NEW, tmp_path, overwrite=True)
    with pytest.warns(DataWarning, match=r"summary\.csv could not yet be replaced"):
        assert_same_run(backtest.load(tmp_path), walk(NEW))
    backtest.update(tmp_path, NEW)
    assert set(pd.read_csv(tmp_path / "summary.csv")["asset"]) == {"X", "Y"}


def test_overwriting_removes_what_is_stale_and_keeps_what_is_the_users(tmp_path):
    walk(OLD, tmp_path)
    own = [tmp_path / name for name in ("notes.txt", "tables/mine.xlsx", "forecasts/mine.txt")]
    for path in [*own, tmp_path / "regulatory.pdf", tmp_path / "report.html"]:
        path.write_text("kept")
    walk(OLD, tmp_path)
    assert (tmp_path / "regulatory.pdf").exists()
    walk(NEW, tmp_path, overwrite=True)
    assert all(path.read_text() == "kept" for path in own)
    assert not [*tmp_path.glob("re*.*"), *tmp_path.rglob("part-00002.parquet"), *tmp_path.glob(".unfinished")]


def test_accents_are_marked_for_excel_and_read_back_by_pandas(tmp_path):
    walk(panel(110, ["Société"]), tmp_path)
    assert (tmp_path / "summary.csv").read_bytes().startswith(b"\xef\xbb\xbfasset")
    assert pd.read_csv(tmp_path / "summary.csv")["asset"][0] == "Société"


def test_a_relative_folder_follows_a_change_of_directory(tmp_path, monkeypatch):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        walk(OLD, "out", jobs=2)
    assert_same_run(backtest.load(tmp_path / "second" / "out"), backtest.load(tmp_path / "first" / "out"))


def test_a_tilde_is_the_home_folder(tailwalk, price_file, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home := tmp_path / "home"))
    walk(OLD, "~/run").save("~/saved")
    assert_same_run(backtest.load("~/saved"), backtest.load(home / "run"))
    assert backtest.write_report("~/run") == home / "run" / "report.html"
    assert tailwalk("run", "prices.csv", "--model", "gaussian", "--window", 390, "--no-report", "--out=~/cli").code == 0
    assert sorted(each.name for each in home.glob("[!.]*")) == ["cli", "run", "saved"]
    assert not (tmp_path / "~").exists()
    (tmp_path / "~").mkdir()
    (home / "saved").rename(tmp_path / "~" / "earlier")  # where release 0.1 stored such a run
    assert_same_run(backtest.load("~/earlier"), backtest.load(home / "run"))
