"""``analyse`` and its result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sparsebook.core import pages
from sparsebook.core.checks import as_choice, as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel
from sparsebook.multifrontal.analysis.rows import front_rows
from sparsebook.multifrontal.analysis.supernodes import supernodes
from sparsebook.ordering.graph import buckets, expand, inverse
from sparsebook.ordering.methods import Ordering, find_ordering

LARGE = 10**7  # entries of a factor, beside which freed memory should not linger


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
        return int(self.sizes.max(initial=0))

    @property
    def padded_entries(self) -> int:
        """``factor_entries`` with the zeros that relaxed supernodes store."""
        k = self.pivots
        return int(k.dot(self.sizes)) - (int(k.dot(k)) - self.n) // 2

    @cached_property
    def padded_flops(self) -> float:
        """``flops`` with the work on those zeros."""
        return float(self.work.sum())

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
    node, parent, subtree_start, pivots, updates, stack = supernodes(found.tree, relax, keep_order)
    steps = buckets(node, len(parent))[1]
    vertices = found.tree.vertices[steps]
    permutation, work = expand(vertices, found.group), np.empty(len(parent))
    first, row_ptr = np.zeros(len(parent) + 1, np.int64), np.zeros(len(parent) + 1, np.int64)
    _lay_out(pivots, updates, first, row_ptr, work)
    paired = np.zeros(len(permutation), bool)
    if found.method == "matching":
        weight = found.graph.weight[vertices]
        paired[weight.cumsum() - weight] = weight == 2
    child_ptr, children = buckets(parent, len(parent))
    rows, relative = front_rows(found.graph, vertices, node[steps], parent, row_ptr)
    return Analysis(
        n=len(permutation),
        ordering=found.method,
        reason=found.reason,
        permutation=permutation,
        position=inverse(permutation),
        factor_entries=found.tree.factor_entries,
        flops=found.tree.flops,
        stack_entries=stack,
        first=first,
        parent=parent,
        subtree_start=subtree_start,
        child_ptr=child_ptr,
        children=children,
        row_ptr=row_ptr,
        rows=rows,
        relative=relative,
        work=work,
        paired=paired,
    )


@kernel
def _lay_out(pivots: Array, updates: Array, first: Array, row_ptr: Array, work: Array) -> None:
    for s in range(len(work)):
        first[s + 1] = first[s] + pivots[s]
        row_ptr[s + 1] = row_ptr[s] + pivots[s] + updates[s]
        k, u = float(pivots[s]), float(updates[s])
        work[s] = k * u * (u + k + 1) + k * (k + 1) * (2 * k + 1) / 6  # Σ (u + j)² for j = 1..k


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
