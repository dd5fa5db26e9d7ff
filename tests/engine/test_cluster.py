"""Real Dask worker processes on loopback."""

import os
import time
from dataclasses import replace

import psutil
import pytest
from distributed import Client, LocalCluster

import backtest
from strategies import Gaussian, RiskModel, from_spec
from tests.support import QUICK, assert_same_run, panel

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "worker_dashboard_address": "127.0.0.1:0",
    "silence_logs": 50,
}


def test_a_cluster_gives_the_local_tables_though_a_worker_is_killed(tmp_path):
    (tmp_path / "cluster_helper.py").write_text("STRETCH = 1.5\n")
    (tmp_path / "own.py").write_text(
        "import cluster_helper\n" + QUICK.replace("returns.std()", "cluster_helper.STRETCH * returns.std()")
    )
    returns, killed = panel(700, "ABC"), []
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        workers = list(client.run(os.getpid).values())
        models = ["garch+gpd", from_spec("ewma+own.py:Quick", folder=tmp_path)]
        local = backtest.run(returns, models, window=250)

        def kill_midway(stage, done, total):
            for path in tmp_path.glob("*.py"):  # the workers share no disk with us
                path.unlink()
            if stage == "forecasts" and done > total / 4 and not killed:
                psutil.Process(workers[0]).kill()
                killed.append(done / total)

        remote = backtest.run(returns, models, window=250, scheduler=cluster.scheduler_address, progress=kill_midway)
        assert killed[0] < 0.5
        assert_same_run(remote, local)
        assert_same_run(backtest.run(returns, "gpd", scheduler=client), backtest.run(returns, "gpd"))


def test_other_code_on_a_worker_no_workers_and_a_lost_scheduler_each_stop_the_run(tmp_path, monkeypatch):
    def another_release():
        from backtest.engine import walk

        record = walk._record
        walk._record = lambda *given: replace(block := record(*given), es=1.01 * block.es)

    monkeypatch.setattr("backtest.engine.cluster._SECONDS_WITHOUT_WORKERS", 0.5)
    settings = {"window": 100, "out": tmp_path, "report": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster, Client(cluster) as client:
        client.run(another_release)
        with pytest.raises(backtest.InputError, match=r"gaussian gives other forecasts here than there.*ES at"):
            backtest.run(panel(), "gaussian", scheduler=client, **settings)
        assert not list(tmp_path.rglob("*.npz"))
        cluster.scale(0)
        while client.nthreads():
            time.sleep(0.05)
        with pytest.raises(ConnectionError, match="has no workers; start some"):
            backtest.run(panel(), "gaussian", scheduler=cluster.scheduler_address, **settings)
        monkeypatch.setattr("backtest.engine.cluster._SECONDS_WITHOUT_WORKERS", 60)
        with pytest.raises(ConnectionError, match="scheduler is lost"):
            backtest.run(panel(), "gaussian", scheduler=client, progress=lambda *_: cluster.close(), **settings)


def test_something_that_is_no_scheduler_is_refused():
    with pytest.raises(backtest.InputError, match="Dask client"):
        backtest.run(panel(), "gaussian", window=100, scheduler=8786)


def test_inputs_and_portfolios_travel_to_a_cluster():
    class Scaled(RiskModel):
        inputs = ("vix",)

        def fit(self, returns, vix):
            return Gaussian().fit(returns * vix[-1] / vix)

    returns, models = panel(300), [Scaled(), "each(ewma)+historical"]
    settings = {"window": 100, "weights": "equal", "inputs": {"vix": 20 + returns["A"].cumsum()}, "horizons": [1, 2]}
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        remote = backtest.run(returns, models, scheduler=cluster.scheduler_address, **settings)
    assert_same_run(remote, backtest.run(returns, models, **settings))
