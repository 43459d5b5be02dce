"""The best of all maximum matchings, for a matrix of any shape and structural rank.

König's cover splits the matrix into two blocks, as Dulmage and Mendelsohn's decomposition does:

                     other columns   covered columns
    covered rows   [     wide          coupling     ]
    other rows     [      0              tall       ]

A matching is maximum exactly if it matches every row of the wide block and every column of the tall
one, within those blocks. So they are optimised apart, by a solver for full column rank, and no
maximum matching holds a coupling entry.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.matching.cardinality import konig_cover, maximum_matching
from sparsebook.matching.entries import matched_magnitudes
from sparsebook.matching.pairs import Pairs, Solution

Solver: TypeAlias = Callable[[Csc], Solution | None]
Cover: TypeAlias = tuple[Array, Array]
Join: TypeAlias = Callable[[Csc, Solution, Cover], None]


def solve_by_blocks(A: Csc, solver: Solver, join: Join) -> tuple[Solution, Cover]:
    """Run ``solver`` on each block; ``join`` makes their duals hold for the whole matrix."""
    m, n = A.shape
    if solution := solver(A) if m >= n else _solve_wide(A, solver):
        return solution, shorter_side(A.shape)
    pairs = Pairs.empty(A.shape)
    maximum_matching(A, pairs)
    cover = row_cover, col_cover = konig_cover(A, pairs)
    wide = _solve_wide(submatrix(A, row_cover, ~col_cover), solver)
    tall = solver(submatrix(A, ~row_cover, col_cover))
    assert wide and tall  # noqa: PT018
    dtype = tall.row_dual.dtype
    whole = Solution(np.empty(n, np.int32), np.empty(m, dtype), np.empty(n, dtype))
    for part, rows, columns in ((wide, row_cover, ~col_cover), (tall, ~row_cover, col_cover)):
        whole.row_of_col[columns] = np.append(rows.nonzero()[0], -1)[part.row_of_col]
        whole.row_dual[rows], whole.col_dual[columns] = part.row_dual, part.col_dual
    join(A, whole, cover)
    return whole, cover


def shorter_side(shape: tuple[int, int]) -> Cover:
    """All columns, or all rows if they are fewer: the cover of a matrix of full rank."""
    m, n = shape
    rows, columns = np.zeros(m, bool), np.zeros(n, bool)
    (rows if m < n else columns).fill(True)
    return rows, columns


def join_duals(C: Csc, whole: Solution, cover: Cover) -> None:
    """Shift the wide block's duals against each other until the coupling entries are feasible."""
    (_, u, v), (row_cover, col_cover) = whole, cover
    columns = C.columns()
    excess = u[C.idx] + v[columns] - C.val
    shift = excess[row_cover[C.idx] & col_cover[columns]].max(initial=0.0)
    u[row_cover] -= shift
    v[~col_cover] += shift


def join_covers(A: Csc, whole: Solution, cover: Cover) -> None:
    """Keep the proof of the block that holds the bottleneck, and cover all of the other block."""
    (row_of_col, rows, columns), (row_cover, col_cover) = whole, cover
    matched = matched_magnitudes(A, row_of_col)
    if len(matched) and col_cover[row_of_col >= 0][matched.argmin()]:
        rows[row_cover], columns[~col_cover] = True, False
    else:
        rows[~row_cover], columns[col_cover] = False, True


def _solve_wide(A: Csc, solver: Solver) -> Solution | None:
    solution = solver(A.transpose())
    return solution.transpose() if solution else None


def submatrix(A: Csc, rows: Array, columns: Array) -> Csc:
    """The submatrix that two masks select."""
    keep = rows[A.idx] & np.repeat(columns, np.diff(A.ptr))
    kept_before = np.concatenate(([0], np.cumsum(keep)))
    ptr = kept_before[A.ptr[np.append(columns, True)]]
    new_row = np.cumsum(rows, dtype=np.int32) - np.int32(1)
    return Csc((int(rows.sum()), int(columns.sum())), ptr, new_row[A.idx[keep]], A.val[keep])
