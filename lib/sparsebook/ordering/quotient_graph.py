"""The graph of a partly eliminated matrix, in the space of the original graph.

The degree bound, mass elimination and element absorption are those of Amestoy, Davis and Duff,
"An approximate minimum degree ordering algorithm". A vertex is a *variable* until it is a pivot,
and then an *element*: the clique that its elimination makes. Each has one list in a common pool.
A variable lists its elements and then the variables that no element joins it to; an element
lists its variables.

All that is known of a vertex is one row of ``node``, half a cache line, and the inner loops
filter their lists without branches: these two decide the speed.
"""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner

# The columns of ``node``. WEIGHT is 0 for all but live variables, and is negated while the
# variable is in the new element. NEXT and PREVIOUS link a bucket; its first has PREVIOUS = ~score.
START, LENGTH, ELEMENTS, WEIGHT, DEGREE, HELD, NEXT, PREVIOUS = range(8)
# A variable of the new element is in no bucket, and has a hash of its list.
HASH = PREVIOUS
# An element e has a weight |Lₑ|, and |Lₑ \ Lₚ| for the pivot p that it has last SEEN.
SIZE, SEEN, OUTSIDE = DEGREE, NEXT, PREVIOUS


@inner(allocates=False)
def link(node: Array, head: Array, v: int, score: int) -> None:
    """Put a variable first in the bucket of its score."""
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
def compact(node: Array, pool: Array) -> int:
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
def form_element(node: Array, pool: Array, head: Array, p: int, free: int) -> None:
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
def measure_elements(node: Array, pool: Array, p: int) -> None:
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
def prune_variables(node: Array, pool: Array, ring: Array, p: int) -> int:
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
def merge_twins(node: Array, pool: Array, table: Array, ring: Array, mark: Array, p: int) -> None:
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
