"""Make the process that runs a task fast and repeatable."""

import contextlib
import ctypes
import gc
import platform
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_OBJECTS_A_COLLECTION = 100_000
_limiting, _limit_stays = threading.Lock(), threading.Event()


def run_task(function: Callable[..., Any], *arguments: Any) -> Any:
    """BLAS gets one thread: the order of its sums, and so the last bit, depends on the count.

    The limit may be the whole process's, and only the thread that set it can lift it. So once
    tasks run outside the main thread, as in a worker, where they overlap, it stays for good.
    """
    with _limiting:
        if threading.current_thread() is not threading.main_thread():
            _limit_stays.set()
        limit = contextlib.ExitStack()
        limit.enter_context(_prepared().limit(limits=1))
    try:
        return function(*arguments)
    finally:
        with _limiting:
            if not _limit_stays.is_set():
                limit.close()


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    """A run makes many objects that stay, and looking among them for garbage takes time."""
    usual, *older = gc.get_threshold()
    if not 0 < usual < _OBJECTS_A_COLLECTION:
        yield
        return
    gc.set_threshold(_OBJECTS_A_COLLECTION, *older)
    try:
        yield
    finally:
        gc.set_threshold(usual, *older)


@cache
def _prepared() -> ThreadpoolController:
    if platform.libc_ver()[0] == "glibc":
        # Otherwise each block's temporary arrays go back to the system and fault in again.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 << 20)
    return ThreadpoolController()
