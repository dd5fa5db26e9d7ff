import gc
import os
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support import prices


def pytest_configure(config):
    gc.set_threshold(50_000)  # as the command does; compiling kernels makes a great many objects
    import pandas as pd

    if hasattr(pd.errors, "PandasChangeWarning"):  # from pandas 3 on
        config.addinivalue_line("filterwarnings", "error::pandas.errors.PandasChangeWarning")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def forget_users_modules(tmp_path_factory, monkeypatch):
    """Several tests write a `my_models.py`, and none may be given the one that another has imported."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        if file and Path(file).is_relative_to(tmp_path_factory.getbasetemp()):
            del sys.modules[name]


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("TAILWALK_DATA")
    if not folder:
        pytest.skip("needs the public market data: set TAILWALK_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def beside_data(data):
    def find(name):
        if not (data.parent / name).exists():
            pytest.skip(f"needs {name} beside the folder TAILWALK_DATA")
        return data.parent / name

    return find


@pytest.fixture(scope="session")
def us_stocks(data):
    import backtest

    return backtest.read_returns(data / "us-stocks.csv.gz")


@dataclass(frozen=True)
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def tailwalk(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder, at 100 columns."""
    from backtest.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr("joblib.cpu_count", lambda *_, **__: 1)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["tailwalk", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def price_file(tmp_path):
    prices().to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"
