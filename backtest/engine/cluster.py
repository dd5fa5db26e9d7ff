"""Run a function over many inputs on a Dask cluster."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING

from backtest.engine.workers import Item, Outcome, alike_anywhere
from backtest.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

_SECONDS_WITHOUT_WORKERS = 30


def connect(scheduler: "str | Client", stack: ExitStack) -> "Client":
    """A Dask client, from an address or as it is."""
    if not isinstance(scheduler, str):
        if not hasattr(scheduler, "submit"):
            raise InputError("scheduler must be an address such as tcp://host:8786, or a Dask client")
        return scheduler
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install Tailwalk with its extra, as ".[cluster]"') from None
    try:
        return stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from None


@contextmanager
def _cluster_faults() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker as error:
        raise ChildProcessError(
            "a task has killed every Dask worker that tried it: they ran out of memory, or a model crashed them. "
            "Their logs say which"
        ) from error
    except (OSError, CancelledError, RuntimeError) as error:
        raise ConnectionError("the Dask scheduler is lost; start it again, or leave out --scheduler") from error


def map_on_cluster(
    function: Callable[[Item], Outcome], items: Iterable[Item], client: "Client"
) -> Generator[Outcome, None, None]:
    """Results in any order. Dask itself runs a task again when its worker dies."""
    waiting = iter(items)
    running: list[Future[Outcome]] = []
    asked_at = staffed_at = time.monotonic()
    size = cluster_size(client)
    try:
        while True:
            with _cluster_faults():
                more = islice(waiting, max(0, 4 * size - len(running)))
                running += [client.submit(alike_anywhere, function, item, pure=False) for item in more]
                finished = [future for future in running if future.done()]
                outcomes = [future.result() for future in finished]
            if not running:
                return
            running = [future for future in running if future not in finished]
            yield from outcomes
            if not finished:
                time.sleep(0.01)
            if time.monotonic() > asked_at + 1:
                threads, asked_at = _threads(client), time.monotonic()
                size = max(2, threads)
                # A cluster that has asked a queue for its workers may rightly wait long for them.
                if threads or getattr(client.cluster, "plan", None):
                    staffed_at = asked_at
                if asked_at - staffed_at > _SECONDS_WITHOUT_WORKERS:
                    raise ConnectionError("the Dask cluster has no workers; start some with `dask worker ADDRESS`")
    finally:
        if client.status == "running":
            with suppress(OSError, RuntimeError):
                client.cancel(running)


def _threads(client: "Client") -> int:
    with _cluster_faults():
        if client.status != "running":
            raise ConnectionError(client.status)
        return sum(client.nthreads().values())


def cluster_size(client: "Client") -> int:
    return max(2, _threads(client))
