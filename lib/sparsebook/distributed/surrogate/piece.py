"""One rank's share of a feasibility problem, in local indices."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array
from sparsebook.feasibility.problem import Problem


@dataclass(frozen=True, eq=False)
class Slots:
    """The global index and the owner of each slot of a local vector; the first are ``owned``."""

    index: Array
    owner: Array
    owned: int


@dataclass(frozen=True, eq=False)
class Piece:
    """A local problem, and the place of its rows and columns in the global one.

    An interior row meets only owned columns, so its product need not wait for the expand. Local
    rows come in this order: ``private`` to this rank (interior ones first), then those in the slots
    of ``shared``, among which the ``shared_interior`` are contiguous.
    """

    problem: Problem
    columns: Slots
    private: int
    private_interior: int
    shared: Slots
    shared_interior: slice


@dataclass(frozen=True, eq=False)
class Ownership:
    """The owner of each row and column, and which rows have an entry away from their owner."""

    rows: Array
    columns: Array
    shared_rows: Array


def cut_piece(
    rank: int, entries: tuple[Array, Array, Array], owners: Ownership, whole: Problem
) -> Piece:
    """The piece with the (row, column, value) ``entries``. Of ``whole``, only vectors are read."""
    (row, col, val), m, n = entries, len(owners.rows), len(owners.columns)
    waits, mine = marked(row[owners.columns[col] != rank], m), owners.rows == rank
    private, owned = mine & ~owners.shared_rows, mine & owners.shared_rows
    copied = marked(row, m) & ~mine
    groups = [private & ~waits, private & waits, owned & waits, owned & ~waits]
    rows, local_row, ends = _number([*groups, copied & ~waits, copied & waits])
    mine = owners.columns == rank
    columns, local_col, (owned_columns, _) = _number([mine, marked(col, n) & ~mine])
    A = sp.csr_array((val, (local_row[row], local_col[col])), shape=(len(rows), len(columns)))
    matrix = as_matrix(A, transposed=True)
    low, high = (bound[columns] if len(bound) else bound for bound in (whole.low, whole.high))
    sides, first = (whole.lower[rows], whole.upper[rows]), ends[1]
    return Piece(
        Problem(matrix, *sides, whole.x0[columns], low, high, whole.empty_row_violation),
        Slots(columns, owners.columns[columns], owned_columns),
        private=first,
        private_interior=ends[0],
        shared=Slots(rows[first:], owners.rows[rows[first:]], ends[3] - first),
        shared_interior=slice(ends[2] - first, ends[4] - first),
    )


def marked(indices: Array, length: int) -> Array:
    """A mask that is True at ``indices``."""
    marks = np.zeros(length, bool)
    marks[indices] = True
    return marks


def _number(groups: list[Array]) -> tuple[Array, Array, list[int]]:
    """Number one group after another: local to global, global to local, and the groups' ends."""
    members = [np.flatnonzero(group) for group in groups]
    index = np.concatenate(members).astype(np.int32)
    local = np.empty(len(groups[0]), np.int32)
    local[index] = np.arange(len(index))
    return index, local, np.cumsum([len(group) for group in members]).tolist()
