"""The elimination tree of an ordered graph, its postorder and the column counts of L."""

from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.ordering.graph import Graph


@dataclass(frozen=True, eq=False)
class EliminationTree:
    """A postordered tree. Step ``j`` eliminates the ``weight[j]`` unknowns of ``vertices[j]``.

    Their columns of L have ``below[j]`` rows under their own. ``parent[j]`` is -1 for a root, and
    the subtree of ``j`` is the steps from ``start[j]`` to ``j``.
    """

    vertices: Array
    parent: Array
    start: Array
    weight: Array
    below: Array
    factor_entries: int
    flops: float


def elimination_tree(graph: Graph, vertices: Array) -> EliminationTree:
    """The tree for eliminating ``vertices`` in turn, in time nearly linear in the edges."""
    n = graph.n
    place, last, link = (np.empty(n, np.int32) for _ in range(3))
    parent = np.empty(n, np.int64)
    _etree(graph.ptr, graph.idx, vertices, place, link, parent)
    steps, parent, start = postorder(parent, np.arange(n))
    vertices = vertices[steps]
    weight, below = graph.weight[vertices].astype(np.int64), np.zeros(n, np.int64)
    entries, flops = _column_counts(
        graph.ptr, graph.idx, vertices, place, parent, start, weight, last, link, below
    )
    return EliminationTree(vertices, parent, start, weight, below, int(entries), float(flops))


def postorder(parent: Array, siblings: Array) -> tuple[Array, Array, Array]:
    """Renumber a forest with ``parent[v] > v`` so that each subtree is a range ending in its root.

    Siblings keep the order that they have in ``siblings``, a list of all nodes. Returns the old
    number, the parent and the start of the subtree of each node, by the new numbers.
    """
    old, new_parent, start, size, offset = (np.zeros(len(parent), np.int64) for _ in range(5))
    _postorder(parent, siblings, size, offset, old, new_parent, start)
    return old, new_parent, start


@kernel
def _etree(
    ptr: Array, idx: Array, vertices: Array, place: Array, ancestor: Array, parent: Array
) -> None:
    """parent(j) = min {i > j : L[i, j] ≠ 0}, by Liu's algorithm."""
    for i in range(len(parent)):
        place[vertices[i]] = i
    for i in range(len(parent)):
        parent[i], ancestor[i] = -1, i
        v = vertices[i]
        for p in range(ptr[v], ptr[v + 1]):
            j = place[idx[p]]
            while j < i:
                above = ancestor[j]
                ancestor[j] = i
                if above == j:
                    parent[j] = i
                    break
                j = above


@kernel
def _postorder(
    parent: Array,
    siblings: Array,
    size: Array,
    offset: Array,
    old: Array,
    new_parent: Array,
    start: Array,
) -> None:
    """A subtree starts where its parent's does, after the subtrees of its elder siblings."""
    n, in_roots = len(parent), 0
    for v in range(n):
        size[v] += 1
        if parent[v] >= 0:
            size[parent[v]] += size[v]
    for k in range(n):  # start[p] counts the descendants of p that have a place
        v = siblings[k]
        if parent[v] >= 0:
            offset[v] = start[parent[v]]
            start[parent[v]] += size[v]
        else:
            offset[v] = in_roots
            in_roots += size[v]
    for v in range(n - 1, -1, -1):
        p, above = parent[v], -1
        if p >= 0:
            offset[v] += offset[p]
            above = offset[p] + size[p] - 1
        new = offset[v] + size[v] - 1
        old[new], new_parent[new], start[new] = v, above, offset[v]


@kernel
def _column_counts(
    ptr: Array,
    idx: Array,
    vertices: Array,
    place: Array,
    parent: Array,
    start: Array,
    weight: Array,
    last: Array,
    link: Array,
    below: Array,
) -> tuple[int, float]:
    """below(j) = the weight of the row subtrees through j (Gilbert, Ng and Peyton).

    Row i adds its weight at each leaf of its subtree, and takes it away where the paths from two
    consecutive leaves meet and at i itself. Sums over subtrees then give the counts.
    """
    entries, flops = 0, 0.0
    for j in range(len(parent)):
        place[vertices[j]], last[j], link[j] = j, -1, j
    for j in range(len(parent)):
        v = vertices[j]
        count = below[j] - weight[j] * (last[j] >= 0)
        for p in range(ptr[v], ptr[v + 1]):
            i = place[idx[p]]
            if i < j:
                continue
            meet = last[i]
            last[i] = j
            if meet < start[j]:
                count += weight[i]
                if meet >= 0:
                    while link[meet] != meet:
                        link[meet] = link[link[meet]]
                        meet = link[meet]
                    below[meet] -= weight[i]
        below[j] = count
        if parent[j] >= 0:
            link[j] = parent[j]
            below[parent[j]] += count
        for size in range(count + 1, count + weight[j] + 1):
            entries += size
            flops += size * size
    return entries, flops
