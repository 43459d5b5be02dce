"""Summing a front from the matrix and from its children's contributions.

A front's variables are those that its children delayed, then its own pivots, then the rows of
its update, so a child's lower triangle falls in the parent's. For each side, a contribution holds
the packed update of order u, the labels of d delayed variables, and their (d + u) x d columns.
"""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import at, prefetch
from sparsebook.multifrontal.dense.blocks import PACKED, packed_column, packed_size
from sparsebook.multifrontal.dense.vectors import copy
from sparsebook.multifrontal.layout import Columns, Private, Tree

_AHEAD = 6  # columns


@inner
def contribution_size(u: int, delayed: int) -> int:
    """The entries of one side of a contribution."""
    return packed_size(u, u) + delayed * (1 + delayed + u)


@inner(allocates=False, inline=True)
def add_entries(
    front: Array, ld: int, s: int, tree: Tree, matrix: Columns, private: Private
) -> bool:
    """Put the matrix's entries in the pivot columns of node s. False if one has no row there.

    A column's places are found in a pass of their own, with no branch and no store to wait for.
    Entries above the diagonal land on it, and are overwritten.
    """
    ptr, idx, val = matrix
    places, targets, permutation = private.places, private.targets, tree.permutation
    rows, order = at(tree.rows, tree.row_ptr[s]), tree.row_ptr[s + 1] - tree.row_ptr[s]
    for i in range(order):
        places[rows[i]] = i
    last, strays = len(permutation) - 1, False
    for c in range(tree.first[s + 1] - tree.first[s]):
        own, column = rows[c], at(front, packed_column(order, c) if ld == PACKED else c * ld)
        # Columns are met in pivot order, which the processor cannot foresee.
        prefetch(ptr, permutation[min(own + 2 * _AHEAD, last)])
        coming = permutation[min(own + _AHEAD, last)]
        for p in (ptr[coming], ptr[coming + 1] - 1):
            prefetch(idx, p)
            prefetch(val, p)
        start, stop, diagonal = ptr[permutation[own]], ptr[permutation[own] + 1], -1
        for p in range(start, stop):
            row = tree.position[idx[p]]
            diagonal = p if row == own else diagonal
            row = max(row, own)
            i = min(places[row], order - 1)
            targets[p - start] = i
            strays |= rows[i] != row
        for p in range(start, stop):
            column[targets[p - start]] = val[p]
        column[c] = val[diagonal] if diagonal >= 0 else 0.0
    return not strays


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
