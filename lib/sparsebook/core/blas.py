"""Level-3 BLAS and ``potrf`` for Python and for cached kernels, from SciPy's own library.

Matrices are float64, stored by columns. Each is given as its first entry, either a
one-dimensional array or ``at(array, offset)``, and a leading dimension. Nothing is checked.
Kernels reach the routines by symbol name, since an address could not be cached.
"""

import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import get_cython_function_address, lower_builtin

from sparsebook.core.csc import Array

PLAIN, TRANSPOSED = ord("N"), ord("T")
LEFT, RIGHT = ord("L"), ord("R")
LOWER, UPPER = ord("L"), ord("U")
UNIT, NON_UNIT = ord("U"), ord("N")

Emitter = Callable[[Any, Any, Any, Any], Any]


def native(result: Any, emit: Emitter) -> Callable[[Callable[..., Any]], Any]:
    """Give a Python function a second body, which ``emit`` writes straight into its callers.

    ``result`` is the numba type returned, or a function of the argument types that gives it.
    Unlike an overload, this compiles nothing of its own.
    """

    def register(function: Callable[..., Any]) -> Any:
        class Template(AbstractTemplate):
            key = function

            def generic(self, args: Any, keywords: Any) -> Any:
                args = [types.unliteral(arg) for arg in args]
                return (result if isinstance(result, types.Type) else result(*args))(*args)

        infer_global(function, types.Function(Template))
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register


def first_entry(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The LLVM pointer of an array or of a pointer."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    return value


def _emit_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    start = first_entry(context, builder, signature.args[0], args[0])
    return builder.gep(start, [offset], inbounds=True)


@native(lambda array, offset: types.CPointer(array.dtype), _emit_at)
def at(array: Array, offset: int) -> Array:
    """``array[offset:]``. In a kernel it is a bare pointer, which does not keep the array alive."""
    return array[offset:]


def _bind(library: str, name: str, layout: str) -> Any:
    """The Fortran routine ``name``, whose arguments are all passed by reference.

    ``layout`` has a letter for each: character, integer, real, matrix, and last perhaps a status,
    which is returned rather than passed.
    """
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    symbol = f"sparsebook_{name}"
    binding.add_symbol(symbol, address)
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(layout))(address)
    scalars = {"c": np.int8, "i": np.int32, "r": np.float64, "s": np.int32}
    lowered = {"c": types.int8, "i": types.int32, "r": types.float64}
    has_status = layout.endswith("s")

    def call(*args: Any) -> int:
        cells = [
            arg if letter == "m" else np.array(arg, scalars[letter])
            for letter, arg in zip(layout, args + (0,) * has_status, strict=True)
        ]
        routine(*[cell.ctypes.data for cell in cells])
        return int(cells[-1]) if has_status else 0

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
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


gemm = _bind("blas", "dgemm", "cciiirmimirmi")
"""``gemm(op_a, op_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)``: C = α op(A) op(B) + β C."""

syrk = _bind("blas", "dsyrk", "cciirmirmi")
"""``syrk(triangle, op, n, k, alpha, a, lda, beta, c, ldc)``: C = α op(A) op(A)ᵀ + β C."""

trsm = _bind("blas", "dtrsm", "cccciirmimi")
"""``trsm(side, triangle, op, diagonal, m, n, alpha, a, lda, b, ldb)``: B = α op(A)⁻¹ B, or with
the inverse on the right."""

potrf = _bind("lapack", "dpotrf", "cimis")
"""``potrf(triangle, n, a, lda)``: A = L Lᵀ. Returns 0, or one more than the failing column."""


class _ThreadLimit:
    """Holds BLAS to one thread from the first entry until the last exit, whatever the thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._holders == 0:
                self._limit.enter_context(_libraries().limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._limit.close()


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


single_threaded = _ThreadLimit()
