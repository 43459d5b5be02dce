"""The graph of A + Aᵀ, and smaller graphs whose vertices stand for several unknowns."""

from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel


@dataclass(frozen=True, eq=False)
class Graph:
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


def adjacency_and_symmetry(A: Csc) -> tuple[Graph, float]:
    """That graph, and the share of those entries whose mirror images are entries too."""
    n = A.shape[0]
    ptr, idx = np.zeros(n + 1, np.int64), np.empty(A.nnz, np.int32)
    is_lone, missing = np.zeros(A.nnz, bool), np.zeros(n, np.int32)
    if count := _off_diagonal(A.ptr, A.idx, A.ptr.copy(), ptr, idx, is_lone, missing):
        new_ptr, new_idx = np.zeros(n + 1, np.int64), np.empty(ptr[n] + count, np.int32)
        _add_mirrors(ptr, idx, is_lone, missing, new_ptr, new_idx)
        ptr, idx = new_ptr, new_idx
    edges = ptr.item(n)
    return Graph(ptr, idx[:edges], np.ones(n, np.int32)), 1 - count / max(edges - count, 1)


def compress(graph: Graph) -> tuple[Graph, Array | None]:
    """Merge indistinguishable vertices, if that removes a tenth of them.

    Returns the new graph and the new vertex of each old one, or the same graph and ``None``.
    """
    key, mark, group, leaders = (np.empty(graph.n, np.int64) for _ in range(4))
    count = _twins(graph.ptr, graph.idx, key, mark, group, leaders)
    if count >= 0.9 * graph.n:
        return graph, None
    return _contracted(graph, group, np.arange(count + 1), leaders[:count]), group


def quotient(graph: Graph, group: Array, count: int) -> Graph:
    """The graph of ``count`` groups of vertices, adjacent where any of their members are."""
    return _contracted(graph, group, *buckets(group, count))


def buckets(key: Array, count: int) -> tuple[Array, Array]:
    """A stable counting sort: key ``k`` is at ``items[ptr[k]:ptr[k + 1]]``; -1 is left out."""
    ptr, items = np.zeros(count + 2, np.int64), np.empty(len(key), np.int64)
    _buckets(key, ptr, items)
    return ptr[:-1], items[: ptr[count]]


def inverse(permutation: Array) -> Array:
    """The place of each index in ``permutation``."""
    position = np.empty(len(permutation), np.int64)
    position[permutation] = np.arange(len(permutation))
    return position


def expand(vertices: Array, group: Array | None) -> Array:
    """An order of the groups as an order of their members."""
    return vertices if group is None else buckets(inverse(vertices)[group], len(vertices))[1]


def _contracted(graph: Graph, group: Array, member_ptr: Array, members: Array) -> Graph:
    count = len(member_ptr) - 1
    ptr, idx = np.zeros(count + 1, np.int64), np.empty(len(graph.idx) + 1, np.int32)
    _contract(graph.ptr, graph.idx, group, member_ptr, members, np.full(count, -1), ptr, idx)
    return Graph(ptr, idx[: ptr[count]], np.bincount(group, graph.weight, count).astype(np.int32))


@kernel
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


@kernel
def _add_mirrors(
    ptr: Array, idx: Array, is_lone: Array, missing: Array, new_ptr: Array, new_idx: Array
) -> None:
    """The mirrors of the lone entries go to the ends of their lists, which are then merged."""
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


@kernel
def _twins(ptr: Array, idx: Array, key: Array, mark: Array, group: Array, leaders: Array) -> int:
    """Group the vertices by Adj(v) ∪ {v}. Twins are neighbours, so nothing need be sorted."""
    n, count = len(group), 0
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
    return count


@kernel
def _contract(
    ptr: Array,
    idx: Array,
    group: Array,
    member_ptr: Array,
    members: Array,
    mark: Array,
    new_ptr: Array,
    new_idx: Array,
) -> None:
    out = 0
    for g in range(len(mark)):
        mark[g] = g
        for q in range(member_ptr[g], member_ptr[g + 1]):
            v = members[q]
            for p in range(ptr[v], ptr[v + 1]):
                h = group[idx[p]]
                new_idx[out] = h
                out += mark[h] != g
                mark[h] = g
        new_ptr[g + 1] = out


@kernel
def is_full_envelope(ptr: Array, idx: Array) -> bool:
    """Whether each row has every entry from its first to the diagonal; the lists are sorted."""
    envelope = 0
    for v in range(len(ptr) - 1):
        if ptr[v] < ptr[v + 1]:
            envelope += max(v - idx[ptr[v]], 0)
    return 2 * envelope == len(idx)


@kernel
def _buckets(key: Array, ptr: Array, items: Array) -> None:
    for v in range(len(key)):
        if key[v] >= 0:
            ptr[key[v] + 2] += 1
    for k in range(2, len(ptr)):
        ptr[k] += ptr[k - 1]
    for v in range(len(key)):  # ptr[k + 1] is the cursor of key k, and finishes as its end
        if key[v] >= 0:
            items[ptr[key[v] + 1]] = v
            ptr[key[v] + 1] += 1
