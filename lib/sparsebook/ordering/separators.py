"""Vertex separators: grown breadth-first, and improved by moving one vertex at a time.

``side`` is an int8 array that puts each vertex in part 0, part 1 or the ``SEPARATOR``. No edge
joins the two parts.
"""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.heap import pop, push
from sparsebook.core.jit import inner, kernel
from sparsebook.ordering.graph import Graph

SEPARATOR = 2
_PASSES = 10
_PATIENCE = 200  # a pass ends after this many moves without a gain


def breadth_first(graph: Graph, seed: int) -> tuple[Array, Array]:
    """The vertices by distance from ``seed``, and then those of other components likewise.

    Also returns, for each k, how many have been seen once the first k + 1 have been visited.
    """
    queue, ends = np.empty(graph.n + 1, np.int32), np.empty(graph.n, np.int32)
    _breadth_first(graph.ptr, graph.idx, seed, np.ones(graph.n, bool), queue, ends)
    return queue[:-1], ends


def peripheral(graph: Graph) -> int:
    """A vertex that is far from the middle of the graph."""
    return int(breadth_first(graph, 0)[0][-1])


def grow(graph: Graph, seed: int) -> tuple[float, Array]:
    """The cost and sides of the best separator that a search from ``seed`` passes through."""
    queue, ends = breadth_first(graph, seed)
    side = np.empty(graph.n, np.int8)
    return _best_front(graph.weight, queue, ends, side), side


def refine(graph: Graph, side: Array) -> float:
    """Improve ``side`` in place, and return its cost."""
    n, pushes = graph.n, graph.n + len(graph.idx)
    members, gain, trail = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(2 * n, np.int32)
    heap = np.empty(pushes), np.empty(pushes, np.int32)
    return _refine(graph.ptr, graph.idx, graph.weight, side, members, gain, trail, *heap)


@inner
def _cost(a: int, b: int, s: int) -> float:
    """|S| / (|A| |B|), relative to equal parts, and much more once a part is under a quarter."""
    total = a + b + 2.0
    share = (min(a, b) + 1.0) / total
    return (s + 1.0) * (1.0 + 10.0 * max(0.25 - share, 0.0)) / (4.0 * share * (1.0 - share))


@kernel
def _breadth_first(
    ptr: Array, idx: Array, seed: int, is_new: Array, queue: Array, ends: Array
) -> None:
    n, end = len(is_new), 0
    for k in range(n):
        if k == end:
            while not is_new[seed]:
                seed = seed + 1 if seed + 1 < n else 0
            queue[end], is_new[seed] = seed, False
            end += 1
        for p in range(ptr[queue[k]], ptr[queue[k] + 1]):
            u = idx[p]
            queue[end] = u
            end += is_new[u]
            is_new[u] = False
        ends[k] = end


@kernel
def _best_front(weight: Array, queue: Array, ends: Array, side: Array) -> float:
    """At any moment, the vertices that wait in the queue separate the visited from the unseen."""
    n, total = len(side), 0
    for v in range(n):
        total += weight[v]
    end, visited, seen, best, last = 0, 0, 0, np.inf, 0
    for k in range(n):
        for q in range(end, ends[k]):
            seen += weight[queue[q]]
        end = ends[k]
        visited += weight[queue[k]]
        if seen - visited < best:
            cost = _cost(visited, total - seen, seen - visited)
            if cost < best:
                best, last = cost, k
    for k in range(n):
        side[queue[k]] = 0 if k <= last else SEPARATOR if k < ends[last] else 1
    return best


@kernel
def _refine(
    ptr: Array,
    idx: Array,
    weight: Array,
    side: Array,
    members: Array,
    gain: Array,
    trail: Array,
    keys: Array,
    items: Array,
) -> float:
    """Fiduccia-Mattheyses passes, towards each part in turn, until two have gained nothing."""
    size, count = np.zeros(3, np.int64), 0
    for v in range(len(side)):
        size[side[v]] += weight[v]
        if side[v] == SEPARATOR:
            members[count] = v
            count += 1
    to, failures = 0 if size[0] < size[1] else 1, 0
    for _ in range(_PASSES):
        kept = _pass(ptr, idx, weight, side, size, members[:count], to, gain, trail, keys, items)
        before, count = count, 0
        for k in range(before + kept):
            v = members[k] if k < before else ~trail[k - before]
            if v >= 0 and side[v] == SEPARATOR:
                members[count] = v
                count += 1
        to, failures = 1 - to, 0 if kept else failures + 1
        if failures == 2:
            break
    return _cost(size[0], size[1], size[SEPARATOR])


@inner(allocates=False)
def _pass(
    ptr: Array,
    idx: Array,
    weight: Array,
    side: Array,
    size: Array,
    members: Array,
    to: int,
    gain: Array,
    trail: Array,
    keys: Array,
    items: Array,
) -> int:
    """Move separator vertices to part ``to``, best first, and keep the best state on the way.

    A move draws the vertex's neighbours in the other part into the separator. ``trail`` records v
    for a move and ~u for a vertex drawn in; the length that is kept is returned.
    """
    other, queued, length, kept, clock = 1 - to, 0, 0, 0, 0.0
    for v in members:
        total = np.int64(weight[v])
        for p in range(ptr[v], ptr[v + 1]):
            total -= weight[idx[p]] * (side[idx[p]] == other)
        gain[v] = total
        push(keys, items, queued, float(-total), v)
        queued += 1
    best, idle = _cost(size[0], size[1], size[SEPARATOR]), 0
    while queued > 0 and idle < min(len(members), _PATIENCE):
        v = items[0]
        pop(keys, items, queued)
        queued -= 1
        if side[v] != SEPARATOR:  # gains only rise, so an outdated copy comes after the move
            continue
        side[v], trail[length] = to, v
        length += 1
        for p in range(ptr[v], ptr[v + 1]):
            u = idx[p]
            if side[u] != other:
                continue
            side[u], trail[length], total = SEPARATOR, ~u, np.int64(weight[u])
            length += 1
            size[other] -= weight[u]
            clock += 1e-10  # among equal gains, the latest goes first
            for q in range(ptr[u], ptr[u + 1]):
                x = idx[q]
                total -= weight[x] * (side[x] == other)
                if side[x] == SEPARATOR:
                    gain[x] += weight[u]
                    push(keys, items, queued, -gain[x] - clock, x)
                    queued += 1
            gain[u] = total
            push(keys, items, queued, -total - clock, u)
            queued += 1
        size[to] += weight[v]
        size[SEPARATOR] -= gain[v]
        cost = _cost(size[0], size[1], size[SEPARATOR])
        idle += 1
        if cost < best:
            best, kept, idle = cost, length, 0
    for k in range(length - 1, kept - 1, -1):
        v = trail[k] if trail[k] >= 0 else ~trail[k]
        size[side[v]] -= weight[v]
        side[v] = SEPARATOR if trail[k] >= 0 else other
        size[side[v]] += weight[v]
    return kept
