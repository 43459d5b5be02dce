"""Greedy orderings on the quotient graph: approximate minimum degree and minimum fill.

The degree bound, mass elimination and element absorption are those of Amestoy, Davis and Duff,
"An approximate minimum degree ordering algorithm". A vertex is a *variable* until it is a pivot,
and then an *element*: the clique that its elimination makes. Each has one list in a common pool.
A variable lists its elements and then the variables that no element joins it to; an element
lists its variables.

All that is known of a vertex is one row of ``node``, half a cache line, and the inner loops
filter their lists without branches: these two decide the speed.
"""

import math

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import LimitError
from sparsebook.core.jit import inner, kernel
from sparsebook.ordering.graph import Graph

# The columns of ``node``. WEIGHT is 0 for all but live variables, and is negated while the
# variable is in the new element. NEXT and PREVIOUS link a bucket; its first has PREVIOUS = ~score.
START, LENGTH, ELEMENTS, WEIGHT, DEGREE, HELD, NEXT, PREVIOUS = range(8)
# A variable of the new element is in no bucket, and has a hash of its list.
HASH = PREVIOUS
# An element e has a weight |Lₑ|, and |Lₑ \ Lₚ| for the pivot p that it has last SEEN.
SIZE, SEEN, OUTSIDE = DEGREE, NEXT, PREVIOUS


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
    last = np.empty(0, np.int64) if last is None else last
    aside = is_dense(graph)
    weight = np.where(aside, np.int32(0), graph.weight)
    aside[last] = False
    dense = np.flatnonzero(aside)
    node, pool = np.zeros((n, 8), np.int32), np.empty(room, np.int32)
    node[last, HELD] = 1
    pool[:edges] = graph.idx
    head = np.full(int(weight.sum()) + 1, -1, np.int32)
    vertices = np.empty(n, np.int64)
    chosen = n - len(dense) - len(last)
    table, ring, mark = np.empty(4 * n + 4, np.int32), np.arange(n), np.zeros(n, bool)
    flops = _eliminate(
        graph.ptr, weight, node, pool, head, table, ring, mark, vertices[:chosen], fill
    )
    sparsest_first = np.argsort(graph.ptr[dense + 1] - graph.ptr[dense], kind="stable")
    vertices[chosen:] = np.concatenate([dense[sparsest_first], last])
    return vertices, flops


def is_dense(graph: Graph) -> Array:
    """Whether each vertex has over 10 √n neighbours."""
    return graph.ptr[1:] - graph.ptr[:-1] > max(16, 10 * math.sqrt(graph.n))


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
            free = _compact(node, pool)
        pivots = np.int64(node[p, WEIGHT])
        _form_element(node, pool, head, p, free)
        _measure_elements(node, pool, p)
        pivots += _prune_variables(node, pool, ring, p)
        _merge_twins(node, pool, table, ring, mark, p)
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
            _link(node, head, v, int(degree / math.sqrt(weight[v])) if fill else degree)


@inner(allocates=False)
def _link(node: Array, head: Array, v: int, score: int) -> None:
    follower = head[score]
    node[v, NEXT], node[v, PREVIOUS], head[score] = follower, ~score, v
    if follower >= 0:
        node[follower, PREVIOUS] = v


@inner(allocates=False)
def _unlink(node: Array, head: Array, v: int) -> None:
    before, after = node[v, PREVIOUS], node[v, NEXT]
    if after >= 0:
        node[after, PREVIOUS] = before
    if before >= 0:
        node[before, NEXT] = after
    else:
        head[~before] = after


@inner
def _compact(node: Array, pool: Array) -> int:
    """Close the gaps in the pool. The live lists never outgrow the original graph."""
    owner = np.empty(len(node), np.int32)
    end = 0
    for v in range(len(node)):  # the first entry of each list makes way for a label
        if node[v, LENGTH] > 0:
            owner[v] = pool[node[v, START]]
            pool[node[v, START]] = ~v
            end = max(end, node[v, START] + 1)
    free, q = 0, 0
    while q < end:
        if pool[q] >= 0:
            q += 1
            continue
        v = ~pool[q]
        pool[q], node[v, START] = owner[v], free
        for _ in range(node[v, LENGTH]):
            pool[free] = pool[q]
            free += 1
            q += 1
    return free


