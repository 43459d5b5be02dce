"""Cholesky or LDLᵀ of new values, with the order, the scaling and the pattern already known."""

import math

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Elimination, Problem
from sparsebook.core.jit import kernel
from sparsebook.core.native import short_loops
from sparsebook.simplicial.storage import Lines
from sparsebook.simplicial.symmetric import ColumnTree, symmetric_result, up_looking


class SymmetricRefactoring:
    """For real matrices within a symmetric ``pattern`` that has a full diagonal.

    With the rows of L known, no tree is searched, and each column is finished in turn.
    """

    def __init__(self, pattern: Csc, tree: ColumnTree, scale: Array) -> None:
        n, unit = len(scale), pattern.with_values((pattern.idx == pattern.columns()) * 1.0)
        L = up_looking(Problem("cholesky", [unit]), tree, Budget(math.inf, None))[0].as_columns()
        ptr, rows = L.indptr.astype(np.int64), L.indices.astype(np.int32)
        by_rows = Csc((n, n), ptr, rows, np.arange(len(rows), dtype=float)).transpose()
        self._tree, self._pattern = tree, (ptr[:-1], ptr[1:], rows)
        places = by_rows.val.astype(np.int64)
        self._steps = (*tree[:2], scale, ptr, rows, by_rows.ptr, by_rows.idx, places)

    def run(
        self, A: Csc, problem: Problem, budget: Budget
    ) -> tuple[Elimination | None, float, float]:
        """The factors of the unscaled A, or None if a pivot fails the problem's tests.

        Then the least pivot, which for Cholesky is over A's own, and the largest scaled entry.
        """
        n, size, is_definite = A.shape[0], len(self._pattern[2]), problem.kind == "cholesky"
        values = budget.allocate(size + n, size + n)
        lower, pivots, tests = values[:size], values[size:], problem.pivoting[:2]
        least, largest = _refactor(
            A.ptr, A.idx, A.val, *self._steps, lower, pivots, np.zeros(n), is_definite, *tests
        )
        if least < 0:
            return None, least, largest
        budget.spend(self._tree.flops)
        lines = Lines(*self._pattern, lower)
        return symmetric_result(problem, self._tree, lines, pivots), least, largest


@kernel(allocates=False)
def _refactor(
    ptr: Array,
    idx: Array,
    val: Array,
    order: Array,
    position: Array,
    scale: Array,
    col_ptr: Array,
    rows: Array,
    row_ptr: Array,
    columns: Array,
    places: Array,
    lower: Array,
    pivots: Array,
    x: Array,
    is_definite: bool,
    threshold: float,
    negligible: float,
) -> tuple[float, float]:
    """The least pivot is -1 for a failure. Entries above the diagonal land in x's used part."""
    short_loops()
    least, largest, longest = np.inf, 0.0, 0.0
    for k in range(len(order)):
        j = order[k]
        for p in range(ptr[j], ptr[j + 1]):
            x[position[idx[p]]] = value = val[p] * scale[idx[p]] * scale[j]
            largest = abs(value) if abs(value) > largest else largest
        pivot = given = x[k]
        for t in range(row_ptr[k], row_ptr[k + 1]):
            s, p = columns[t], places[t]
            known = lower[p] if is_definite else lower[p] * pivots[s]
            pivot -= lower[p] * known
            for q in range(p + 1, col_ptr[s + 1]):
                x[rows[q]] -= lower[q] * known
        size = pivot if is_definite else abs(pivot)
        if not negligible < size < np.inf:
            return -1.0, largest
        least = min(least, size / given if is_definite else size)
        pivots[k] = pivot = math.sqrt(pivot) if is_definite else pivot
        for q in range(col_ptr[k], col_ptr[k + 1]):
            lower[q] = entry = x[rows[q]] / pivot
            x[rows[q]], longest = 0.0, abs(entry) if abs(entry) > longest else longest
    return (least if threshold * longest <= 1 else -1.0), largest
