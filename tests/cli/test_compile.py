"""``sparsebook compile``."""

import subprocess
import sys

import pytest

from sparsebook.cli import compilation, main
from sparsebook.cli.exercises import EXERCISES

pytestmark = pytest.mark.compiled

LATER = """
import sparsebook as sb
A = sb.gallery.convection_diffusion((9, 7))
sb.krylov(A, A.sum(axis=1), preconditioner=sb.ilu(A, 0))
"""
REACHED = """
import gc, importlib, pkgutil, sparsebook
from sparsebook.cli import compilation, exercises
from sparsebook.core.kernel_cache import KernelCache

for part in (*compilation.SERIAL, "images", "inverses"):
    exercises.EXERCISES[part]()
for module in pkgutil.walk_packages(sparsebook.__path__, "sparsebook."):
    if module.name.split(".")[1] not in ("__main__", "distributed", "partition", "studies"):
        importlib.import_module(module.name)
kernels = [found._dispatcher for found in gc.get_objects() if type(found) is KernelCache]
left = [f"{k.py_func.__module__}.{k.__name__}" for k in kernels if not k.signatures]
assert len(left) < len(kernels) / 8, left
"""


def test_later_processes_compile_nothing_until_the_code_changes(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path))
    assert compilation.missing(["iterative", "files"]) == ["iterative", "files"]
    assert main(["compile", "iterative"]) == 0
    assert "iterative: " in capfd.readouterr().err
    assert compilation.missing(["iterative", "files"]) == ["files"]

    assert main(["compile", "iterative", "--missing"]) == 0
    subprocess.run([sys.executable, "-c", LATER], check=True)
    assert capfd.readouterr().err == ""

    monkeypatch.setattr(compilation, "_digest", lambda: "edited")
    assert compilation.missing(["iterative"]) == ["iterative"]


def test_the_exercises_reach_nearly_every_serial_kernel():
    assert set(EXERCISES) == set(compilation._PARTS)
    subprocess.run([sys.executable, "-W", "ignore", "-c", REACHED], check=True)


def test_a_cache_that_cannot_be_written_is_refused_and_never_waited_for(
    tmp_path, monkeypatch, capsys
):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path / "file"))
    assert main(["compile"]) == 1
    assert "SPARSEBOOK_CACHE" in capsys.readouterr().err
    assert compilation.missing(compilation.REAL) == []


def test_an_unknown_part_is_refused_by_name(capsys):
    assert main(["compile", "solver"]) == 1
    assert "did you mean 'solvers'" in capsys.readouterr().err
