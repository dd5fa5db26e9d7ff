"""Run a function over many inputs: here, on local processes, or on a Dask cluster."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import process_executor

from backtest.errors import InputError
from strategies.numerics.threads import one_thread

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Told the name of a stage, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """The progress of a caller who asked for none."""


def worker_count(jobs: int) -> int:
    if isinstance(jobs, bool) or not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs must be a number of workers, or -1 for all cores, not {jobs!r}")
    return joblib.cpu_count() if jobs == -1 else jobs


@cache
def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it, so that a killed run leaves no worker behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        gc.set_threshold(50_000)  # libraries load sooner
        # Once a block this large has been freed, glibc reuses the room of smaller ones. Until then every batch's
        # arrays come from the system anew, which takes a tenth of a worker's time.
        bytes(30 * 2**20)
        # loky takes the loading of pandas and matplotlib for a leak, and would replace the worker with a warning.
        process_executor._MAX_MEMORY_LEAK_SIZE = 2**31
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()


def _alike_anywhere(function: Callable[[Item], Outcome], item: Item) -> Outcome:
    with one_thread():
        return function(item)


def _in_worker(function: Callable[[Item], Outcome], item: Item, parent: int) -> Outcome:
    _serve(parent)
    return _alike_anywhere(function, item)


def map_locally(
    function: Callable[[Item], Outcome], items: Iterable[Item], jobs: int, *, ordered: bool = True
) -> Iterator[Outcome]:
    """Results as they come. Only a few items are taken ahead, so memory stays flat."""
    if jobs == 1:
        return (_alike_anywhere(function, item) for item in items)
    pool = joblib.Parallel(
        jobs, backend="loky", batch_size=1, max_nbytes=None, return_as="generator" if ordered else "generator_unordered"
    )
    return pool(joblib.delayed(_in_worker)(function, item, os.getpid()) for item in items)


@contextmanager
def threaded_map(threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` for work on long arrays, during which NumPy lets other threads run."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.map if threads > 1 else map
    finally:
        pool.shutdown(cancel_futures=True)


def connect(scheduler: Any, stack: ExitStack) -> Any:
    """A Dask client, from an address or as it is."""
    if not isinstance(scheduler, str):
        if not hasattr(scheduler, "submit"):
            raise InputError("scheduler must be an address such as tcp://host:8786, or a Dask client")
        return scheduler
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install Tailwalk with its extra, as '.[cluster]'") from None
    try:
        return stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from None


def map_on_cluster(function: Callable[[Item], Outcome], items: Iterable[Item], client: Any) -> Iterator[Outcome]:
    """Results in any order. Dask itself runs a task again when its worker dies."""
    from distributed import as_completed

    waiting = iter(items)
    running = as_completed(loop=client.loop)
    outstanding: set[Any] = set()

    def top_up() -> None:
        for item in islice(waiting, max(0, 4 * cluster_size(client) - len(outstanding))):
            future = client.submit(_alike_anywhere, function, item, pure=False)
            outstanding.add(future)
            running.add(future)

    try:
        top_up()
        for future in running:
            outcome = future.result()
            outstanding.remove(future)
            top_up()
            yield outcome
    finally:
        client.cancel(list(outstanding))


def cluster_size(client: Any) -> int:
    return max(2, sum(client.nthreads().values()))
