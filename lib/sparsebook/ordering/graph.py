"""The graph of A + Aᵀ, and smaller graphs whose vertices stand for several unknowns."""

from typing import NamedTuple

import numpy as np

from sparsebook.core.allocation import empty, filled
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import short_loops

_SAMPLE = 128  # vertices, which seldom all miss a tenth of the graph


class Graph(NamedTuple):
    """An undirected graph without loops.

    Vertex ``v`` stands for ``weight[v]`` unknowns and has the neighbours
    ``idx[ptr[v]:ptr[v + 1]]``, in any order. The types are int64, int32 and int32.
    """

    ptr: Array
    idx: Array
    weight: Array

    @property
    def n(self) -> int:
        return len(self.weight)


def adjacency(A: Csc) -> Graph:
    """The graph with an edge {i, j} for each entry of ``A`` off the diagonal."""
    return adjacency_and_symmetry(A)[0]


def adjacency_and_symmetry(A: Csc, is_symmetric: bool = False) -> tuple[Graph, float]:
    """That graph, and the share of those entries whose mirror images are entries too."""
    if is_symmetric:
        return Graph(*_without_diagonal(A.ptr, A.idx)), 1.0
    ptr, idx, weight, symmetry = _symmetrised(A.ptr, A.idx)
    return Graph(ptr, idx, weight), symmetry


def compress(graph: Graph) -> tuple[Graph, Array | None]:
    """Merge indistinguishable vertices, if that removes a tenth of them. The lists are sorted.

    Returns the new graph and the new vertex of each old one, or the same graph and ``None``.
    """
    if not _may_have_twins(graph.ptr, graph.idx):
        return graph, None
    group, leaders = _twins(graph.ptr, graph.idx)
    if len(leaders) >= 0.9 * len(group):
        return graph, None
    return Graph(*_contract(*graph, group, len(leaders), leaders)), group


def quotient(graph: Graph, group: Array, count: int) -> Graph:
    """The graph of ``count`` groups of vertices, adjacent where any of their members are."""
    return Graph(*_contract(*graph, group, count, buckets(group, count)[1]))


@kernel
def buckets(key: Array, count: int) -> tuple[Array, Array]:
    """A stable counting sort: key ``k`` is at ``items[ptr[k]:ptr[k + 1]]``; -1 is left out."""
    ptr, items = filled(count + 2, np.int64, 0), empty(len(key), np.int64)
    for v in range(len(key)):
        if key[v] >= 0:
            ptr[key[v] + 2] += 1
    for k in range(2, len(ptr)):
        ptr[k] += ptr[k - 1]
    for v in range(len(key)):  # ptr[k + 1] is the cursor of key k, and finishes as its end
        if key[v] >= 0:
            items[ptr[key[v] + 1]] = v
            ptr[key[v] + 1] += 1
    return ptr[: count + 1], items[: ptr[count]]


def inverse(permutation: Array) -> Array:
    """The place of each index in ``permutation``."""
    position = np.empty(len(permutation), np.int64)
    position[permutation] = np.arange(len(permutation))
    return position


@kernel
def expand(vertices: Array, group: Array, weight: Array) -> Array:
    """An order of the groups, of these weights in turn, as an order of their members."""
    cursor, members, start = empty(len(vertices), np.int64), empty(len(group), np.int64), 0
    for k in range(len(vertices)):
        cursor[vertices[k]] = start
        start += weight[k]
    for i in range(len(group)):
        members[cursor[group[i]]] = i
        cursor[group[i]] += 1
    return members


@kernel
def _without_diagonal(aptr: Array, aidx: Array) -> tuple[Array, Array, Array]:
    short_loops()
    n, out = len(aptr) - 1, 0
    ptr, idx, weight = empty(n + 1, np.int64), empty(len(aidx), np.int32), empty(n, np.int32)
    ptr[0] = 0
    for j in range(n):
        for p in range(aptr[j], aptr[j + 1]):
            idx[out] = aidx[p]
            out += aidx[p] != j
        ptr[j + 1], weight[j] = out, 1
    return ptr, idx[:out], weight


@kernel
def _symmetrised(aptr: Array, aidx: Array) -> tuple[Array, Array, Array, float]:
    n = len(aptr) - 1
    ptr, idx, weight = empty(n + 1, np.int64), empty(len(aidx), np.int32), empty(n, np.int32)
    cursor, missing = empty(n, np.int64), filled(n, np.int32, 0)
    ptr[0], is_lone = 0, filled(len(aidx), np.bool_, 0)
    for j in range(n):
        cursor[j], weight[j] = aptr[j], 1
    count = _off_diagonal(aptr, aidx, cursor, ptr, idx, is_lone, missing)
    edges = ptr[n]
    if count:
        new_ptr, new_idx = filled(n + 1, np.int64, 0), empty(edges + count, np.int32)
        _add_mirrors(ptr, idx, is_lone, missing, new_ptr, new_idx)
        ptr, idx = new_ptr, new_idx
    return ptr, idx[: edges + count], weight, 1 - count / max(edges, 1)


