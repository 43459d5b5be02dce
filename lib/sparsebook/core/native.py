"""Functions with two bodies: one in Python, and one that kernels take as LLVM instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from sparsebook.core.csc import Array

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


def _emit_flat(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return first_entry(context, builder, signature.args[0], args[0])


@native(lambda block: types.CPointer(block.dtype), _emit_flat)
def flat(block: Array) -> Array:
    """The entries of a C-contiguous block, row after row; a bare pointer too."""
    return block.reshape(-1)


def fetch(builder: Any, start: Any, offset: Any) -> None:
    """The instruction of ``prefetch``."""
    place = builder.bitcast(builder.gep(start, [offset]), cgutils.voidptr_t)
    read, keep, data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
    prototype = ir.FunctionType(ir.VoidType(), [place.type, read.type, keep.type, data.type])
    intrinsic = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
    builder.call(intrinsic, [place, read, keep, data])


def _emit_prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    fetch(builder, first_entry(context, builder, signature.args[0], args[0]), args[1])
    return context.get_dummy_value()


@native(types.none, _emit_prefetch)
def prefetch(x: Array, i: int) -> None:
    """In a kernel, start to fetch ``x[i]`` into the cache. It need not exist."""


def _emit_short_loops(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


@native(types.none, _emit_short_loops)
def short_loops() -> None:
    """Keep LLVM from unrolling the caller's loops, which adds branches to lists of a few items."""
