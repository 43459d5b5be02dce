"""The ½-approximation by locally dominant edges (Hogg and Scott, Algorithm 3)."""

import numba
import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.matching.entries import bipartite, line_maxima, log_costs, matched_positions
from sparsebook.matching.pairs import SLICE, Solution
from sparsebook.matching.threads import numba_threads


def approximate(A: Csc, C: Csc, threads: int | None) -> Solution:
    """Match ``A``, whose costs are ``C``, on the weights w_ij = α + log|a_ij| - c_j.

    The constant α changes no comparison, so it is left out. The row duals are zero; the column
    duals scale the matched entry to 1, or the largest entry if there is none.
    """
    m, largest = A.shape[0], line_maxima(A)[1]
    dual = log_costs(np.where(largest > 0, largest, 1.0))
    weights = C.with_values(np.repeat(dual, np.diff(C.ptr)) - C.val)
    row_of_col = dominant_edges(bipartite(weights), threads)[m:]
    positions = matched_positions(C, row_of_col)
    dual[positions >= 0] = C.val[positions[positions >= 0]]
    return Solution(row_of_col, np.zeros(m), dual)


def dominant_edges(G: Csc, threads: int | None = None) -> Array:
    """Each vertex's mate, or -1, in the graph with the symmetric, loop-free weights ``G``.

    Ties go to the lowest index, so the result is the same on any number of threads.
    """
    n = G.shape[0]
    mate, candidate, link, removed, head = np.full((5, n), -1, np.int32)
    state = (G.ptr, G.idx, G.val, mate, candidate, link, removed, head)
    done = count = -1
    while done < 0 or done < count:
        if threads:
            with numba_threads(threads):
                done, count = _parallel_rounds(*state, done, count)
        else:
            done, count = _serial_rounds(*state, done, count)
    return mate


@inner(allocates=False)
def _heaviest_neighbour(ptr: Array, idx: Array, weight: Array, mate: Array, vertex: int) -> int:
    best, heaviest = -1, -np.inf
    for p in range(ptr[vertex], ptr[vertex + 1]):
        if weight[p] > heaviest and mate[idx[p]] < 0:
            best, heaviest = idx[p], weight[p]
    return best


@inner(allocates=False)
def _confirm(mate: Array, candidate: Array, removed: Array, count: int, vertex: int) -> int:
    """Match a vertex if it is its candidate's candidate, and list both for removal."""
    other = candidate[vertex]
    if other < 0 or candidate[other] != vertex or mate[vertex] >= 0:
        return count
    mate[vertex], mate[other] = other, vertex
    removed[count], removed[count + 1] = vertex, other
    return count + 2


def _rounds(
    ptr: Array,
    idx: Array,
    weight: Array,
    mate: Array,
    candidate: Array,
    link: Array,
    removed: Array,
    head: Array,
    done: int,
    count: int,
) -> tuple[int, int]:
    """Phase 1 if ``done`` is -1, then a slice of phase 2; ``removed[done:count]`` is the list Q.

    A vertex has one candidate, so one thread alone updates it, and no atomic operation is needed.
    The vertices updated for ``removed[k]`` form the list ``head[k]``, ``link[head[k]]``, ...
    """
    if done < 0:
        done = count = 0
        for vertex in numba.prange(len(mate)):
            candidate[vertex] = _heaviest_neighbour(ptr, idx, weight, mate, np.int64(vertex))
        for first in range(len(mate)):
            count = _confirm(mate, candidate, removed, count, first)
    work = 0
    while done < count and work < SLICE:
        for k in numba.prange(done, count):
            j = removed[k]
            for p in range(ptr[j], ptr[j + 1]):
                i = np.int64(idx[p])
                if candidate[i] == j and mate[i] < 0:
                    candidate[i] = _heaviest_neighbour(ptr, idx, weight, mate, i)
                    link[i], head[k] = head[k], i
        start, done = done, count
        for q in range(start, done):
            updated = np.int64(head[q])
            while updated >= 0:
                work += ptr[updated + 1] - ptr[updated]
                count = _confirm(mate, candidate, removed, count, updated)
                updated = np.int64(link[updated])
    return done, count


_serial_rounds = kernel(_rounds)
_parallel_rounds = kernel(_rounds, parallel=True)
