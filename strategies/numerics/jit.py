"""The one way in which kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    There is no fastmath: it would let a row's result depend on its place in a batch. numba checks only the
    kernel's own file for changes, so a kernel calls no kernel of another file.
    """
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled, not merely loaded from the cache."""

    class Listener(event.Listener):
        heard = False

        def on_start(self, started: Any) -> None:
            if not self.heard and started.data["dispatcher"].py_func.__module__.startswith("strategies."):
                self.heard = True
                announce()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
