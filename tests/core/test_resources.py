"""Pages and threads."""

import os

import numpy as np
import pytest

from sparsebook.core import pages
from sparsebook.core.threads import in_threads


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
