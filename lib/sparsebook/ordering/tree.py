"""The elimination tree of an ordered graph, its postorder and the column counts of L."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sparsebook.core.allocation import empty, filled
from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import short_loops
from sparsebook.ordering.graph import Graph


class EliminationTree(NamedTuple):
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
    return EliminationTree(*_tree(*graph, vertices))


@inner
def known_tree(weights: Array, vertices: Array, parent: Array, counts: Array) -> tuple[Any, ...]:
    """Its fields, for an ordering that has found each vertex's ``parent`` and rows below."""
    vertices, parent, start = postorder(parent, vertices)
    weight, below = empty(len(vertices), np.int64), empty(len(vertices), np.int64)
    for j in range(len(vertices)):
        weight[j], below[j] = weights[vertices[j]], counts[vertices[j]]
    entries, flops = _totals(weight, below)
    return vertices, parent, start, weight, below, entries, flops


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
    root = len(tree.parent)
    while root > 0:
        root, entries, flops = _heavy_before(tree.start, tree.weight, tree.below, root, least)
        if root >= 0:
            yield root, entries, flops
            root = tree.start.item(root)


@inner
def postorder(parent: Array, nodes: Array) -> tuple[Array, Array, Array]:
    """Renumber a forest so that each subtree is a range ending in its root.

    ``nodes`` lists all of them, children before parents, and siblings keep their order in it.
    Returns the old number, the parent and the start of the subtree of each, by the new numbers.

    A subtree ends just before its younger sibling's, or else just before its parent.
    ``cursor[v + 1]`` counts the descendants of v, and then moves back from ``number[v + 1]`` as its
    children are placed. The place 0 serves as the parent of the roots.
    """
    n = len(nodes)
    old, new_parent, start = empty(n, np.int64), empty(n, np.int64), empty(n, np.int64)
    cursor, number = filled(n + 1, np.int32, 0), empty(n + 1, np.int32)
    for k in range(n):
        cursor[parent[nodes[k]] + 1] += cursor[nodes[k] + 1] + 1
    number[0] = -1
    for k in range(n - 1, -1, -1):
        v = nodes[k]
        above = parent[v] + 1
        new = cursor[above] - 1
        first = new - cursor[v + 1]
        cursor[above], cursor[v + 1], number[v + 1] = first, new, new
        old[new], new_parent[new], start[new] = v, number[above], first
    return old, new_parent, start


@kernel
def _tree(ptr: Array, idx: Array, weights: Array, given: Array) -> tuple[Any, ...]:
    n = len(given)
    place, last, link = empty(n, np.int32), empty(n, np.int32), empty(n, np.int32)
    parent, weight, below = empty(n, np.int64), empty(n, np.int64), filled(n, np.int64, 0)
    _etree(ptr, idx, given, place, link, parent)
    for j in range(n):
        weight[j] = j
    vertices, parent, start = postorder(parent, weight)
    for j in range(n):
        vertices[j] = given[vertices[j]]
        weight[j] = weights[vertices[j]]
    _column_counts(ptr, idx, vertices, place, parent, start, weight, last, link, below)
    entries, flops = _totals(weight, below)
    return vertices, parent, start, weight, below, entries, flops


@kernel
def _heavy_before(
    start: Array, weight: Array, below: Array, stop: int, least: float
) -> tuple[int, int, float]:
    while stop > 0:
        first = start[stop - 1]
        entries, flops = _totals(weight[first:stop], below[first:stop])
        if flops > least:
            return stop - 1, entries, flops
        stop = first
    return -1, 0, 0.0


@inner(allocates=False)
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


@kernel(allocates=False)
def _totals(weight: Array, below: Array) -> tuple[int, float]:
    """The sum of the column counts of L, and that of their squares."""
    short_loops()
    entries, flops = 0, 0.0
    for j in range(len(weight)):
        for count in range(below[j] + 1, below[j] + weight[j] + 1):
            entries += count
            flops += count * count
    return entries, flops


@inner(allocates=False)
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
