"""Finding and loading the native peers, and speaking C to them."""

import ctypes
import functools
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.files import cache_directory

INT, LONG, FLOAT, DOUBLE = ctypes.c_int32, ctypes.c_int64, ctypes.c_float, ctypes.c_double
BOOL, POINTER = ctypes.c_bool, ctypes.c_void_p

_SITE = f"lib/python{sys.version_info[0]}.{sys.version_info[1]}/site-packages"
# What each peer loads, in order. A name with a slash is a pattern under ``home()``. The layouts
# of the structures in this package are those of exactly these versions.
_LIBRARIES = {
    "SPRAL": [f"{_SITE}/cmeel.prefix/lib/lib{name}.so" for name in ("GKlib", "metis", "spral")],
    "MUMPS": ["libdmumps_seq-5.5.so"],
    "complex MUMPS": ["libzmumps_seq-5.5.so"],
    "KLU": ["libklu.so.1"],
    "BTF": ["libbtf.so.1"],
    "AMD": ["libamd.so.2"],
    "UMFPACK": ["libumfpack.so.5"],
    "CHOLMOD": [f"{_SITE}/sksparse/cholmod*.so"],
    "PARDISO": ["lib/libmkl_rt.so*"],
}


def home() -> Path:
    """The environment that install.sh puts the peers in."""
    return Path(os.environ.get("SPARSEBOOK_PEERS") or cache_directory("peers"))


@functools.cache
def load(peer: str) -> Any:
    """The peer's shared library; ``OSError`` if it is not installed."""
    if not (home() / _SITE).is_dir():
        raise OSError(f"{home()} has no peers for this Python")
    sys.path.append(str(home() / _SITE))
    for name in _LIBRARIES[peer]:
        library = ctypes.CDLL(str(min(home().glob(name), default=name)) if "/" in name else name)
    return library


def thread_variables(solver: str, threads: int) -> dict[str, str]:
    """The environment in which a solver uses this many threads, and no more."""
    count = str(threads)
    if solver == "SPRAL":  # OpenMP tasks over a serial BLAS
        own = {"OMP_NUM_THREADS": count, "OMP_CANCELLATION": "TRUE", "OMP_PROC_BIND": "TRUE"}
        return {**own, "OPENBLAS_NUM_THREADS": "1"}
    if solver == "PARDISO":
        return {"OMP_NUM_THREADS": count, "MKL_NUM_THREADS": count, "OPENBLAS_NUM_THREADS": "1"}
    if solver == "sparsebook":
        return {"NUMBA_NUM_THREADS": count, "OPENBLAS_NUM_THREADS": count}
    # The rest are parallel in the BLAS alone, and CHOLMOD heeds only the limit.
    return {"OPENBLAS_NUM_THREADS": count, "OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"}


def structure(*groups: tuple[Any, str]) -> Any:
    """A C structure from (type, "names") groups, padded for the fields that we leave out."""
    fields = [(name, kind) for kind, names in groups for name in names.split()]
    return type("Structure", (ctypes.Structure,), {"_fields_": [*fields, ("rest", INT * 1024)]})


def address(array: Array) -> Any:
    return array.ctypes.data_as(POINTER)


def reference(value: int, kind: Any = INT) -> Any:
    return ctypes.byref(kind(value))


def one_based(A: sp.csc_array, pointer_type: Any = np.int32) -> tuple[Array, Array]:
    """Column pointers and row indices as Fortran counts them."""
    return A.indptr.astype(pointer_type) + 1, A.indices.astype(np.int32) + 1


def is_saddle_point(A: sp.csc_array) -> bool:
    """Whether the diagonal has a zero, for which the solvers' manuals advise a matching."""
    return not A.diagonal().all()


def lower_triangle(A: sp.csc_array) -> sp.csc_array:
    return sp.csc_array(sp.tril(A, format="csc"))
