"""Level-3 BLAS and ``potrf`` for Python and for cached kernels, from SciPy's own library.

The matrices of a call are all float64 or all complex128, stored by columns. Each is given as its
first entry, a one-dimensional array or ``at(array, offset)``, and a leading dimension. Nothing is
checked.
Kernels reach the routines by symbol name, since an address could not be cached.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import get_cython_function_address

from sparsebook.core.blas_integers import refuse_64_bit_blas
from sparsebook.core.native import first_entry, native

PLAIN, TRANSPOSED, CONJUGATED = ord("N"), ord("T"), ord("C")
RIGHT, LOWER, NON_UNIT = ord("R"), ord("L"), ord("N")

refuse_64_bit_blas()


def _bind(library: str, name: str, layout: str) -> Any:
    """The Fortran routines d``name`` and z``name``, whose arguments are all passed by reference.

    ``layout`` has a letter for each: character, integer, scalar (r), matrix, and last perhaps a
    status, which is returned rather than passed.
    """
    routines = {}
    for prefix in "dz":
        address = get_cython_function_address(f"scipy.linalg.cython_{library}", prefix + name)
        binding.add_symbol(f"sparsebook_{prefix}{name}", address)
        routines[prefix] = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(layout))(address)
    has_status, matrix = layout.endswith("s"), layout.index("m")

    def call(*args: Any) -> int:
        number = args[matrix].dtype
        scalars = {"c": np.int8, "i": np.int32, "r": number, "s": np.int32}
        cells = [
            arg if letter == "m" else np.array(arg, scalars[letter])
            for letter, arg in zip(layout, args + (0,) * has_status, strict=True)
        ]
        routines["z" if number.kind == "c" else "d"](*[cell.ctypes.data for cell in cells])
        return int(cells[-1]) if has_status else 0

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = signature.args[matrix].dtype
        symbol = f"sparsebook_{'z' if isinstance(number, types.Complex) else 'd'}{name}"
        lowered = {"c": types.int8, "i": types.int32, "r": number}
        status = cgutils.alloca_once_value(builder, cgutils.int32_t(0))
        cells = [
            first_entry(context, builder, kind, arg)
            if letter == "m"
            else cgutils.alloca_once_value(
                builder, context.cast(builder, arg, kind, lowered[letter])
            )
            for letter, kind, arg in zip(layout.rstrip("s"), signature.args, args, strict=True)
        ] + [status] * has_status
        prototype = ir.FunctionType(ir.VoidType(), [cell.type for cell in cells])
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), cells)
        return builder.sext(builder.load(status), cgutils.intp_t)

    call.__name__ = call.__qualname__ = name
    return native(types.intp, emit)(call)


gemm = _bind("blas", "gemm", "cciiirmimirmi")
"""``gemm(op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)``: C = α op(A) op(B) + β C."""

syrk = _bind("blas", "syrk", "cciirmirmi")
"""``syrk(triangle, op, n, k, alpha, a, lda, beta, c, ldc)``: C = α op(A) op(A)ᵀ + β C."""

trsm = _bind("blas", "trsm", "cccciirmimi")
"""``trsm(side, triangle, op, diagonal, m, n, alpha, a, lda, b, ldb)``: B = α op(A)⁻¹ B, or with
the inverse on the right."""

potrf = _bind("lapack", "potrf", "cimis")
"""``potrf(triangle, n, a, lda)``: A = L Lᴴ. Returns 0, or one more than the failing column."""
