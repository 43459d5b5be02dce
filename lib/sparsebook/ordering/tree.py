"""The elimination tree of an ordered graph, its postorder and the column counts of L."""

from collections.abc import Iterator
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
    _column_counts(graph.ptr, graph.idx, vertices, place, parent, start, weight, last, link, below)
    return EliminationTree(vertices, parent, start, weight, below, *_totals(weight, below))


def known_tree(graph: Graph, vertices: Array, parent: Array, below: Array) -> EliminationTree:
    """The same, for an ordering that has found the ``parent`` and ``below`` of each vertex."""
    vertices, parent, start = postorder(parent, vertices)
    weight, below = (array.take(vertices).astype(np.int64) for array in (graph.weight, below))
    return EliminationTree(vertices, parent, start, weight, below, *_totals(weight, below))


def subtree(tree: EliminationTree, root: int) -> EliminationTree:
    """One tree of a forest, with its steps numbered from zero."""
    first = tree.start[root]
    steps = slice(first, root + 1)
    parent, weight, below = tree.parent[steps] - first, tree.weight[steps], tree.below[steps]
    parent[-1] = -1
    parts = tree.vertices[steps], parent, tree.start[steps] - first, weight, below
    return EliminationTree(*parts, *_totals(weight, below))


def heavy_trees(tree: EliminationTree, least: float) -> Iterator[tuple[int, int, float]]:
    """The root, the entries of L and the flops of each tree that has more than ``least`` flops."""
    roots = (tree.parent < 0).nonzero()[0]
    orders = np.add.reduceat(tree.weight, tree.start[roots])
    for root in roots[orders > least ** (1 / 3)].tolist():
        steps = slice(tree.start[root], root + 1)
        entries, flops = _totals(tree.weight[steps], tree.below[steps])
        if flops > least:
            yield root, entries, flops


def postorder(parent: Array, nodes: Array) -> tuple[Array, Array, Array]:
    """Renumber a forest so that each subtree is a range ending in its root.

    ``nodes`` lists all of them, children before parents, and siblings keep their order in it.
    Returns the old number, the parent and the start of the subtree of each, by the new numbers.
    """
    n = len(parent)
    old, new_parent, start = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    cursor, number = np.zeros(n + 1, np.int32), np.empty(n + 1, np.int32)
    _postorder(parent, nodes, cursor, number, old, new_parent, start)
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
    nodes: Array,
    cursor: Array,
    number: Array,
    old: Array,
    new_parent: Array,
    start: Array,
) -> None:
    """A subtree ends just before its younger sibling's, or else just before its parent.

    ``cursor[v + 1]`` counts the descendants of v, and then moves back from ``number[v + 1]`` as its
    children are placed. The place 0 serves as the parent of the roots.
    """
    for v in nodes:
        cursor[parent[v] + 1] += cursor[v + 1] + 1
    number[0] = -1
    for k in range(len(nodes) - 1, -1, -1):
        v = nodes[k]
        above = parent[v] + 1
        new = cursor[above] - 1
        first = new - cursor[v + 1]
        cursor[above], cursor[v + 1], number[v + 1] = first, new, new
        old[new], new_parent[new], start[new] = v, number[above], first


@kernel
def _totals(weight: Array, below: Array) -> tuple[int, float]:
    """The sum of the column counts of L, and that of their squares."""
    entries, flops = 0, 0.0
    for j in range(len(weight)):
        for count in range(below[j] + 1, below[j] + weight[j] + 1):
            entries += count
            flops += count * count
    return entries, flops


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
) -> None:
    """below(j) = the weight of the row subtrees through j (Gilbert, Ng and Peyton).

    Row i adds its weight at each leaf of its subtree, and takes it away where the paths from two
    consecutive leaves meet and at i itself. Sums over subtrees then give the counts.
    """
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
