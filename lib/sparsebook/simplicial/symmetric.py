"""Up-looking Cholesky and LDLᵀ: row k of L comes from a sparse solve with the rows above it.

The pattern of that row is the part of the elimination tree between k and the entries of B's row.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Elimination, Problem, not_definite
from sparsebook.core.jit import kernel
from sparsebook.core.native import short_loops
from sparsebook.simplicial.storage import PAUSE, Lines, allocate, release, words
from sparsebook.simplicial.triangle import Triangle


class ColumnTree(NamedTuple):
    """The elimination tree of B[order][:, order], or of a pattern that contains it.

    Column j of L has at most ``ptr[j + 1] - ptr[j]`` entries below the diagonal.
    """

    order: Array
    position: Array
    parent: Array
    ptr: Array
    flops: float
    tallest: int

    @classmethod
    def known(cls, order: Array, parent: Array, below: Array) -> "ColumnTree":
        """From the parent of each column, and its entries below the diagonal."""
        position, ptr = np.empty(len(order), np.int32), np.empty(len(order) + 1, np.int64)
        return cls(order, position, parent, ptr, *_lay_out(order, below, position, ptr))

    @classmethod
    def of(cls, B: Csc, order: Array) -> "ColumnTree":
        """From a symmetric pattern, in time proportional to the entries of L."""
        n = len(order)
        position, mark = np.empty(n, np.int32), np.empty(n, np.int32)
        parent, below = np.empty(n, np.int64), np.zeros(n, np.int64)
        _row_subtrees(B.ptr, B.idx, order, position, mark, parent, below)
        return cls.known(order, parent, below)


def eliminate_symmetric(problem: Problem, tree: ColumnTree, budget: Budget) -> Elimination | None:
    """L Lᵀ, or L D Lᵀ with a diagonal D; None if one of D's pivots fails the problem's tests."""
    lines, pivots, done = up_looking(problem, tree, budget)
    if done == len(pivots):
        budget.spend(tree.flops)
        return symmetric_result(problem, tree, lines, pivots)
    if problem.kind == "cholesky":
        raise not_definite(int(tree.order[done]))
    release(lines, budget)
    return None


def up_looking(problem: Problem, tree: ColumnTree, budget: Budget) -> tuple[Lines, Array, int]:
    """L's columns, the pivots or for Cholesky their roots, and the rows done before any failed."""
    B, pivoting = problem.sides[0], problem.pivoting
    n, size, dtype = len(tree.order), tree.ptr.item(-1), B.val.dtype
    budget.foresee(words(size, dtype), tree.flops)
    lines = Lines(tree.ptr[:-1], np.empty(n, np.int64), *allocate(budget, size, size, dtype))
    pivots, work = np.empty(n, dtype), (np.zeros(n, dtype), np.empty(2 * n, np.int32))
    tests = problem.kind == "cholesky", problem.hermitian, pivoting.threshold, pivoting.negligible
    k, has_failed = 0, False
    while k < n and not has_failed:
        k, has_failed = _rows(B.ptr, B.idx, B.val, *tree[:3], *lines, pivots, *work, *tests, k)
    return lines, pivots, k


def symmetric_result(
    problem: Problem, tree: ColumnTree, lines: Lines, pivots: Array
) -> Elimination:
    """Those arrays, in the form that every engine gives."""
    n, dtype, is_definite = len(pivots), pivots.dtype, problem.kind == "cholesky"
    lower = Triangle(lines, pivots if is_definite else pivots[:0], tree.ptr.item(-1) + n)
    diagonal = pivots.real.copy() if problem.hermitian else pivots
    return Elimination(
        lower=lower,
        upper=lower,
        rows=tree.order,
        columns=tree.order,
        diagonal=diagonal * diagonal if is_definite else diagonal,
        subdiagonal=None if is_definite else np.zeros(n, dtype),
        largest_front=tree.tallest,
        factor_bytes=lines.val.nbytes + pivots.nbytes,
    )


@kernel(allocates=False)
def _lay_out(order: Array, below: Array, position: Array, ptr: Array) -> tuple[float, int]:
    """Returns the flops, and the length of the longest column."""
    ptr[0], flops, tallest = 0, 0.0, 0
    for j in range(len(order)):
        position[order[j]], ptr[j + 1] = j, ptr[j] + below[j]
        flops, tallest = flops + (below[j] + 1) * (below[j] + 1), max(tallest, below[j] + 1)
    return flops, tallest


@kernel(allocates=False)
def _row_subtrees(
    ptr: Array, idx: Array, order: Array, position: Array, mark: Array, parent: Array, below: Array
) -> None:
    for k in range(len(order)):
        position[order[k]] = k
    for k in range(len(order)):
        parent[k], mark[k] = -1, k
        for p in range(ptr[order[k]], ptr[order[k] + 1]):
            j = np.int64(position[idx[p]])
            while j < k and mark[j] != k:
                if parent[j] < 0:
                    parent[j] = k
                below[j] += 1
                mark[j], j = k, parent[j]


@kernel(allocates=False)
def _rows(
    ptr: Array,
    idx: Array,
    val: Array,
    order: Array,
    position: Array,
    parent: Array,
    start: Array,
    end: Array,
    rows: Array,
    lower: Array,
    pivots: Array,
    x: Array,
    stack: Array,
    is_definite: bool,
    hermitian: bool,
    threshold: float,
    negligible: float,
    first: int,
) -> tuple[int, bool]:
    """Compute rows from ``first`` on. Returns the row where it stopped, and whether that failed.

    For Cholesky, ``pivots`` receives L's diagonal. The second half of ``stack`` marks visits.
    """
    short_loops()
    n, work = len(order), 0
    for k in range(first, n):
        if work > PAUSE:
            return k, False
        top, stack[n + k], end[k] = n, k, start[k]
        for p in range(ptr[order[k]], ptr[order[k] + 1]):
            j = np.int64(position[idx[p]])
            if j <= k:
                x[j], length = val[p], 0
                while stack[n + j] != k:
                    stack[length], stack[n + j] = j, k
                    j, length = parent[j], length + 1
                while length > 0:  # each path goes before those that it ran into
                    top, length = top - 1, length - 1
                    stack[top] = stack[length]
        pivot, x[k], largest = x[k], 0.0, 0.0
        for t in range(top, n):
            j = np.int64(stack[t])
            known, x[j], last = x[j], 0.0, end[j]
            entry = known / pivots[j]
            if is_definite:
                known = entry
            for p in range(start[j], last):
                x[rows[p]] -= lower[p] * known
            if hermitian:
                entry = entry.conjugate()
            pivot -= entry * known
            rows[last], lower[last], end[j] = k, entry, last + 1
            work += last - start[j]
            largest = abs(entry) if abs(entry) > largest else largest
        if hermitian:
            pivot = pivot.real
        if is_definite:
            if not pivot.real > 0:
                return k, True
            pivot = math.sqrt(pivot.real)
        elif not (negligible < abs(pivot) < np.inf and threshold * largest <= 1):
            return k, True
        pivots[k] = pivot
    return n, False
