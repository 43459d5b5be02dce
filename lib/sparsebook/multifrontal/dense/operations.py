"""The block operations of a front, by name. Each is shared with any thread that is idle.

A matrix is given by its first entry and a leading dimension, which may be ``PACKED`` for the one
that is written. Only this module and ``team`` know how a job is laid out on the board.
"""

from collections.abc import Callable
from typing import Any

from sparsebook.core.csc import Array
from sparsebook.core.jit import COMPILED, inner
from sparsebook.multifrontal.dense.addresses import address
from sparsebook.multifrontal.dense.team import (
    CLEAR,
    EXTEND,
    FIRST_PRODUCT,
    PRODUCT,
    SUBSTITUTE,
    share,
)


def _expanded(function: Callable[..., None]) -> Any:
    """Have numba paste a function into its callers. On its own, it would recompile ``share``."""
    dispatcher = inner(function)
    if COMPILED:
        dispatcher.targetoptions["inline"] = "always"
    return dispatcher


@_expanded
def subtract_product(
    board: Array,
    c: Array,
    ldc: int,
    a: Array,
    b: Array,
    ld: int,
    rows: int,
    columns: int,
    depth: int,
    conjugate: bool,
    from_zero: bool = False,
) -> None:
    """C -= A Bᵀ, or A Bᴴ, on the lower trapezoid. ``from_zero`` ignores what C held."""
    operation = PRODUCT + (FIRST_PRODUCT - PRODUCT) * from_zero
    share(board, operation, c, ldc, a, address(b), ld, rows, columns, depth, int(conjugate))


@_expanded
def divide_by_triangle(
    board: Array, c: Array, triangle: Array, ld: int, rows: int, columns: int
) -> None:
    """C = C T⁻ᴴ, for a lower triangle T with a real diagonal."""
    share(board, SUBSTITUTE, c, ld, triangle, address(c), ld, rows, columns, 0, 0)


@_expanded
def extend_add(
    board: Array,
    front: Array,
    ld: int,
    order: int,
    first_row: int,
    update: Array,
    update_order: int,
    places: Array,
    start: int,
    stop: int,
) -> None:
    """Add columns ``start`` to ``stop`` of a packed update to a front.

    Row i goes to row ``places[i]``, in a numbering where the front begins with ``first_row``.
    """
    where = address(places)
    share(board, EXTEND, front, ld, update, where, update_order, order, stop, start, first_row)


@_expanded
def clear_front(board: Array, front: Array, entries: int) -> None:
    """Set the first entries to zero."""
    share(board, CLEAR, front, 0, front, address(front), 0, entries, 0, 0, 0)
