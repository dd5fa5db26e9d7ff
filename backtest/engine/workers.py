"""Run a function over many inputs: here, or on local processes."""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

from backtest.errors import InputError
from strategies.numerics.threads import one_thread

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_OURS = "tailwalk"  # any value of PYTHONSAFEPATH has its effect

# Told the name of a stage, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]


def as_progress(given: Progress | None) -> Progress:
    if given and not callable(given):
        raise InputError("progress is a function of a stage, its count and its total, such as print")
    return given or silent


def silent(stage: str, done: int, total: int) -> None:
    """The progress of a caller who asked for none."""


def worker_count(jobs: int) -> int:
    if isinstance(jobs, bool) or not isinstance(jobs, int) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs must be a number of workers, or -1 for all cores, not {jobs!r}")
    if jobs != -1:
        return jobs
    import joblib

    return joblib.cpu_count()


@cache
def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it, so that a killed run leaves no worker behind."""

    import psutil

    def watch() -> None:
        # Windows gives an orphan no new parent, and a virtual environment's launcher stands between the two.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    if os.environ.get("PYTHONSAFEPATH") == _OURS:
        del os.environ["PYTHONSAFEPATH"]
    gc.set_threshold(50_000)  # libraries load sooner
    # Once a block this large has been freed, glibc reuses the room of smaller ones. Until then every batch's
    # arrays come from the system anew, which takes a tenth of a worker's time.
    bytes(30 * 2**20)
    # loky takes the loading of pandas and matplotlib for a leak. Without this setting it only restarts the worker.
    with suppress(ImportError):
        from joblib.externals.loky import process_executor

        process_executor._MAX_MEMORY_LEAK_SIZE = 2**31
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def alike_anywhere(function: Callable[[Item], Outcome], item: Item) -> Outcome:
    with one_thread():
        return function(item)


def _in_worker(function: Callable[[Item], Outcome], item: Item, parent: int, folder: str) -> Outcome:
    if os.getpid() != parent:  # joblib runs tasks in the caller where it may start no process
        _serve(parent)
        os.chdir(folder)  # workers outlive a run, and the caller may have moved since
    return alike_anywhere(function, item)


@contextmanager
def _safe_path() -> Iterator[None]:
    """A new Python looks in the working folder first, and would take a user's `signal.py` for its own."""
    if os.environ.get("PYTHONSAFEPATH"):
        yield
        return
    os.environ["PYTHONSAFEPATH"] = _OURS
    try:
        yield
    finally:
        os.environ.pop("PYTHONSAFEPATH", None)


def map_locally(
    function: Callable[[Item], Outcome], items: Iterable[Item], jobs: int, *, ordered: bool = True
) -> Generator[Outcome, None, None]:
    """Results as they come. Only a few items are taken ahead, so memory stays flat."""
    if jobs == 1:
        yield from (alike_anywhere(function, item) for item in items)
        return
    import joblib

    order, here = "generator" if ordered else "generator_unordered", (os.getpid(), os.getcwd())
    pool = joblib.Parallel(jobs, backend="loky", batch_size=1, max_nbytes=None, return_as=order)
    try:
        with _safe_path():
            outcomes = pool(joblib.delayed(_in_worker)(function, item, *here) for item in items)
            try:
                for outcome in outcomes:  # noqa: UP028, since `yield from` would close it outside the filter below
                    yield outcome
            finally:
                with warnings.catch_warnings(action="ignore"):  # that tasks were given up
                    outcomes.close()
    except BrokenExecutor as error:
        raise ChildProcessError(
            "a worker process has died: it ran out of memory, was killed, or a model crashed it. Fewer --jobs need "
            "less memory, and --jobs 1 shows a crash"
        ) from error


@contextmanager
def threaded_map(threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` for work on long arrays, during which NumPy lets other threads run."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.map if threads > 1 else map
    finally:
        pool.shutdown(cancel_futures=True)
