"""The multifrontal method: for each node in postorder, assemble, eliminate, contribute.

One traversal is compiled for each kind of factorization and number type. It allocates nothing: when
an arena is too small it says so and returns, and is called again for the same node.
"""

from typing import Any

from sparsebook.core.csc import Array
from sparsebook.core.elimination import Pivoting
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import at
from sparsebook.multifrontal import layout
from sparsebook.multifrontal.assembly import (
    add_delayed,
    add_entries,
    contribution_size,
    store_delayed,
)
from sparsebook.multifrontal.dense.addresses import address, numbers
from sparsebook.multifrontal.dense.blocks import PACKED, packed_size
from sparsebook.multifrontal.dense.cholesky import eliminate_cholesky
from sparsebook.multifrontal.dense.ldlt import eliminate_ldlt, work_size
from sparsebook.multifrontal.dense.lu import eliminate_lu
from sparsebook.multifrontal.dense.operations import clear_front, extend_add, subtract_product
from sparsebook.multifrontal.layout import (
    ARENAS,
    ARRAY,
    CAPACITY,
    DELAYED,
    ELIMINATED,
    FACTOR,
    LANE,
    NAME,
    NEEDED,
    OFFSET,
    OUTBOX,
    SLOT,
    TASK,
    USED,
    WORK,
    Columns,
    Private,
    Shared,
    Tree,
)


@inner(allocates=False)
def _assign_lanes(nodes: Array, parent: Array, fronts: Array) -> None:
    """Choose where each node of a task leaves its contribution."""
    task = nodes[0] + 1
    for t in range(len(nodes) - 1, -1, -1):
        s = nodes[t]
        above = parent[s]
        inside = above >= 0 and fronts[above, TASK] == task
        fronts[s, TASK] = task
        fronts[s, LANE] = 1 - (fronts[above, LANE] & 1) if inside else OUTBOX


def _traversal(kind: str) -> Any:
    """The flags are constants of the compiled code, which holds only the branches they select."""
    has_pivoting, is_symmetric = kind != "cholesky", kind != "lu"
    sides = 1 if is_symmetric else 2

    def traverse(
        nodes: Array,
        start: int,
        pause: float,
        limit: float,
        hermitian: bool,
        records: tuple[Any, ...],
        own_tables: tuple[Any, ...],
    ) -> tuple[int, int, float]:
        """Factor ``nodes`` from ``start``. Returns why it stopped, where, and the flops done.

        The records come as plain tuples, whose types numba finds far sooner.
        """
        pivoting, tree, shared = Pivoting(*records[0]), Tree(*records[1]), Shared(*records[2])
        matrices, private = (Columns(*records[3]), Columns(*records[4])), Private(*own_tables)
        if start == 0:
            _assign_lanes(nodes, tree.parent, shared.fronts)
        fronts, arenas, bases = shared.fronts, private.arenas, private.bases
        board, pivots, flops = at(private.board, 0), at(shared.pivots, 0), 0.0
        for t in range(start, len(nodes)):
            s = nodes[t]
            own = k = tree.first[s + 1] - tree.first[s]
            u = tree.row_ptr[s + 1] - tree.row_ptr[s] - own
            for q in range(tree.child_ptr[s], tree.child_ptr[s + 1]):
                k += fronts[tree.children[q], DELAYED]
            m, lane, header = k + u, fronts[s, LANE], k if has_pivoting else 0
            # The front is a clique, so m³/3 is a lower bound of the work to come.
            if flops + sides * float(m) * m * m / 3.0 > limit:
                return layout.TOO_MUCH_WORK, t, flops
            if flops > pause:
                return layout.PAUSED, t, flops
            size = k + m * k if has_pivoting else packed_size(m, k)
            for arena in range(ARENAS):
                arenas[arena, NEEDED] = size if 0 <= arena - FACTOR < sides else 0
            arenas[lane, NEEDED] = sides * contribution_size(u, header if u else 0)
            if has_pivoting:
                arenas[WORK, NEEDED] = work_size(m, k) if is_symmetric else 2 * (m + k)
            for arena in range(ARENAS):
                if arenas[arena, USED] + arenas[arena, NEEDED] > arenas[arena, CAPACITY]:
                    return layout.SHORT_OF_SPACE, t, flops

            lower = upper = at(numbers(bases[FACTOR], pivots), arenas[FACTOR, USED])
            if not is_symmetric:
                upper = at(numbers(bases[FACTOR + 1], pivots), arenas[FACTOR + 1, USED])
            for side in range(sides):
                fronts[s, ARRAY + side] = arenas[FACTOR + side, NAME]
                fronts[s, OFFSET + side] = arenas[FACTOR + side, USED] + header
                labels, matrix = (upper if side else lower), matrices[side]
                if not _assemble(s, side, labels, header, m, k, tree, matrix, shared, private):
                    return layout.OTHER_PATTERN, t, flops

            work = numbers(bases[WORK], pivots)
            out = at(numbers(bases[lane], pivots), arenas[lane, USED]) if u else lower
            if not has_pivoting:
                p = eliminate_cholesky(lower, m, k, out, at(pivots, tree.first[s]), board)
            elif is_symmetric:
                p = eliminate_ldlt(lower, work, m, k, k - own, pivoting, hermitian, pivots, board)
            else:
                p = eliminate_lu(lower, upper, work, m, k, k - own, pivoting, pivots, board)
            fronts[s, ELIMINATED], fronts[s, DELAYED] = p, k - p
            if p < k and (u == 0 or not has_pivoting):
                return layout.NO_PIVOT, t, flops
            flops += sides * p * (float(m) * (m - p + 1) + (p - 1) * (2 * p - 1) / 6.0)

            fronts[s, SLOT], shared.contributions[s] = arenas[lane, USED], address(out)
            for side in range(sides):
                arenas[FACTOR + side, USED] += size - m * (k - p)
                if has_pivoting and u:
                    labels, other = (upper, lower) if side else (lower, upper)
                    partner = work if is_symmetric else at(other, k)
                    a, b = at(labels, 2 * k), at(partner, k)
                    subtract_product(
                        board, out, PACKED, a, b, m, u, u, p, hermitian, from_zero=True
                    )
                    store_delayed(at(out, packed_size(u, u)), labels, m, k, p)
                _contribute(s, side, out, u, tree, shared, private)
                arenas[lane, USED] += contribution_size(u, k - p)
                out = at(out, contribution_size(u, k - p))
        return layout.FINISHED, len(nodes), flops

    traverse.__name__ = traverse.__qualname__ = f"traverse_{kind}"  # symbols must differ
    return kernel(traverse, allocates=False)


