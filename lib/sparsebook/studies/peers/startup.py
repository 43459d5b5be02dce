"""The first impression: importing, compiling, and starting again later."""

import os
import subprocess
import sys
import tempfile
from time import perf_counter

import pandas as pd

from sparsebook.studies import Study

_MATRICES = {
    "positive definite": "sb.gallery.laplacian((32, 32))",
    "indefinite": "sb.gallery.control(22)",
    "unsymmetric": "sb.gallery.scrambled(sb.gallery.convection_diffusion((32, 32)))",
}
_SOLVE = """
import numpy as np, sparsebook as sb
A = {}
b = A @ np.ones(A.shape[0])
assert np.allclose(A @ sb.solve(A, b), b)
"""


def startup_times(study: Study) -> pd.DataFrame:
    """Seconds from starting Python to its exit. Only the paper profile compiles from nothing."""
    rows = [_process("import sparsebook", "import", "", {})]
    paper = study.profile == "paper"
    for kind in study.progress(list(_MATRICES)[: None if paper else 1], "start-up"):
        rows += study.case(first_and_later, kind, paper)
    return pd.DataFrame(rows)


def first_and_later(kind: str, cold: bool) -> list[dict[str, object]]:
    script = _SOLVE.format(_MATRICES[kind])
    with tempfile.TemporaryDirectory() as empty:
        cache = {"SPARSEBOOK_CACHE": empty} if cold else {}
        first = _process(script, "first solve", kind, cache)
        later = _process(script, "later solve", kind, cache)
    return [first, later] if cold else [later]


def _process(script: str, step: str, kind: str, variables: dict[str, str]) -> dict[str, object]:
    start = perf_counter()
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, check=True)
    row = {"step": step, "matrix": kind, "basis": "measured", "seconds": perf_counter() - start}
    return {**row, "says_it_compiles": b"compiling" in done.stderr}