@inner(allocates=False)
def _form_element(node: Array, pool: Array, head: Array, p: int, free: int) -> None:
    """Lₚ = (Aₚ ∪ ⋃ Lₑ) minus p, over the elements e of p, which it absorbs."""
    _unlink(node, head, p)
    node[p, WEIGHT] = 0
    own, elements, out = node[p, START], node[p, ELEMENTS], free
    for k in range(elements + 1):
        if k < elements:
            e = pool[own + k]
            begin, end = node[e, START] + 0, node[e, START] + node[e, LENGTH]
            node[e, LENGTH], node[e, SEEN], node[e, OUTSIDE] = 0, p, 0
        else:
            begin, end = own + elements, own + node[p, LENGTH]
        for q in range(begin, end):
            v = pool[q]
            w = node[v, WEIGHT]
            pool[out] = v
            out += w > 0
            node[v, WEIGHT] = -abs(w)
    size = 0
    for q in range(free, out):
        u = np.int64(pool[q])
        size -= node[u, WEIGHT]
        if not node[u, HELD]:
            _unlink(node, head, u)
    node[p, START], node[p, LENGTH], node[p, SIZE], node[p, SEEN] = free, out - free, size, -1


@inner(allocates=False)
def _measure_elements(node: Array, pool: Array, p: int) -> None:
    """|Lₑ - Lₚ| for each element e that meets Lₚ."""
    for q in range(node[p, START], node[p, START] + node[p, LENGTH]):
        v = pool[q]
        w, begin = node[v, WEIGHT], node[v, START]
        for r in range(begin, begin + node[v, ELEMENTS]):
            e = pool[r]
            size, outside = node[e, SIZE], node[e, OUTSIDE]
            node[e, OUTSIDE] = (outside if node[e, SEEN] == p else size) + w
            node[e, SEEN] = p


@inner(allocates=False)
def _prune_variables(node: Array, pool: Array, ring: Array, p: int) -> int:
    """Drop from the lists of Lₚ whatever p covers, add p, and bound the degrees outside Lₚ.

    A variable with nothing left is eliminated with p. Returns the weight of those.
    """
    eliminated = 0
    for q in range(node[p, START], node[p, START] + node[p, LENGTH]):
        v = pool[q]
        begin = np.int64(node[v, START])
        middle, out, degree, key = begin + node[v, ELEMENTS], begin, 0, 0
        for r in range(begin, middle):
            e = pool[r]
            outside = max(node[e, OUTSIDE], 0)
            node[e, LENGTH] *= outside > 0
            pool[out] = e
            out += outside > 0
            degree += outside
            key += e * (outside > 0)
        split = out
        for r in range(middle, begin + node[v, LENGTH]):
            u = pool[r]
            w = max(node[u, WEIGHT], 0)
            pool[out] = u
            out += w > 0
            degree += w
            key += u * (w > 0)
        if degree == 0 and not node[v, HELD]:
            eliminated -= node[v, WEIGHT]
            node[v, WEIGHT], node[v, LENGTH] = 0, 0
            ring[v], ring[p] = ring[p], ring[v]
            continue
        pool[out] = pool[split]  # there is room: the list has lost p or an element of p
        pool[split] = pool[begin]
        pool[begin] = p
        node[v, ELEMENTS], node[v, LENGTH] = split - begin + 1, out - begin + 1
        node[v, DEGREE], node[v, HASH] = min(node[v, DEGREE], degree), key & 0x7FFFFFFF
    node[p, SIZE] -= eliminated
    return eliminated


@inner(allocates=False)
def _merge_twins(node: Array, pool: Array, table: Array, ring: Array, mark: Array, p: int) -> None:
    """Merge the variables of Lₚ that have equal lists, found by open addressing in ``table``."""
    slots = 4 * node[p, LENGTH]
    for slot in range(slots):
        table[slot] = -1
    for q in range(node[p, START], node[p, START] + node[p, LENGTH]):
        v = pool[q]
        if node[v, WEIGHT] == 0:
            continue
        key, length = node[v, HASH], node[v, LENGTH]
        slot = (((np.int64(key) * 2654435761) & 0xFFFFFFFF) * slots) >> 32
        while table[slot] >= 0:
            u = table[slot]
            if (
                node[u, HASH] == key
                and node[u, LENGTH] == length
                and node[u, HELD] == node[v, HELD]
            ):
                mine, theirs, shared = node[v, START], node[u, START], 0
                for r in range(length):
                    mark[pool[mine + r]] = True
                for r in range(length):
                    shared += mark[pool[theirs + r]]
                for r in range(length):
                    mark[pool[mine + r]] = False
                if shared == length:
                    node[u, WEIGHT] += node[v, WEIGHT]
                    node[v, WEIGHT], node[v, LENGTH] = 0, 0
                    ring[v], ring[u] = ring[u], ring[v]
                    break
            slot = slot + 1 if slot + 1 < slots else 0
        else:
            table[slot] = v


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
            _link(node, head, v, score)
            lowest = min(lowest, score)
    node[p, LENGTH] = out - node[p, START]
    return lowest
