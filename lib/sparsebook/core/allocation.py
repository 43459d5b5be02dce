"""New arrays inside kernels. numba's own ``np.empty`` and its kin take far longer to compile.

A shape is a length or a pair. One call from Python that does a whole stage, with workspace of its
own, costs far less than a call and a few NumPy arrays for each of its steps.
"""

import mmap
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np.arrayobj import populate_array

from sparsebook.core.csc import Array
from sparsebook.core.native import native

_WORTH_HUGE_PAGES = 1 << 22  # bytes, as in NumPy
_INDEX = cgutils.intp_t


def _array_type(shape: Any, dtype: Any, *fill: Any) -> Any:
    return types.Array(dtype.dtype, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")


def _advise_huge_pages(builder: Any, data: Any, size: Any) -> None:
    with builder.if_then(builder.icmp_signed(">=", size, _INDEX(_WORTH_HUGE_PAGES)), likely=False):
        prototype = ir.FunctionType(cgutils.int32_t, [_INDEX, _INDEX, cgutils.int32_t])
        advise = cgutils.get_or_insert_function(builder.module, prototype, "madvise")
        page = builder.and_(builder.ptrtoint(data, _INDEX), _INDEX(-mmap.PAGESIZE))
        builder.call(advise, [page, size, cgutils.int32_t(mmap.MADV_HUGEPAGE)])


def _emit_new(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, given = signature.return_type, signature.args[0]
    sizes = (
        zip(cgutils.unpack_tuple(builder, args[0]), given, strict=True)
        if isinstance(given, types.BaseTuple)
        else [(args[0], given)]
    )
    shape = [context.cast(builder, size, own, types.intp) for size, own in sizes]
    entry = context.get_data_type(kind.dtype)
    itemsize = _INDEX(context.get_abi_sizeof(entry))
    strides = [builder.mul(size, itemsize) for size in shape[1:]] + [itemsize]
    size = builder.mul(shape[0], strides[0])
    meminfo = context.nrt.meminfo_alloc_aligned(builder, size, 32)
    data = builder.bitcast(context.nrt.meminfo_data(builder, meminfo), entry.as_pointer())
    if hasattr(mmap, "MADV_HUGEPAGE"):
        _advise_huge_pages(builder, data, size)
    array = context.make_array(kind)(context, builder)
    populate_array(array, data, shape, strides, itemsize, meminfo)
    if len(args) > 2:
        cgutils.memset(builder, data, size, builder.trunc(args[2], cgutils.int8_t))
    return array._getvalue()


@native(_array_type, _emit_new)
def empty(shape: Any, dtype: Any) -> Array:
    """As ``numpy.empty``."""
    return np.empty(shape, dtype)


@native(_array_type, _emit_new)
def filled(shape: Any, dtype: Any, value: int) -> Array:
    """As ``numpy.full``, for a value whose bytes are all alike: 0, or -1 for integers."""
    return np.full(shape, value, dtype)
