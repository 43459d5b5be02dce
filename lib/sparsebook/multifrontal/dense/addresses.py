"""Addresses kept in tables, and counters that threads share.

Fronts live in arrays that Python allocates as they are needed, so kernels find them through
tables of addresses. Without the compiler, an address is a view and a table holds objects.
"""

import threading
from typing import Any

import numpy as np
from numba.core import cgutils, types

from sparsebook.core.csc import Array
from sparsebook.core.jit import COMPILED, kernel
from sparsebook.core.native import first_entry, native

_ATOMIC = threading.Lock()


def address_table(shape: int | tuple[int, int]) -> Array:
    """Zeros that can hold addresses and integers."""
    return np.zeros(shape, np.int64 if COMPILED else object)


def _emit_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    start = first_entry(context, builder, signature.args[0], args[0])
    return builder.ptrtoint(start, cgutils.intp_t)


def _emit_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.inttoptr(args[0], context.get_value_type(signature.return_type))


def _emit_add(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.atomic_rmw("add", builder.gep(args[0], [args[1]]), args[2], "seq_cst")


def _emit_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.atomic_rmw("xchg", builder.gep(args[0], [args[1]]), args[2], "seq_cst")
    return context.get_dummy_value()


def _emit_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load_atomic(builder.gep(args[0], [args[1]]), "acquire", 8, typ=cgutils.intp_t)


@native(types.intp, _emit_address)
def address(array: Array) -> Any:
    """Where an array starts. The caller keeps the array alive."""
    return array.ctypes.data if COMPILED else array


@kernel(allocates=False)
def note_address(table: Array, place: int, array: Array) -> None:
    """Put an array's address in a table, sooner than Python can find it out."""
    table[place] = address(array)


@native(lambda start, like: types.CPointer(like.dtype), _emit_pointer)
def numbers(start: Any, like: Array) -> Array:
    """The values at an address, which have the type of those of ``like``."""
    return start


@native(types.CPointer(types.int32), _emit_pointer)
def indices(start: Any) -> Array:
    """The int32 values at an address."""
    return start


@native(types.intp, _emit_add)
def atomic_add(counters: Array, place: int, amount: int) -> int:
    """Add to a counter and return its earlier value."""
    with _ATOMIC:
        counters[place] += amount
        return counters[place] - amount


@native(types.none, _emit_store)
def atomic_store(counters: Array, place: int, value: int) -> None:
    """Set a counter; whoever sees the value also sees all that was written before it."""
    with _ATOMIC:
        counters[place] = value


@native(types.intp, _emit_load)
def atomic_load(counters: Array, place: int) -> int:
    """Read a counter that other threads change."""
    return counters[place]
