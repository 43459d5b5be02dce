"""Greedy orderings on the quotient graph: approximate minimum degree and minimum fill."""

import math
from typing import Any

import numpy as np

from sparsebook.core.allocation import empty, filled
from sparsebook.core.csc import Array
from sparsebook.core.errors import LimitError
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import short_loops
from sparsebook.ordering.graph import Graph
from sparsebook.ordering.quotient_graph import (
    DEGREE,
    ELEMENTS,
    FLOOR,
    LENGTH,
    SEEN,
    SIZE,
    SPARE_SLOTS,
    START,
    STEP,
    WEIGHT,
    compact,
    finish_tree,
    form_element,
    link,
    measure_elements,
    unlink,
    update_variables,
)
from sparsebook.ordering.tree import EliminationTree, elimination_tree, known_tree

_NONE = np.empty(0, np.int64)


def minimum_degree(
    graph: Graph, *, fill: bool = False, held: Array | None = None
) -> EliminationTree:
    """The tree of the order that always takes a pivot of least approximate degree.

    ``fill`` takes that of least approximate fill for each unknown instead. The vertices ``held``
    count in the degrees, but end the order as given. Dense vertices, which would make the time
    quadratic, come just before them and do not count.
    """
    weight = graph.weight
    if held is None and not _has_dense(graph.ptr):
        return EliminationTree(*_search(*graph, _NONE, len(weight), fill))
    tail = is_dense(graph).nonzero()[0]
    weight = weight.copy()
    weight[tail] = 0
    tail = tail[np.argsort(np.diff(graph.ptr)[tail], kind="stable")]
    if held is not None:
        tail = np.concatenate([tail[~np.isin(tail, held)], held])
    held = _NONE if held is None else held
    chosen = _search(graph.ptr, graph.idx, weight, held, graph.n - len(tail), fill)[0]
    return elimination_tree(graph, np.concatenate([chosen, tail]))


def is_dense(graph: Graph) -> Array:
    """Whether each vertex has over 10 √n neighbours."""
    return graph.ptr[1:] - graph.ptr[:-1] > _most_neighbours(graph.n)


@kernel(allocates=False)
def _most_neighbours(n: int) -> int:
    return max(16, int(10 * math.sqrt(n)))


@kernel(allocates=False)
def _has_dense(ptr: Array) -> bool:
    most = 0
    for v in range(len(ptr) - 1):
        most = max(most, ptr[v + 1] - ptr[v])
    return most > _most_neighbours(len(ptr) - 1)


@kernel
def _search(
    ptr: Array, idx: Array, weight: Array, held: Array, count: int, fill: bool
) -> tuple[Any, ...]:
    """The fields of the tree; or, if ``count`` is short of all vertices, only the first of them."""
    n, top = len(weight), 0
    for v in range(n):
        top += weight[v]
    room = max(min(2 * len(idx), 2**31 - 2), len(idx) + n + 1)
    if max(room, n + top + 2) >= 2**31:
        raise LimitError("A has too many entries for minimum degree; use 'dissection'")
    node, pool = filled((n + 1, 8), np.int32, 0), empty(room, np.int32)
    follower, table = empty(n + top + 2, np.int32), filled(n + SPARE_SLOTS, np.int64, 0)
    for q in range(len(idx)):
        pool[q] = idx[q]
    for q in range(len(follower)):
        follower[q] = n
    for q in range(len(held)):
        node[held[q], FLOOR] = top
    vertices, parent, below = empty(count, np.int64), empty(n, np.int64), empty(n, np.int32)
    last = empty(n, np.int32)
    _eliminate(ptr, weight, node, pool, follower, table, last, vertices, parent, below, fill)
    if count < n:
        return vertices, parent, parent, parent, parent, 0, 0.0
    return known_tree(weight, vertices, parent, below)


@inner(allocates=False)
def _eliminate(
    ptr: Array,
    weight: Array,
    node: Array,
    pool: Array,
    follower: Array,
    table: Array,
    last: Array,
    vertices: Array,
    parent: Array,
    below: Array,
    fill: bool,
) -> None:
    short_loops()
    assert node.shape[1] == 8  # so that the compiler finds a row by a shift
    n, remaining, is_plain = len(weight), 0, True  # whether each vertex is one unknown
    for v in range(n):
        is_plain &= weight[v] == 1
    for v in range(n):
        parent[v], last[v], node[v, SEEN], degree = -1, v, -1, 0
        if weight[v] > 0:
            if is_plain:
                degree = ptr[v + 1] - ptr[v]
            else:
                for q in range(ptr[v], ptr[v + 1]):
                    degree += weight[pool[q]]
            node[v, START], node[v, LENGTH] = ptr[v], ptr[v + 1] - ptr[v]
            node[v, WEIGHT], node[v, DEGREE] = weight[v], degree
            score = int(degree / math.sqrt(weight[v])) if fill and not is_plain else degree
            link(node, follower, v, max(score, node[v, FLOOR]))
            remaining += weight[v]
    free, lowest, done = ptr[n], 0, 0
    while done < len(vertices):
        while follower[n + 1 + lowest] == n:
            lowest += 1
        p = np.int64(follower[n + 1 + lowest])
        unlink(node, follower, p)
        moves = node[p, ELEMENTS] > 0
        if moves and free + min(node[p, DEGREE], n) >= len(pool):
            free = compact(node, pool, free)
        front = np.int64(node[p, WEIGHT])
        form_element(node, pool, parent, last, p, free if moves else np.int64(node[p, START]))
        front += node[p, SIZE]
        measure_elements(node, pool, follower, p)
        update_variables(node, pool, table, parent, last, p)
        free += node[p, LENGTH] * moves
        remaining -= front - node[p, SIZE]
        lowest = min(lowest, _score_variables(node, pool, follower, p, remaining, fill))
        while p >= 0:
            front -= weight[p]
            vertices[done], below[p], node[p, STEP] = p, front, done
            p, done = parent[p], done + 1
    if done == n:
        finish_tree(node, pool, vertices, parent, last)


@inner(allocates=False, inline=True)
def _score_variables(
    node: Array, pool: Array, follower: Array, p: int, remaining: int, fill: bool
) -> int:
    """Put the variables of Lₚ back in their buckets, and return the lowest score.

    A variable of weight w and degree d, of which c is in the clique Lₚ already, would make about
    (d² - c²) / 2 fill. Its score is d, or with ``fill`` √((d² - c²) / w), which is at most d.
    """
    size, lowest = node[p, SIZE], len(follower)
    for q in range(node[p, START], node[p, START] + node[p, LENGTH]):
        v = np.int64(pool[q])
        w = -node[v, WEIGHT]
        clique = size - w
        score = min(node[v, DEGREE] + clique, remaining - w)
        node[v, WEIGHT], node[v, DEGREE] = w, score
        if fill:
            score = int(math.sqrt(float(score - clique) * (score + clique) / w))
        score = max(score, node[v, FLOOR])
        link(node, follower, v, score)
        lowest = min(lowest, score)
    return lowest
