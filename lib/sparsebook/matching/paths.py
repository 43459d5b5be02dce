"""Dijkstra's algorithm on alternating paths (Duff and Koster, Figures 4.1 and 5.1).

Rows wait in a pair (Q1, Q2): a plain queue for those at the current least distance, and a heap for
the others. Between calls every distance is infinite.
"""

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.heap import pop, push
from sparsebook.core.jit import kernel
from sparsebook.matching.pairs import SLICE, Pairs


class Paths:
    """Searches in the matrix of costs ``C``, which change ``pairs``, ``u`` and ``v`` in place.

    With ``bottleneck=None`` the length of a path is its sum of c_ij - u_i - v_j, and the duals
    stay feasible, and tight on the matching. Otherwise it is its largest c_ij, and
    ``self.bottleneck`` grows from the given value to the longest path used. Each time it grows,
    ``u`` and ``v`` are set to it on the lines that shorter paths reached, which prove the need.
    """

    def __init__(
        self, C: Csc, pairs: Pairs, u: Array, v: Array, bottleneck: float | None = None
    ) -> None:
        self.costs, self.pairs, self.u, self.v = C, pairs, u, v
        self._additive = bottleneck is None
        self.bottleneck = 0.0 if bottleneck is None else bottleneck
        m = C.shape[0]
        self._graph = (C.ptr, C.idx, C.val, u, v, *pairs)
        self._work = (np.full(m, np.inf), np.empty(m, np.int32), *_queues(C))

    def augment(self, roots: Array, budget: int) -> Array | None:
        """Match ``roots`` in turn until ``budget`` entries are scanned, and return those left.

        None means that some root has no augmenting path: the columns cannot all be matched.
        """
        done, self.bottleneck = _augment(
            *self._graph, *self._work, roots, budget, self._additive, self.bottleneck
        )
        return None if done < 0 else roots[done:]

    def augment_all(self) -> bool:
        """Match every column that is left, if that can be done."""
        roots: Array | None = self.pairs.free_columns()
        while roots is not None and len(roots):
            roots = self.augment(roots, SLICE)
        return roots is not None


def spread(
    C: Csc, u: Array, v: Array, col_of_row: Array, origin: Array, dist: Array, goals: int
) -> float:
    """Lower ``dist`` along alternating paths from each column j, which has travelled ``origin[j]``.

    Stops once ``goals`` unmatched rows have their final distances, and returns the last of these;
    or infinity, if fewer can be reached.
    """
    known = dist.copy()
    _first_steps(C.ptr, C.idx, C.val, u, v, origin, dist)
    lowered = (dist < known).nonzero()[0]
    return _spread(C.ptr, C.idx, C.val, u, v, col_of_row, dist, lowered, *_queues(C), goals)


def _queues(C: Csc) -> tuple[Array, Array, Array]:
    pushes = C.nnz + C.shape[0]
    return np.empty(C.shape[0], np.int32), np.empty(pushes), np.empty(pushes, np.int32)


@kernel
def _augment(
    ptr: Array,
    idx: Array,
    cost: Array,
    u: Array,
    v: Array,
    row_of_col: Array,
    col_of_row: Array,
    dist: Array,
    parent: Array,
    queue: Array,
    keys: Array,
    items: Array,
    roots: Array,
    budget: int,
    additive: bool,
    floor: float,
) -> tuple[int, float]:
    for r in range(len(roots)):
        if budget <= 0:
            return r, floor
        root = j = roots[r]
        level, shortest, last = floor, np.inf, -1  # the paper's lsp, lsap and isap
        head = tail = size = np.int64(0)
        while True:
            base = level - v[j]
            budget -= ptr[j + 1] - ptr[j]
            for p in range(ptr[j], ptr[j + 1]):
                i = idx[p]
                d = base + cost[p] - u[i] if additive else cost[p]
                d = d if d > level else level
                if d < shortest and d < dist[i]:
                    parent[i] = j
                    if col_of_row[i] < 0:
                        shortest, last = d, i
                        continue
                    dist[i] = d
                    if d == level:
                        queue[tail] = i
                        tail += 1
                    else:
                        push(keys, items, size, d, i)
                        size += 1
            while size > 0 and keys[0] < shortest and (head == tail or keys[0] == level):
                if keys[0] == dist[items[0]]:
                    level, queue[tail] = keys[0], items[0]
                    tail += 1
                pop(keys, items, size)
                size -= 1
            if head == tail or shortest <= level:
                break
            j = col_of_row[queue[head]]
            head += 1
        if last < 0:
            return -1, floor

        for k in range(tail):
            i = queue[k]
            if additive:
                u[i] -= shortest - dist[i]
                v[col_of_row[i]] += shortest - dist[i]
            elif dist[i] < shortest:
                u[i] = v[col_of_row[i]] = shortest
            dist[i] = np.inf
        for k in range(size):
            dist[items[k]] = np.inf
        if additive:
            v[root] += shortest
        elif floor < shortest:
            v[root] = floor = shortest
        while last >= 0:
            j = col_of_row[last] = parent[last]
            last, row_of_col[j] = row_of_col[j], last
    return len(roots), floor


@kernel
def _first_steps(
    ptr: Array, idx: Array, cost: Array, u: Array, v: Array, origin: Array, dist: Array
) -> None:
    for j in range(len(origin)):
        level = origin[j]
        if level < np.inf:
            for p in range(ptr[j], ptr[j + 1]):
                i = idx[p]
                d = level - v[j] + cost[p] - u[i]
                d = d if d > level else level
                dist[i] = d if d < dist[i] else dist[i]


@kernel
def _spread(
    ptr: Array,
    idx: Array,
    cost: Array,
    u: Array,
    v: Array,
    col_of_row: Array,
    dist: Array,
    lowered: Array,
    queue: Array,
    keys: Array,
    items: Array,
    goals: int,
) -> float:
    head = tail = size = np.int64(0)
    level = 0.0
    for k in lowered:
        if dist[k] <= level:
            queue[tail] = k
            tail += 1
        else:
            push(keys, items, size, dist[k], np.int32(k))
            size += 1
    while True:
        while head == tail and size > 0:
            if keys[0] == dist[items[0]]:
                level, queue[tail] = keys[0], items[0]
                tail += 1
            pop(keys, items, size)
            size -= 1
        if head == tail:
            return np.inf
        j = col_of_row[queue[head]]
        head += 1
        if j < 0:
            goals -= 1
            if goals == 0:
                return level
            continue
        base = level - v[j]
        for p in range(ptr[j], ptr[j + 1]):
            i = idx[p]
            d = base + cost[p] - u[i]
            d = d if d > level else level
            if d < dist[i]:
                dist[i] = d
                if d == level:
                    queue[tail] = i
                    tail += 1
                else:
                    push(keys, items, size, d, i)
                    size += 1
