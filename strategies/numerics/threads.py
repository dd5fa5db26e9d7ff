"""One thread for BLAS, whose rounding depends on how many it has. Workers get fewer than the main process."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    return _controller(len(sys.modules)).limit(limits=1)
