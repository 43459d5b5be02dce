"""Our own threads for the length of one call, and a limit on those of BLAS meanwhile."""

import ctypes
import functools
import os
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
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
        self._before: list[tuple[Any, int]] = []

    def __call__(self) -> "_ThreadLimit":
        return self

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                counts = [(library, library.get_num_threads()) for library in _libraries()]
                self._before = [pair for pair in counts if pair[1] not in (1, None)]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._holders -= 1
            for library, threads in () if self._holders else self._before:
                library.set_num_threads(threads)


@functools.cache
def _libraries() -> Any:
    """SciPy's BLAS must be loaded to be found."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


single_threaded = _ThreadLimit()
