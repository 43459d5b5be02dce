"""The serial library where Windows and ARM leave it: no METIS, POSIX calls or UTF-8 by default."""

import os
import subprocess
import sys

import pytest

import sparsebook as sb
from sparsebook.ordering import methods

BARE = """
import mmap, os, signal, sys, warnings
sys.modules.update(dict.fromkeys(["fcntl", "pymetis", "mpi4py", "mtkahypar"]))
for module, names in {
    os: "sched_getaffinity sched_setaffinity fork killpg getuid",
    signal: "SIGHUP SIGKILL",
    mmap: "MAP_PRIVATE MADV_HUGEPAGE",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
warnings.simplefilter("ignore")
warnings.filterwarnings("error", category=EncodingWarning, module="sparsebook")

from sparsebook.cli import compilation, exercises
for part in compilation.SERIAL:
    exercises.EXERCISES[part]()
"""


@pytest.mark.compiled
def test_the_serial_library_needs_nothing_that_windows_lacks():
    subprocess.run([sys.executable, "-X", "warn_default_encoding", "-c", BARE], check=True)


@pytest.mark.compiled
def test_a_command_prints_to_a_pipe_that_lacks_our_symbols(tmp_path):
    sb.write_matrix(path := tmp_path / "λ.mtx", sb.gallery.laplacian(3))
    command = [sys.executable, "-m", "sparsebook", "solve", path, "-o", tmp_path / "ξ.mtx"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, stdout=subprocess.PIPE
    )
    assert done.returncode == 0
    assert b"?.mtx" in done.stdout


def test_auto_does_without_metis_and_asking_for_it_says_what_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    monkeypatch.setattr(methods, "_REPAYS_DISSECTION", 1)
    monkeypatch.setattr(methods, "_REPAYS_METIS", 1)
    A = sb.gallery.laplacian((7, 7, 7))
    reason = sb.analyse(A).reason
    assert "dissection" in reason
    assert "metis" not in reason
    with pytest.raises(sb.MissingExtraError, match="pip install pymetis"):
        sb.cholesky(A, ordering="metis")
