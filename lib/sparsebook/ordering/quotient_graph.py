"""The graph of a partly eliminated matrix, in the space of the original graph.

The degree bound, mass elimination and element absorption are those of Amestoy, Davis and Duff,
"An approximate minimum degree ordering algorithm". A vertex is a *variable* until it is a pivot,
and then an *element*: the clique that its elimination makes. Each has one list in a common pool.
A variable lists its elements and then the variables that no element joins it to; an element
lists its variables. All else that the search reads of a vertex is one row of ``node``.

The elimination tree grows on the way. A variable v stands for a chain of vertices that go
together, from v through ``parent[v]`` to ``last[v]``.
"""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import short_loops

# The columns of ``node``. WEIGHT is what a vertex adds to the degree of a variable of the new
# element Lₚ. For an element e that has SEEN p, that is |Lₑ \ Lₚ|. For a variable it is its number
# of unknowns, negated while it is in Lₚ, and 0 once it is gone. FLOOR is the least score allowed.
START, LENGTH, ELEMENTS, WEIGHT, DEGREE, SEEN, FLOOR, PREVIOUS = range(8)
SIZE = DEGREE  # |Lₑ|, for an element
HASH = PREVIOUS  # for a variable of Lₚ, which is in no bucket
STEP = PREVIOUS  # for an eliminated vertex
SPARE_SLOTS = 256  # in the hash table, so that collisions are rare in a small element


@inner(allocates=False, inline=True)
def link(node: Array, follower: Array, v: int, score: int) -> None:
    """Put a variable first in its bucket, which starts at ``follower[len(node) + score]``.

    Every bucket ends in the last row of ``node``, which is no vertex.
    """
    head = len(node) + score
    after = follower[head]
    follower[head], follower[v], node[v, PREVIOUS], node[after, PREVIOUS] = v, after, head, v


@inner(allocates=False, inline=True)
def unlink(node: Array, follower: Array, v: int) -> None:
    """Take a variable out of its bucket."""
    before, after = node[v, PREVIOUS], follower[v]
    follower[before], node[after, PREVIOUS] = after, before


@inner(allocates=False)
def compact(node: Array, pool: Array, free: int) -> int:
    """Close the gaps in ``pool[:free]``. The lists never outgrow the original graph."""
    short_loops()
    for v in range(len(node)):  # the first entry of each list makes way for a label
        if node[v, LENGTH] > 0:
            begin = node[v, START]
            node[v, START], pool[begin] = pool[begin], ~v
    out, q = 0, 0
    while q < free:
        if pool[q] >= 0:
            q += 1
            continue
        v = ~pool[q]
        pool[q], node[v, START] = node[v, START], out
        for _ in range(node[v, LENGTH]):
            pool[out] = pool[q]
            out += 1
            q += 1
    return out


@inner(allocates=False, inline=True)
def form_element(node: Array, pool: Array, parent: Array, last: Array, p: int, free: int) -> None:
    """Lₚ = (Aₚ ∪ ⋃ Lₑ) - p, from ``pool[free]``, which may be its own list if it has no elements.

    The elements e of p become its children.
    """
    node[p, WEIGHT], node[p, SEEN] = 0, p
    own, elements, out, size = node[p, START], node[p, ELEMENTS], free, 0
    for k in range(elements + 1):
        if k < elements:
            e = pool[own + k]
            begin, end = node[e, START], node[e, START] + node[e, LENGTH]
            node[e, LENGTH], node[e, SIZE], parent[last[e]] = 0, 0, p
        else:
            begin, end = own + elements, own + node[p, LENGTH]
        for q in range(begin, end):
            v = pool[q]
            w = node[v, WEIGHT]
            if w > 0:
                pool[out], node[v, WEIGHT] = v, -w
                out += 1
                size += w
    node[p, START], node[p, LENGTH], node[p, SIZE] = free, out - free, size


@inner(allocates=False, inline=True)
def measure_elements(node: Array, pool: Array, follower: Array, p: int) -> None:
    """|Lₑ - Lₚ| for each element e that meets Lₚ, whose variables leave their buckets."""
    for q in range(node[p, START], node[p, START] + node[p, LENGTH]):
        v = np.int64(pool[q])
        w, begin, count = -node[v, WEIGHT], node[v, START], node[v, ELEMENTS]
        unlink(node, follower, v)
        for r in range(begin, begin + count):
            e = pool[r]
            if node[e, SEEN] == p:
                node[e, WEIGHT] -= w
            else:
                node[e, WEIGHT], node[e, SEEN] = node[e, SIZE] - w, p


