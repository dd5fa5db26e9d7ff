"""The one way in which kernels are compiled."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# numba notices a change in a kernel's own file only. These files go into kernels too, so they are in the cache's key.
_SHARED_FILES = (
    "numerics/jit.py",
    "numerics/lanes.py",
    "numerics/elementary.py",
    "numerics/optimise.py",
    "filters/errors_density.py",
)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}  # none is called from C
_SHARED_CODE = hashlib.sha256(b"".join((Path(__file__).parents[1] / name).read_bytes() for name in _SHARED_FILES))


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk where some folder can be written to.

    There is no fastmath: it would let a row's result depend on its place in a batch. A kernel calls no kernel of
    another file but the shared ones, since a change there would leave it stale.
    """
    function.__qualname__ += f"_{_SHARED_CODE.hexdigest()[:8]}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install, and no writable home
        return numba.njit(**_OPTIONS)(function)


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled, not merely loaded from the cache."""

    with ExitStack() as stack:
        with suppress(ImportError, AttributeError):  # the announcement is a courtesy, and rests on numba's core
            stack.enter_context(_listening(announce))
        yield


def _listening(announce: Callable[[], None]) -> AbstractContextManager[None]:
    from numba.core import event

    class Listener(event.Listener):
        heard = False

        def on_start(self, started: event.Event) -> None:
            with suppress(AttributeError, KeyError):
                if not self.heard and started.data["dispatcher"].py_func.__module__.startswith("strategies."):
                    self.heard = True
                    announce()

        def on_end(self, ended: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
