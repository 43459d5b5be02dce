"""``analyse`` and its result."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparsebook.core import pages
from sparsebook.core.allocation import empty, filled
from sparsebook.core.checks import as_choice, as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel
from sparsebook.core.lazy import cached
from sparsebook.core.native import short_loops
from sparsebook.multifrontal.analysis.rows import front_rows
from sparsebook.multifrontal.analysis.supernodes import supernodes
from sparsebook.ordering.graph import buckets, expand
from sparsebook.ordering.methods import Ordering, find_ordering

LARGE = 10**7  # entries of a factor, beside which freed memory should not linger
_ALONE = np.empty(0, np.int64)  # the groups, where each vertex is one unknown


class Totals(NamedTuple):
    """Sums and maxima over the fronts, where one has k pivots, m rows, and u = m - k."""

    entries: int  # Σ k (m + u + 1) / 2
    flops: float
    rectangles: int  # Σ k m
    updates: int  # Σ u² / 2
    largest_update: int
    largest_front: int


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The assembly tree of a pattern: all that a factorization knows before it sees a value.

    Rows and columns are numbered as in ``A[permutation][:, permutation]``. Nodes are in
    postorder, so the updates of a node's children are on top of a stack when its turn comes.

    Attributes
    ----------
    n : int
        The order of the matrix.
    ordering, reason : str
        The ordering that was used, and why.
    permutation, position : ndarray
        Pivot ``k`` is index ``permutation[k]`` of ``A``; ``position`` is the inverse.
    factor_entries, flops : int, float
        The sum of the column counts of L, and of their squares. LU takes twice as much.
    stack_entries : int
        The peak of the stack in a serial factorization, with updates as packed triangles.
    first : ndarray
        Node ``s`` eliminates the columns ``first[s]:first[s + 1]``.
    parent, subtree_start : ndarray
        The parent of each node (-1 for a root), and the first node of its subtree.
    child_ptr, children : ndarray
        The children of ``s`` are ``children[child_ptr[s]:child_ptr[s + 1]]``, ascending.
    row_ptr, rows : ndarray
        The front of ``s`` has ``rows[row_ptr[s]:row_ptr[s + 1]]``, ascending, pivots first.
    relative : ndarray
        Beside each of ``rows``, its place among the rows of the parent's front; -1 for a pivot.
    work : ndarray
        The flops of each front in a Cholesky factorization, padding included.
    paired : ndarray
        Whether columns ``j`` and ``j + 1`` are a 2×2 pivot of the matching-based ordering.
    blocks : int
        1, unless this is the analysis of an LU factor in block triangular form. It then describes
        only the diagonal blocks, and this is their number.
    """

    n: int
    ordering: str
    reason: str
    permutation: Array
    position: Array
    factor_entries: int
    flops: float
    stack_entries: int
    first: Array
    parent: Array
    subtree_start: Array
    child_ptr: Array
    children: Array
    row_ptr: Array
    rows: Array
    relative: Array
    work: Array
    paired: Array
    blocks: int = 1

    @property
    def nodes(self) -> int:
        """The number of fronts."""
        return len(self.parent)

    @property
    def pivots(self) -> Array:
        """The number of columns that each front eliminates."""
        return self.first[1:] - self.first[:-1]

    @property
    def sizes(self) -> Array:
        """The number of rows of each front."""
        return self.row_ptr[1:] - self.row_ptr[:-1]

    @property
    def largest_front(self) -> int:
        """The number of rows of the largest front."""
        return self._totals.largest_front

    @property
    def padded_entries(self) -> int:
        """``factor_entries`` with the zeros that relaxed supernodes store."""
        return self._totals.entries

    @property
    def padded_flops(self) -> float:
        """``flops`` with the work on those zeros."""
        return self._totals.flops

    @cached
    def _totals(self) -> Totals:
        return Totals(*_add_up(self.first, self.row_ptr, self.work))

    def check_holds(self, *matrices: Csc) -> None:
        """Refuse an entry that no front has a place for; for LU, pass the transpose too."""
        for A in matrices:
            tree = self.permutation, self.position, self.first, self.row_ptr, self.rows
            if not _holds(A.ptr, A.idx, *tree, np.full(self.n, -1)):
                raise InputError(
                    "A has an entry outside the pattern that `analysis` was made for; "
                    "call analyse on this matrix, or leave `analysis` out"
                )

    def __repr__(self) -> str:
        return (
            f"Analysis(n={self.n}, ordering={self.ordering!r}, nodes={self.nodes}, "
            f"factor_entries={self.factor_entries}, flops={self.flops:.3g})"
        )


