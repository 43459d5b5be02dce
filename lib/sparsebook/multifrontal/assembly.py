"""Summing a front from the matrix and from its children's contributions.

A front's variables are those that its children delayed, then its own pivots, then the rows of
its update, so a child's lower triangle falls in the parent's. For each side, a contribution holds
the packed update of order u, the labels of d delayed variables, and their (d + u) x d columns.
"""

import numpy as np

from sparsebook.core.blas import at
from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.multifrontal.dense.blocks import PACKED, packed_column, packed_size
from sparsebook.multifrontal.dense.vectors import copy


@inner
def contribution_size(u: int, delayed: int) -> int:
    """The entries of one side of a contribution."""
    return packed_size(u, u) + delayed * (1 + delayed + u)


@inner
def add_entries(
    front: Array,
    ld: int,
    pivots: int,
    rows: Array,
    order: int,
    places: Array,
    permutation: Array,
    position: Array,
    ptr: Array,
    idx: Array,
    val: Array,
) -> bool:
    """Put the matrix's entries in the first columns. False if one has no row among ``rows``."""
    for i in range(order):
        places[rows[i]] = i
    for c in range(pivots):
        own, column = rows[c], at(front, packed_column(order, c) if ld == PACKED else c * ld)
        j = permutation[own]
        for p in range(ptr[j], ptr[j + 1]):
            row = position[idx[p]]
            if row >= own:
                i = places[row]
                if i >= order or rows[i] != row:
                    return False
                column[i] = val[p]
    return True


@inner
def store_delayed(out: Array, labels: Array, m: int, k: int, p: int) -> None:
    """Copy the labels and columns p to k of one side."""
    delayed, rows = k - p, m - p
    copy(out, at(labels, p), delayed)
    for c in range(delayed):
        copy(at(out, delayed + c * rows + c), at(labels, k + (p + c) * (m + 1)), rows - c)


@inner
def add_delayed(
    labels: Array,
    m: int,
    k: int,
    start: int,
    shift: int,
    stored: Array,
    d: int,
    u: int,
    places: Array,
) -> None:
    """Make a child's d delayed variables the candidates from ``start``.

    ``places`` are those of the child's update rows, which ``shift`` delayed variables precede.
    """
    copy(at(labels, start), stored, d)
    for c in range(d):
        source, column = at(stored, d + c * (d + u)), at(labels, k + (start + c) * m)
        copy(at(column, start + c), at(source, c), d - c)
        for i in range(u):
            column[shift + np.int64(places[i])] = source[d + i]