@inner(allocates=False, inline=True)
def update_variables(
    node: Array, pool: Array, table: Array, parent: Array, last: Array, p: int
) -> None:
    """Prune the lists of Lₚ. A variable with nothing outside Lₚ joins p, and twins join up."""
    begin = out = np.int64(node[p, START])
    slots = min(4 * int(node[p, LENGTH]) + SPARE_SLOTS, len(table))
    for q in range(begin, begin + node[p, LENGTH]):
        v = np.int64(pool[q])
        if _prune(node, pool, v, p) == 0 and node[v, FLOOR] == 0:
            u = p
            node[p, SIZE] += node[v, WEIGHT]
        else:
            u = _first_twin(node, pool, table, slots, v, p)
            if u == v:
                pool[out] = v
                out += 1
                continue
            node[u, WEIGHT] += node[v, WEIGHT]
        node[v, WEIGHT], node[v, LENGTH] = 0, 0
        parent[last[u]], last[u] = v, last[v]
    node[p, LENGTH] = out - begin


@inner(allocates=False, inline=True)
def _prune(node: Array, pool: Array, v: int, p: int) -> int:
    """List p in place of all that Lₚ covers, and return a bound on the degree outside Lₚ."""
    begin = out = np.int64(node[v, START])
    middle, end = begin + node[v, ELEMENTS], begin + node[v, LENGTH]
    degree, key = 0, np.int64(0)
    for r in range(begin, middle):
        e = pool[r]
        outside = node[e, WEIGHT]
        if outside > 0:
            pool[out] = e
            out, degree, key = out + 1, degree + outside, key + e * e
    split = out
    for r in range(middle, end):
        u = pool[r]
        w = node[u, WEIGHT]
        if w > 0:
            pool[out] = u
            out, degree, key = out + 1, degree + w, key + u * u
    pool[out] = pool[split]  # there is room: the list has lost p or an element of p
    pool[split] = pool[begin]
    pool[begin] = p
    node[v, ELEMENTS], node[v, LENGTH] = split - begin + 1, out - begin + 1
    node[v, DEGREE], node[v, HASH] = min(node[v, DEGREE], degree), key * 2654435761 & 0x7FFFFFFF
    return degree


@inner(allocates=False, inline=True)
def _first_twin(node: Array, pool: Array, table: Array, slots: int, v: int, p: int) -> int:
    """The first variable of Lₚ with the list of ``v``, which may be ``v``, by open addressing.

    An entry of ``table`` is a variable stamped with its pivot, and so is never cleared.
    """
    mine, length = node[v, START], node[v, LENGTH]
    slot = (int(node[v, HASH]) * slots) >> 31
    while table[slot] >> 32 == p + 1:
        u = table[slot] & 0xFFFFFFFF
        is_alike = node[u, LENGTH] == length and node[u, FLOOR] == node[v, FLOOR]
        if node[u, HASH] == node[v, HASH] and is_alike:
            theirs, shared = node[u, START], 1
            for r in range(mine + 1, mine + length):
                node[pool[r], SEEN] = v
            while shared < length and node[pool[theirs + shared], SEEN] == v:
                shared += 1
            if shared == length:  # the marks can stay, since v will never be a pivot
                return u
            for r in range(mine + 1, mine + length):
                node[pool[r], SEEN] = -1
        slot = slot + 1 if slot + 1 < slots else 0
    table[slot] = (p + 1) << 32 | v
    return v


@inner(allocates=False)
def finish_tree(node: Array, pool: Array, vertices: Array, parent: Array, last: Array) -> None:
    """An element that another covered has kept its list, whose first to go is its parent."""
    for e in range(len(vertices)):
        if node[e, LENGTH] > 0:
            first = len(vertices)
            for q in range(node[e, START], node[e, START] + node[e, LENGTH]):
                first = min(first, node[pool[q], STEP])
            parent[last[e]] = vertices[first]
