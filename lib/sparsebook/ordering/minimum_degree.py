"""Greedy orderings on the quotient graph: approximate minimum degree and minimum fill."""

import math

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import LimitError
from sparsebook.core.jit import inner, kernel
from sparsebook.ordering.graph import Graph
from sparsebook.ordering.quotient_graph import (
    DEGREE,
    HELD,
    LENGTH,
    SIZE,
    START,
    WEIGHT,
    compact,
    form_element,
    link,
    measure_elements,
    merge_twins,
    prune_variables,
)


def minimum_degree(
    graph: Graph, *, fill: bool = False, last: Array | None = None
) -> tuple[Array, float]:
    """An order of the vertices, and an estimate of the flops of the pivots that were chosen.

    ``fill`` takes the pivot of least approximate fill for each unknown, not of least degree.
    The vertices ``last`` count in the degrees but are held back, and end the order as given.
    So are dense vertices, which would make the time quadratic.
    """
    n, edges = graph.n, len(graph.idx)
    room = edges + edges // 2 + 2 * n + 1
    if room >= 2**31:
        raise LimitError(f"{edges} entries are too many for minimum degree; use ordering='metis'")
    node, pool = np.zeros((n, 8), np.int32), np.empty(room, np.int32)
    pool[:edges] = graph.idx
    weight, tail = graph.weight, is_dense(graph).nonzero()[0]
    if len(tail):
        weight = weight.copy()
        weight[tail] = 0
        tail = tail[np.argsort(graph.ptr[tail + 1] - graph.ptr[tail], kind="stable")]
    if last is not None:
        node[last, HELD] = 1
        tail = np.concatenate([tail[node[tail, HELD] == 0], last])
    head, table = np.empty(int(weight.sum()) + 1, np.int32), np.empty(4 * n + 4, np.int32)
    head.fill(-1)
    vertices, ring, mark = np.empty(n, np.int64), np.arange(n), np.zeros(n, bool)
    chosen = n - len(tail)
    vertices[chosen:] = tail
    flops = _eliminate(
        graph.ptr, weight, node, pool, head, table, ring, mark, vertices[:chosen], fill
    )
    return vertices, flops


def is_dense(graph: Graph) -> Array:
    """Whether each vertex has over 10 √n neighbours."""
    return graph.ptr[1:] - graph.ptr[:-1] > max(16, int(10 * math.sqrt(graph.n)))


@kernel
def _eliminate(
    ptr: Array,
    weight: Array,
    node: Array,
    pool: Array,
    head: Array,
    table: Array,
    ring: Array,
    mark: Array,
    vertices: Array,
    fill: bool,
) -> float:
    """Fill ``vertices``. ``ring`` links each variable in a cycle with those merged into it."""
    _start(ptr, weight, node, pool, head, fill)
    free, remaining, lowest, done, flops = ptr[len(weight)], len(head) - 1, 0, 0, 0.0
    while done < len(vertices):
        while head[lowest] < 0:
            lowest += 1
        p = np.int64(head[lowest])
        if free + min(node[p, DEGREE], len(weight)) >= len(pool):
            free = compact(node, pool)
        pivots = np.int64(node[p, WEIGHT])
        form_element(node, pool, head, p, free)
        measure_elements(node, pool, p)
        pivots += prune_variables(node, pool, ring, p)
        merge_twins(node, pool, table, ring, mark, p)
        remaining -= pivots
        lowest = min(lowest, _score_variables(node, pool, head, p, remaining, fill))
        free += node[p, LENGTH]
        flops += pivots * (node[p, SIZE] + 0.5 * pivots) ** 2 + pivots**3.0 / 12
        v = p
        while True:
            vertices[done] = v
            done += 1
            v = ring[v]
            if v == p:
                break
    return flops


@inner(allocates=False)
def _start(ptr: Array, weight: Array, node: Array, pool: Array, head: Array, fill: bool) -> None:
    for v in range(len(weight)):
        if weight[v] == 0:
            continue
        degree = 0
        for q in range(ptr[v], ptr[v + 1]):
            degree += weight[pool[q]]
        node[v, START], node[v, LENGTH] = ptr[v], ptr[v + 1] - ptr[v]
        node[v, WEIGHT], node[v, DEGREE] = weight[v], degree
        if not node[v, HELD]:
            link(node, head, v, int(degree / math.sqrt(weight[v])) if fill else degree)


@inner(allocates=False)
def _score_variables(
    node: Array, pool: Array, head: Array, p: int, remaining: int, fill: bool
) -> int:
    """Put the variables of Lₚ back in their buckets, and return the lowest score.

    A variable of weight w and degree d, of which c is in the clique Lₚ already, would make about
    (d² - c²) / 2 fill. Its score is d, or with ``fill`` √((d² - c²) / w), which is at most d.
    """
    out, lowest = np.int64(node[p, START]), len(head)
    for q in range(node[p, START], node[p, START] + node[p, LENGTH]):
        v = np.int64(pool[q])
        w = -node[v, WEIGHT]
        if w == 0:
            continue
        clique = node[p, SIZE] - w
        score = min(node[v, DEGREE] + clique, remaining - w)
        node[v, WEIGHT], node[v, DEGREE], pool[out] = w, score, v
        out += 1
        if not node[v, HELD]:
            if fill:
                score = int(math.sqrt(float(score - clique) * (score + clique) / w))
            link(node, head, v, score)
            lowest = min(lowest, score)
    node[p, LENGTH] = out - node[p, START]
    return lowest
