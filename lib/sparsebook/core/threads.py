"""Our own threads for the length of one call, and a limit on those of BLAS meanwhile."""

import ctypes
import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


def in_threads(work: Callable[[int], None], threads: int) -> None:
    """``work(0)`` here and the rest in threads of their own, whose errors are raised here.

    The helpers keep off this thread's core. Linux may start a thread beside its parent, and in a
    virtual machine leave it there for a tenth of a second while other cores are idle. Where a
    job's limits allow no more threads, their work is done here, after ``work(0)``.
    """
    if threads == 1:
        return work(0)
    cores, errors = _other_cores(), list[BaseException]()

    def help_out(thread: int) -> None:
        if len(cores) >= threads - 1:
            with suppress(OSError):
                os.sched_setaffinity(0, cores)  # of the calling thread alone
        try:
            work(thread)
        except BaseException as error:
            errors.append(error)

    with ExitStack() as helpers:
        started = 1
        with suppress(RuntimeError):
            while started < threads:
                helper = threading.Thread(target=help_out, args=[started])
                helper.start()
                helpers.callback(helper.join)
                started += 1
        for thread in (0, *range(started, threads)):
            work(thread)
    if errors:
        raise errors[0]


def _other_cores() -> set[int]:
    """The cores that this thread may use and is not on; none where the system does not say."""
    if not hasattr(os, "sched_getaffinity"):
        return set()
    return os.sched_getaffinity(0) - {ctypes.PyDLL(None).sched_getcpu()}


class _ThreadLimit:
    """Holds BLAS to one thread from the first entry until the last exit, whatever the thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._holders == 0:
                self._limit.enter_context(_libraries().limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._limit.close()


@functools.cache
def _libraries() -> Any:
    """SciPy's BLAS must be loaded to be found."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


single_threaded = _ThreadLimit()