@inner(allocates=False)
def _off_diagonal(
    aptr: Array, aidx: Array, cursor: Array, ptr: Array, idx: Array, is_lone: Array, missing: Array
) -> int:
    """Copy the pattern less its diagonal, and count the entries (i, j) that have no (j, i)."""
    out, count = 0, 0
    for j in range(len(ptr) - 1):
        for p in range(aptr[j], aptr[j + 1]):
            i = aidx[p]
            q, end = cursor[i], aptr[i + 1]
            while q < end and aidx[q] < j:
                q += 1
            if q < end and aidx[q] == j:
                q += 1
            else:
                is_lone[out] = True
                missing[i] += 1
                count += 1
            cursor[i], idx[out] = q, i
            out += i != j
        ptr[j + 1] = out
    return count


@inner(allocates=False)
def _add_mirrors(
    ptr: Array, idx: Array, is_lone: Array, missing: Array, new_ptr: Array, new_idx: Array
) -> None:
    """The mirrors of the lone entries go to the ends of their lists, which are then merged."""
    short_loops()
    n = len(missing)
    for j in range(n):
        new_ptr[j + 1] = new_ptr[j] + ptr[j + 1] - ptr[j] + missing[j]
    for j in range(n):
        for p in range(ptr[j], ptr[j + 1]):
            if is_lone[p]:
                i = idx[p]
                new_idx[new_ptr[i + 1] - missing[i]] = j
                missing[i] -= 1
    for j in range(n):
        out, end = new_ptr[j], new_ptr[j + 1]
        q = out + ptr[j + 1] - ptr[j]
        for p in range(ptr[j], ptr[j + 1]):
            while q < end and new_idx[q] < idx[p]:
                new_idx[out] = new_idx[q]
                out, q = out + 1, q + 1
            new_idx[out] = idx[p]
            out += 1


@kernel(allocates=False)
def _may_have_twins(ptr: Array, idx: Array) -> bool:
    """Whether, for any v of a sample, a neighbour's Adj(u) ∪ {u} has the same size and ends."""
    short_loops()
    n = len(ptr) - 1
    for turn in range(min(n, _SAMPLE)):
        v = turn if n <= _SAMPLE else int(n * ((turn * 2654435769 & 0xFFFFFFFF) / 2**32))
        first, last = ptr[v], ptr[v + 1] - 1
        for p in range(first, last + 1):
            u = idx[p]
            if (
                ptr[u + 1] - 1 - ptr[u] == last - first
                and min(idx[ptr[u]], u) == min(idx[first], v)
                and max(idx[ptr[u + 1] - 1], u) == max(idx[last], v)
            ):
                return True
    return False


@kernel
def _twins(ptr: Array, idx: Array) -> tuple[Array, Array]:
    """Group the vertices by Adj(v) ∪ {v}. Twins are neighbours, so nothing need be sorted.

    Returns the group of each vertex, and the first vertex of each group.
    """
    short_loops()
    n, count = len(ptr) - 1, 0
    key, mark = empty(n, np.int64), empty(n, np.int32)
    group, leaders = empty(n, np.int64), empty(n, np.int64)
    for v in range(n):
        total = v
        for p in range(ptr[v], ptr[v + 1]):
            total += idx[p]
        key[v], mark[v], group[v] = total, -1, -1
    for v in range(n):
        if group[v] >= 0:
            continue
        group[v], leaders[count] = count, v
        for p in range(ptr[v], ptr[v + 1]):
            u = idx[p]
            if key[u] != key[v] or group[u] >= 0 or ptr[u + 1] - ptr[u] != ptr[v + 1] - ptr[v]:
                continue
            if mark[v] != v:
                mark[v] = v
                for q in range(ptr[v], ptr[v + 1]):
                    mark[idx[q]] = v
            q = ptr[u]
            while q < ptr[u + 1] and mark[idx[q]] == v:
                q += 1
            if q == ptr[u + 1]:
                group[u] = count
        count += 1
    return group, leaders[:count]


@kernel
def _contract(
    ptr: Array, idx: Array, weight: Array, group: Array, count: int, members: Array
) -> tuple[Array, Array, Array]:
    """``members`` are those whose neighbours count, group after group and at least one of each."""
    short_loops()
    new_ptr, new_idx = empty(count + 1, np.int64), empty(len(idx) + 1, np.int32)
    mark, new_weight = filled(count, np.int32, -1), filled(count, np.int32, 0)
    for v in range(len(group)):
        new_weight[group[v]] += weight[v]
    new_ptr[0] = out = 0
    for q in range(len(members)):
        v = members[q]
        g = group[v]
        mark[g] = g
        for p in range(ptr[v], ptr[v + 1]):
            h = group[idx[p]]
            new_idx[out] = h
            out += mark[h] != g
            mark[h] = g
        new_ptr[g + 1] = out
    return new_ptr, new_idx[:out], new_weight


@kernel
def is_full_envelope(ptr: Array, idx: Array) -> bool:
    """Whether each row has every entry from its first to the diagonal; the lists are sorted."""
    envelope = 0
    for v in range(len(ptr) - 1):
        if ptr[v] < ptr[v + 1]:
            envelope += max(v - idx[ptr[v]], 0)
    return 2 * envelope == len(idx)
