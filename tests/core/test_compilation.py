import os
import subprocess
import sys

import numpy as np
import pytest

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
