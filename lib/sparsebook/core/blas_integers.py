"""The kernels pass 32-bit integers to SciPy's BLAS, and a 64-bit one would read past them."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address


def refuse_64_bit_blas() -> None:
    """Raise ``ImportError``, with the library's name, if SciPy's BLAS takes 64-bit integers."""
    if not reads_64_bits(get_cython_function_address("scipy.linalg.cython_blas", "dcopy")):
        return
    import scipy

    name = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"]
    raise ImportError(
        f"this SciPy's BLAS, {name}, takes 64-bit integers (ILP64), and sparsebook needs one that "
        "takes 32-bit integers (LP64), as in SciPy's wheels: pip install --force-reinstall scipy"
    )


def reads_64_bits(dcopy: int) -> bool:
    """Ask the ``dcopy`` at this address to copy a length that is 1 in 32 bits, negative in 64."""
    length, stride = np.array([1, -1], np.int32), np.ones(1, np.int64)
    source, target = np.ones(1), np.zeros(1)
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(dcopy)
    routine(*[cell.ctypes.data for cell in (length, source, stride, target, stride)])
    return bool(target[0] == 0)
