"""Greedy orderings on the quotient graph: approximate minimum degree and minimum fill."""

import math

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import LimitError
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import short_loops
from sparsebook.ordering.graph import Graph
from sparsebook.ordering.quotient_graph import (
    DEGREE,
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


def minimum_degree(
    graph: Graph, *, fill: bool = False, held: Array | None = None
) -> EliminationTree:
    """The tree of the order that always takes a pivot of least approximate degree.

    ``fill`` takes that of least approximate fill for each unknown instead. The vertices ``held``
    count in the degrees, but end the order as given. Dense vertices, which would make the time
    quadratic, come just before them and do not count.
    """
    weight, tail = graph.weight, is_dense(graph).nonzero()[0]
    if held is None and not len(tail):
        return known_tree(graph, *_search(graph, weight, None, graph.n, fill))
    weight = weight.copy()
    weight[tail] = 0
    tail = tail[np.argsort(np.diff(graph.ptr)[tail], kind="stable")]
    if held is not None:
        tail = np.concatenate([tail[~np.isin(tail, held)], held])
    chosen = _search(graph, weight, held, graph.n - len(tail), fill)[0]
    return elimination_tree(graph, np.concatenate([chosen, tail]))


def is_dense(graph: Graph) -> Array:
    """Whether each vertex has over 10 √n neighbours."""
    return graph.ptr[1:] - graph.ptr[:-1] > max(16, int(10 * math.sqrt(graph.n)))


def _search(
    graph: Graph, weight: Array, held: Array | None, count: int, fill: bool
) -> tuple[Array, Array, Array]:
    """The first ``count`` vertices; if those are all, each one's ``parent`` and ``below`` too."""
    n, edges, top = graph.n, len(graph.idx), int(weight.sum())
    room = edges + edges // 4 + n + 1
    if max(room, n + top + 2) >= 2**31:
        raise LimitError(f"{edges} entries are too many for minimum degree; use 'dissection'")
    node, pool = np.zeros((n + 1, 8), np.int32), np.empty(room, np.int32)
    pool[:edges] = graph.idx
    if held is not None:
        node[held, FLOOR] = top
    follower, table = np.full(n + top + 2, n, np.int32), np.zeros(n + SPARE_SLOTS, np.int64)
    found = np.empty(count, np.int64), np.empty(n, np.int64), np.empty(n, np.int32)
    _eliminate(graph.ptr, weight, node, pool, follower, table, np.empty(n, np.int32), *found, fill)
    return found


@kernel(allocates=False)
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
    n, remaining = len(weight), 0
    for v in range(n):
        parent[v], last[v], node[v, SEEN], degree = -1, v, -1, 0
        if weight[v] > 0:
            for q in range(ptr[v], ptr[v + 1]):
                degree += weight[pool[q]]
            node[v, START], node[v, LENGTH] = ptr[v], ptr[v + 1] - ptr[v]
            node[v, WEIGHT], node[v, DEGREE] = weight[v], degree
            score = int(degree / math.sqrt(weight[v])) if fill else degree
            link(node, follower, v, max(score, node[v, FLOOR]))
            remaining += weight[v]
    free, lowest, done = ptr[n], 0, 0
    while done < len(vertices):
        while follower[n + 1 + lowest] == n:
            lowest += 1
        p = np.int64(follower[n + 1 + lowest])
        unlink(node, follower, p)
        if free + min(node[p, DEGREE], n) >= len(pool):
            free = compact(node, pool, free)
        front = np.int64(node[p, WEIGHT])
        form_element(node, pool, parent, last, p, free)
        front += node[p, SIZE]
        measure_elements(node, pool, follower, p)
        update_variables(node, pool, table, parent, last, p)
        free += node[p, LENGTH]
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
