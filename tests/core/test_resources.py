"""Pages, threads and BLAS."""

import ctypes
import os
import threading

import numpy as np
import pytest
import scipy
import threadpoolctl

from sparsebook.core import blas_integers, pages
from sparsebook.core.jit import kernel
from sparsebook.core.threads import in_threads
from sparsebook.core.waiting import yield_core


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("size", [0, 5, 2**19, 2**19 + 1])
def test_a_large_array_starts_on_a_huge_page(size, mapped):
    array = pages.empty(size, np.int32, mapped=mapped)
    assert (array.shape, array.dtype, array.flags.carray) == ((size,), np.int32, True)
    assert size < 2**19 or array.ctypes.data % 2**21 == 0
    array[:] = np.arange(size)
    copy = pages.copy(array)
    assert np.array_equal(copy, np.arange(size))
    assert not np.shares_memory(copy, array)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_a_helper_gives_up_one_core_and_the_caller_none():
    before, seen = os.sched_getaffinity(0), {}
    in_threads(lambda thread: seen.update({thread: os.sched_getaffinity(0)}), 2)
    assert seen[0] == os.sched_getaffinity(0) == before
    assert seen[1] <= before
    assert len(seen[1]) == max(1, len(before) - 1)


def test_work_for_which_no_thread_starts_is_still_done_and_errors_come_back(monkeypatch):
    start, allowed, done = threading.Thread.start, iter([True]), []

    def start_one(thread):
        if not next(allowed, False):
            raise RuntimeError("can't start new thread")
        start(thread)

    def work(thread):
        done.append(thread)
        if thread == 1:
            raise KeyError(thread)

    monkeypatch.setattr(threading.Thread, "start", start_one)
    with pytest.raises(KeyError):
        in_threads(work, 4)
    assert sorted(done) == [0, 1, 2, 3]


def test_kernels_that_yield_can_wait_for_each_other():
    @kernel(allocates=False)
    def take_turns(turn, thread, threads):
        while turn[0] < 50 * threads:
            if turn[0] % threads == thread and turn[0] < 50 * threads:
                turn[0] += 1
            yield_core()

    turn = np.zeros(1, np.int64)
    in_threads(lambda thread: take_turns(turn, thread, 2), 2)
    assert turn[0] == 100


def test_a_blas_with_64_bit_integers_is_refused_by_name(monkeypatch):
    blas_integers.refuse_64_bit_blas()
    # NumPy's wheels hold such a library.
    paths = [found["filepath"] for found in threadpoolctl.threadpool_info()]
    wide = [ctypes.CDLL(path) for path in paths if "scipy_openblas64_" in path]
    if not wide:
        pytest.skip("NumPy has another BLAS")
    dcopy = ctypes.cast(wide[0].scipy_dcopy_64_, ctypes.c_void_p).value
    monkeypatch.setattr(blas_integers, "get_cython_function_address", lambda *_: dcopy)
    name = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"]
    with pytest.raises(ImportError, match=f"{name}, takes 64-bit"):
        blas_integers.refuse_64_bit_blas()
