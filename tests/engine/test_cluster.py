"""Real Dask worker processes on loopback."""

import os
import signal

import pytest
from distributed import Client, LocalCluster

import backtest
from strategies import from_spec
from tests.support import LAPLACE, assert_same_run, panel


def test_a_cluster_gives_the_local_tables_though_a_worker_is_killed(tmp_path):
    (tmp_path / "cluster_helper.py").write_text("STRETCH = 1.5\n")
    (tmp_path / "own.py").write_text(
        "import cluster_helper\n" + LAPLACE.replace("(returns))", "(cluster_helper.STRETCH * returns))")
    )
    returns, killed = panel(700, "ABC"), []
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as cluster,
        Client(cluster) as client,
    ):
        workers = list(client.run(os.getpid).values())
        models = ["garch+gpd", from_spec("ewma+own.py:Laplace", folder=tmp_path)]
        local = backtest.run(returns, models, window=250)

        def kill_midway(stage, done, total):
            for path in tmp_path.glob("*.py"):  # the workers share no disk with us
                path.unlink()
            if stage == "forecasts" and done > total / 4 and not killed:
                os.kill(workers[0], signal.SIGKILL)
                killed.append(done / total)

        remote = backtest.run(returns, models, window=250, scheduler=cluster.scheduler_address, progress=kill_midway)
        assert killed[0] < 0.5
        assert_same_run(remote, local)
        assert_same_run(backtest.run(returns, "gpd", scheduler=client), backtest.run(returns, "gpd"))


def test_something_that_is_no_scheduler_is_refused():
    with pytest.raises(backtest.InputError, match="Dask client"):
        backtest.run(panel(), "gaussian", window=100, scheduler=8786)
