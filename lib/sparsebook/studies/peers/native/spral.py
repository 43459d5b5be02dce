"""SPRAL: its scalings, and the SSIDS solver."""

from ctypes import byref
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.studies.peers.native import libraries as c
from sparsebook.studies.peers.outcome import Outcome

_ScalingOptions = c.structure((c.INT, "array_base"))
_ScalingReport = c.structure((c.INT, "flag"))
_Options = c.structure(
    (c.INT, "array_base print_level unit_diagnostics unit_error unit_warning ordering nemin"),
    (c.BOOL, "ignore_numa use_gpu"),
    (c.LONG, "min_gpu_work"),
    (c.FLOAT, "max_load_inbalance gpu_perf_coeff"),
    (c.INT, "scaling"),
)
_Report = c.structure((c.INT, "flag"))
_SCALINGS = {"none": 0, "mc64": 1, "auction": 2}


def scaling(A: sp.csc_array, method: str) -> Outcome:
    """The factors of ten "equilib" (Ruiz) sweeps, or the matching of "hungarian" or "auction"."""
    library, out = c.load("SPRAL"), Outcome()
    options, report = _ScalingOptions(), _ScalingReport()
    getattr(library, f"spral_scaling_{method}_default_options")(byref(options))
    options.array_base = 1  # with 0 the library would copy the indices
    m, n = A.shape
    row, col, col_of_row = np.empty(m), np.empty(n), np.zeros(m, np.int32)
    arrays = [*c.one_based(A), A.data, row, col] + ([] if method == "equilib" else [col_of_row])
    routine = getattr(library, f"spral_scaling_{method}_unsym")
    out.time("call", routine, m, n, *map(c.address, arrays), byref(options), byref(report))
    out.answer = (row, col) if method == "equilib" else np.maximum(col_of_row - 1, -1)
    return out


def ssids(A: sp.csc_array, b: Array, definite: bool, scaling: str = "none") -> Outcome:
    """Cholesky, or LDLᵀ with threshold 0.01, in METIS order."""
    library, out, L = c.load("SPRAL"), Outcome(b.copy()), c.lower_triangle(A)
    options, report, symbolic, numeric = _Options(), _Report(), c.POINTER(), c.POINTER()
    library.spral_ssids_default_options(byref(options))
    options.array_base, options.use_gpu, options.print_level = 1, False, -1
    options.scaling = _SCALINGS[scaling]
    matrix = [c.address(array) for array in (*c.one_based(L, np.int64), L.data)]

    def call(phase: str, routine: Any, *args: Any) -> None:
        out.time(phase, routine, *args, byref(options), byref(report))
        if report.flag < 0:
            raise RuntimeError(f"SSIDS flag {report.flag}")

    try:
        n, positive = A.shape[0], c.BOOL(definite)
        call("analyse", library.spral_ssids_analyse, c.BOOL(), n, None, *matrix, byref(symbolic))
        call(
            "factor", library.spral_ssids_factor, positive, *matrix, None, symbolic, byref(numeric)
        )
        call("solve", library.spral_ssids_solve1, 0, c.address(out.answer), symbolic, numeric)
    finally:
        library.spral_ssids_free(byref(symbolic), byref(numeric))
    return out