@inner(allocates=False)
def _assemble(
    s: int,
    side: int,
    labels: Array,
    header: int,
    m: int,
    k: int,
    tree: Tree,
    matrix: Columns,
    shared: Shared,
    private: Private,
) -> bool:
    """Sum the k candidate columns of one side. False if the matrix does not fit the analysis."""
    board, rows = at(private.board, 0), at(tree.rows, tree.row_ptr[s])
    own = tree.first[s + 1] - tree.first[s]
    shift = k - own
    ld, size = (m, m * k) if header else (PACKED, packed_size(m, k))
    clear_front(board, at(labels, header), size)
    for c in range(shift, header):
        labels[c] = rows[c - shift]
    corner = at(labels, header + shift * (m + 1))
    if not add_entries(corner, ld, s, tree, matrix, private):
        return False
    placed = 0
    for q in range(tree.child_ptr[s], tree.child_ptr[s + 1]):
        update, places, u, split, d = _update_of(tree.children[q], own, side, tree, shared)
        extend_add(board, corner, ld, m, 0, update, u, places, start=0, stop=split)
        if d:
            add_delayed(labels, m, k, placed, shift, at(update, packed_size(u, u)), d, u, places)
            placed += d
    return True


@inner(allocates=False)
def _contribute(
    s: int, side: int, out: Array, order: int, tree: Tree, shared: Shared, private: Private
) -> None:
    """Add the rest of the children's updates to one side of this node's, and pop them."""
    board, own = at(private.board, 0), tree.first[s + 1] - tree.first[s]
    for q in range(tree.child_ptr[s + 1] - 1, tree.child_ptr[s] - 1, -1):
        child = tree.children[q]
        update, places, u, split, _ = _update_of(child, own, side, tree, shared)
        extend_add(board, out, PACKED, order, own, update, u, places, start=split, stop=u)
        lane = shared.fronts[child, LANE]
        if lane != OUTBOX:
            private.arenas[lane, USED] = shared.fronts[child, SLOT]


@inner(allocates=False, inline=True)
def _update_of(
    child: int, own: int, side: int, tree: Tree, shared: Shared
) -> tuple[Array, Array, int, int, int]:
    """A child's update, its places in the parent, its order, how many of them are among the
    parent's ``own`` pivots, and the number of delayed variables."""
    start = tree.row_ptr[child] + tree.first[child + 1] - tree.first[child]
    u, places = tree.row_ptr[child + 1] - start, at(tree.relative, start)
    d, split = shared.fronts[child, DELAYED], 0
    while split < u and places[split] < own:
        split += 1
    sides = numbers(shared.contributions[child], shared.pivots)
    return at(sides, side * contribution_size(u, d)), places, u, split, d


TRAVERSALS = {kind: _traversal(kind) for kind in ("cholesky", "ldlt", "lu")}
