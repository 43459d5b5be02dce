import gc
import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import sparsebook as sb
from sparsebook.core.allocation import empty, filled
from sparsebook.core.jit import kernel

pytestmark = pytest.mark.compiled

CALLER = """
from callee import step
from sparsebook.core.jit import kernel

@kernel
def f(x):
    return step(x)

print(f(1), sum(f.stats.cache_misses.values()))
"""
CALLEE = """
from sparsebook.core.jit import inner
STEP = {constant}

@inner
def step(x):
    return x {operator} STEP
"""


def start(folder, cache):
    environment = {**os.environ, "SPARSEBOOK_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    pipe = subprocess.PIPE
    command = [sys.executable, folder / "caller.py"]
    return subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe, text=True)


def answer(process):
    """The kernel's value, and whether the process compiled it, which it must then say."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    value, compiled = map(int, out.split())
    assert ("compiling" in err) == bool(compiled)
    return value, bool(compiled)


@pytest.fixture
def project(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(constant=2, operator="+"))
    return tmp_path


def test_the_cache_is_shared_and_never_stale_or_corrupt(project):
    cache = project / "cache"
    together = [start(project, cache) for _ in range(3)]
    assert sorted(map(answer, together)) == [(3, False), (3, False), (3, True)]
    assert answer(start(project, cache)) == (3, False)

    (entry,) = (cache / "kernels").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert answer(start(project, cache)) == (3, True)

    (project / "callee.py").write_text(CALLEE.format(constant=5, operator="+"))
    assert answer(start(project, cache)) == (6, True)
    (project / "callee.py").write_text(CALLEE.format(constant=5, operator="-"))
    assert answer(start(project, cache)) == (-4, True)


def test_kernels_run_with_nowhere_to_write(project):
    assert answer(start(project, project / "caller.py" / "not a folder")) == (3, True)


def test_only_literal_subscripts_wrap_around():
    @kernel
    def read(vector, matrix, i):
        return vector[i], vector[-1], matrix[i + 1, -1]

    # The vector is a view, so the element before its first one exists.
    assert read(np.arange(10)[5:], np.arange(6).reshape(2, 3), -1) == (4, 9, 2)


@kernel
def new_arrays(n, like):
    return filled((n, 3), np.int32, -1), filled(n, like.dtype, 0), empty(n, np.bool_)


@pytest.mark.parametrize("n", [0, 5, 10**6])
def test_kernels_return_ordinary_arrays(n):
    table, zeros, flags = pickle.loads(pickle.dumps(made := new_arrays(n, np.ones(1, complex))))
    assert all(type(array) is np.ndarray and array.flags.carray for array in made)
    np.testing.assert_array_equal(table, np.full((n, 3), -1, np.int32), strict=True)
    np.testing.assert_array_equal(zeros, np.zeros(n, complex), strict=True)
    assert (flags.shape, flags.dtype) == ((n,), bool)


def test_a_kernel_that_is_refused_memory_says_so():
    with pytest.raises(MemoryError):
        new_arrays(2**55, np.ones(1))


def test_solves_free_what_their_kernels_allocate():
    matrices = sb.gallery.laplacian((9, 9, 9)), sb.gallery.cvxqp(200), sb.gallery.random_matrix(200)
    held = []
    for lap in range(3):
        for A in matrices * 10:
            sb.solve(A, A @ np.ones(A.shape[0]))
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
        if lap == 0:  # the compiler has finished
            tracemalloc.start()
    tracemalloc.stop()
    assert held[2] - held[1] < 7000  # ten of the smallest arrays take 8,000 bytes
