"""The block triangular forms that a maximum matching reveals (Dulmage and Mendelsohn)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsebook.core.allocation import empty, filled
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.jit import kernel
from sparsebook.matching.cardinality import konig_cover, maximum_matching
from sparsebook.matching.deficient import submatrix
from sparsebook.matching.pairs import Pairs, invert

_LISTED = 8  # indices in a message
_LAST = 2**31 - 1


class Part(NamedTuple):
    """Some rows and columns of a matrix, each ascending."""

    rows: Array
    columns: Array


@dataclass(frozen=True, eq=False, repr=False)
class DulmageMendelsohn:
    """``A[row_permutation][:, col_permutation]`` is block upper triangular.

    Its diagonal blocks are the underdetermined part, the irreducible blocks of the square part,
    and the overdetermined part. A part with neither rows nor columns is no block. The parts and
    blocks are the same for every maximum matching. ``str`` says in words what is singular.

    Attributes
    ----------
    row_permutation, col_permutation : ndarray
        The blocks of the square part get diagonals without zeros.
    row_bounds, col_bounds : ndarray
        Block k has the rows ``row_permutation[row_bounds[k]:row_bounds[k + 1]]``; likewise columns.
    underdetermined : (rows, columns)
        These columns have entries only in these rows, which are fewer. As a system of equations,
        A cannot determine those unknowns.
    square : (rows, columns)
        The rest, which has a perfect matching.
    overdetermined : (rows, columns)
        These rows have entries only in these columns, which are fewer. Those equations can
        contradict each other.
    structural_rank : int
        The size of a maximum matching, which no choice of the values lets the rank exceed.
    """

    row_permutation: Array
    col_permutation: Array
    row_bounds: Array
    col_bounds: Array
    underdetermined: Part
    square: Part
    overdetermined: Part
    structural_rank: int

    @property
    def blocks(self) -> int:
        """The number of diagonal blocks."""
        return len(self.row_bounds) - 1

    def faults(self) -> str:
        """Which columns have too few rows, and which rows too few columns; empty if none."""
        wide, tall = self.underdetermined, self.overdetermined
        pairs = (
            (wide.columns, "column", wide.rows, "row"),
            (tall.rows, "row", tall.columns, "column"),
        )
        return "; ".join(_too_few(*pair) for pair in pairs if len(pair[0]))

    def __str__(self) -> str:
        return "; ".join(filter(None, (repr(self), self.faults())))

    def __repr__(self) -> str:
        parts = ", ".join(
            f"{name} {len(part.rows)} x {len(part.columns)}"
            for name in ("underdetermined", "square", "overdetermined")
            for part in [getattr(self, name)]
        )
        blocks = f"{self.blocks} block{'s' * (self.blocks != 1)}"
        return f"DulmageMendelsohn(structural rank {self.structural_rank}, {blocks}: {parts})"


def dulmage_mendelsohn(A: MatrixLike) -> DulmageMendelsohn:
    """Permute a matrix to block triangular form, and find where it is structurally singular.

    Parameters
    ----------
    A : sparse or dense matrix
        Of any shape. Only the pattern counts, and stored zeros are not entries.

    Returns
    -------
    DulmageMendelsohn

    Examples
    --------
    >>> import sparsebook as sb
    >>> d = sb.dulmage_mendelsohn([[1, 0, 0], [1, 0, 0], [1, 1, 1]])
    >>> d.structural_rank, d.overdetermined.rows
    (2, array([0, 1]))
    >>> d.faults()
    'columns 1, 2 have entries only in row 2; rows 0, 1 have entries only in column 0'
    """
    matrix = as_matrix(A)
    pairs = Pairs.empty(matrix.shape)
    rank = matrix.shape[1] - maximum_matching(matrix, pairs)
    wide_rows, wide_columns = wide_part(matrix, pairs.row_of_col)
    tall_columns, tall_rows = wide_part(matrix.transpose(), pairs.col_of_row)
    masks = ~(wide_rows | tall_rows), ~(wide_columns | tall_columns)
    wide, square, tall = (
        Part(rows.nonzero()[0], columns.nonzero()[0])
        for rows, columns in ((wide_rows, wide_columns), masks, (tall_rows, tall_columns))
    )
    mates = square.columns.searchsorted(pairs.col_of_row[square.rows]).astype(np.int32)
    block, count = strong_components(submatrix(matrix, *masks), mates)
    inside = square.columns[block.argsort(kind="stable")]
    sizes = np.bincount(block, minlength=count)
    row_sizes = np.concatenate(([len(wide.rows)], sizes, [len(tall.rows)]))
    col_sizes = np.concatenate(([len(wide.columns)], sizes, [len(tall.columns)]))
    exists = row_sizes + col_sizes > 0
    return DulmageMendelsohn(
        np.concatenate((wide.rows, pairs.row_of_col[inside], tall.rows)),
        np.concatenate((wide.columns, inside, tall.columns)),
        np.append(0, row_sizes[exists].cumsum()),
        np.append(0, col_sizes[exists].cumsum()),
        wide,
        square,
        tall,
        rank,
    )


def wide_part(A: Csc, row_of_col: Array) -> tuple[Array, Array]:
    """Masks of the rows and columns that alternating paths from the unmatched columns reach."""
    row_of_col = row_of_col.astype(np.int32, copy=False)
    rows, other_columns = konig_cover(A, Pairs(row_of_col, invert(row_of_col, A.shape[0])))
    return rows, ~other_columns


def strong_components(A: Csc, col_of_row: Array) -> tuple[Array, int]:
    """The block of each column, and their number, given a perfect matching as int32.

    With each row in its column's block, no entry is below the diagonal blocks.
    """
    return _tarjan(A.ptr, A.idx, col_of_row)


def _too_few(many: Array, noun: str, few: Array, other: str) -> str:
    subject = f"{_listed(many, noun)} {'has' if len(many) == 1 else 'have'}"
    return (
        f"{subject} entries only in {_listed(few, other)}" if len(few) else f"{subject} no entries"
    )


def _listed(indices: Array, noun: str) -> str:
    more = f", ... ({len(indices):,} in all)" if len(indices) > _LISTED else ""
    return f"{noun}{'s' * (len(indices) > 1)} {', '.join(map(str, indices[:_LISTED]))}{more}"


@kernel
def _tarjan(ptr: Array, idx: Array, col_of_row: Array) -> tuple[Array, int]:
    """Tarjan's search, in which a column's number is its place on the ``pending`` stack, from 1.

    A finished column's ``low`` counts its block down from the largest integer, so that it lowers
    no other. It ends as the block itself.
    """
    n, count, size = len(ptr) - 1, 0, 0
    low, pending, path = filled(n, np.int32, 0), empty(n, np.int32), empty((n, 3), np.int64)
    # A matrix that is mostly lower triangular is searched from its end, where the paths are short.
    is_backwards = ptr[n // 2] > ptr[n] - ptr[n - n // 2]
    for turn in range(n):
        root = n - 1 - turn if is_backwards else turn
        if low[root]:
            continue
        j, p, depth, size, number, least = root, ptr[root], 0, 1, 1, 1
        low[j], pending[0] = 1, j
        while True:
            if p < ptr[j + 1]:
                k = col_of_row[idx[p]]
                p += 1
                if low[k]:
                    least = min(least, low[k])
                    continue
                low[j], pending[size] = least, k
                path[depth, 0], path[depth, 1], path[depth, 2] = j, p, number
                j, p, depth, size = k, ptr[k], depth + 1, size + 1
                low[j] = number = least = size
                continue
            low[j] = least
            if least == number:
                while size >= number:
                    size -= 1
                    low[pending[size]] = _LAST - count
                count += 1
            if depth == 0:
                break
            depth -= 1
            j, p, number = path[depth, 0], path[depth, 1], path[depth, 2]
            least = min(least, low[j])
    for j in range(n):
        low[j] = _LAST - low[j]
    return low, count