def analyse(
    A: MatrixLike, ordering: Any = "auto", *, matching: Any = None, relax: bool = True
) -> Analysis:
    """Order a square matrix and predict its factors, from the pattern of A + Aᵀ.

    Parameters
    ----------
    A : sparse or dense matrix
        Stored zeros count here, so they can declare entries that later matrices will have.
    ordering : str or array of int
        A method of `order`, or a permutation. The result's permutation is a rearrangement of it
        with the same fill.
    matching : Matching or str, optional
        For ``ordering="matching"``, as in `order`.
    relax : bool
        Merge fronts wherever the zeros that this stores cost less time than it saves.

    Returns
    -------
    Analysis
        It serves `cholesky`, `ldlt` and `lu`, for any matrix within this pattern.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> arrow = np.eye(5)
    >>> arrow[0] = arrow[:, 0] = 1
    >>> sb.analyse(arrow, "natural").factor_entries, sb.analyse(arrow).factor_entries
    (15, 9)
    """
    matrix = as_matrix(A, square=True, keep_zeros=True)
    relax = as_choice(relax, (True, False), "relax")
    analysis = assembly_tree(find_ordering(matrix, ordering, matching, "ordering"), relax)
    if analysis.factor_entries > LARGE:
        pages.release()
    return analysis


def assembly_tree(found: Ordering, relax: bool = True, keep_order: bool = False) -> Analysis:
    """The analysis of an ordering; with ``keep_order``, its permutation is the ordering's own."""
    tree, group = found.tree, _ALONE if found.group is None else found.group
    is_paired = found.method == "matching"
    fields = _assemble(*found.graph, group, *tree[:5], relax, keep_order, is_paired)
    about = len(fields[0]), found.method, found.reason
    return Analysis(*about, *fields[:2], tree.factor_entries, tree.flops, *fields[2:])  # type: ignore[call-arg]


@kernel
def _assemble(
    ptr: Array,
    idx: Array,
    weights: Array,
    group: Array,
    given: Array,
    above: Array,
    start: Array,
    weight: Array,
    below: Array,
    relax: bool,
    keep_order: bool,
    is_paired: bool,
) -> tuple[Any, ...]:
    """The fields of an ``Analysis`` that the elimination tree lacks, in their order."""
    short_loops()
    node, parent, start, pivots, updates, stack = supernodes(
        above, start, weight, below, relax, keep_order
    )
    count, vertices = len(parent), buckets(node, len(parent))[1]
    home, sizes = empty(len(node), np.int32), empty(len(node), np.int64)
    for j in range(len(node)):
        step = vertices[j]
        vertices[j], sizes[j], home[given[step]] = given[step], weight[step], node[step]
    order = expand(vertices, group, sizes) if len(group) else vertices
    position, paired, i = empty(len(order), np.int64), filled(len(order), np.bool_, 0), 0
    for j in range(len(order)):
        position[order[j]] = j
    for j in range(len(sizes) if is_paired else 0):
        paired[i], i = sizes[j] == 2, i + sizes[j]
    first, row_ptr = filled(count + 1, np.int64, 0), filled(count + 1, np.int64, 0)
    work = empty(count, np.float64)
    for s in range(count):
        first[s + 1] = first[s] + pivots[s]
        row_ptr[s + 1] = row_ptr[s] + pivots[s] + updates[s]
        k, u = float(pivots[s]), float(updates[s])
        work[s] = k * u * (u + k + 1) + k * (k + 1) * (2 * k + 1) / 6  # Σ (u + j)² for j = 1..k
    child_ptr, children = buckets(parent, count)
    rows, relative = front_rows(ptr, idx, weights, vertices, home, parent, row_ptr)
    tree = first, parent, start, child_ptr, children
    return (order, position, stack, *tree, row_ptr, rows, relative, work, paired)


@kernel(allocates=False)
def _add_up(first: Array, row_ptr: Array, work: Array) -> tuple[Any, ...]:
    short_loops()
    entries, flops, rectangles, updates, update, front = 0, 0.0, 0, 0, 0, 0
    for s in range(len(work)):
        k, m = first[s + 1] - first[s], row_ptr[s + 1] - row_ptr[s]
        size = (m - k) * (m - k) // 2
        entries, flops = entries + k * (2 * m - k + 1) // 2, flops + work[s]
        rectangles, updates = rectangles + k * m, updates + size
        update, front = max(update, size), max(front, m)
    return int(entries), float(flops), int(rectangles), int(updates), int(update), int(front)


@kernel(allocates=False)
def _holds(
    ptr: Array,
    idx: Array,
    permutation: Array,
    position: Array,
    first: Array,
    row_ptr: Array,
    rows: Array,
    front_of: Array,
) -> bool:
    for s in range(len(first) - 1):
        for q in range(row_ptr[s], row_ptr[s + 1]):
            front_of[rows[q]] = s
        for k in range(first[s], first[s + 1]):
            for p in range(ptr[permutation[k]], ptr[permutation[k] + 1]):
                if position[idx[p]] > k and front_of[position[idx[p]]] != s:
                    return False
    return True
