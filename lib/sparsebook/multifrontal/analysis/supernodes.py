"""From the elimination tree to the assembly tree: amalgamation, and the order of siblings."""

import numpy as np

from sparsebook.core.allocation import empty, filled
from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import short_loops
from sparsebook.ordering.graph import buckets
from sparsebook.ordering.tree import postorder

# What else a front costs, in the time of a flop of dgemm: to store and later solve with one entry
# of the factor, to pass one entry of an update to the parent, and to visit the node at all.
ENTRY_COST, UPDATE_COST, NODE_COST = 100.0, 25.0, 2500.0
# A node with this many pivots stays apart from its parent if its siblings have a tenth as many
# descendants as it has: such forks are the parallelism of the tree.
FORK_PIVOTS = 32


@inner
def supernodes(
    above: Array, start: Array, weight: Array, below: Array, relax: bool, keep_order: bool
) -> tuple[Array, Array, Array, Array, Array, int]:
    """The assembly tree of an elimination tree, postordered so that its stack of updates is small.

    Returns the node of each step; the parent, first descendant, pivot count and update size of
    each node; and the peak of the stack. With ``keep_order``, no step moves.
    """
    short_loops()
    n = count = len(above)
    node, merged, is_fork = empty(n, np.int64), empty(n, np.int64), empty(n, np.bool_)
    parent, pivots, updates = empty(n, np.int64), empty(n, np.int64), empty(n, np.int64)
    for s in range(n):
        p = above[s]
        node[s], parent[s], pivots[s], updates[s] = s, p, weight[s], below[s]
        is_fork[s] = p >= 0 and 1.1 * (s - start[s] + 1) < p - start[p]
    for turn in range(1 + relax):
        spent = filled(count, np.float64, 0)
        count = _amalgamate(parent, pivots, updates, is_fork, turn > 0, keep_order, spent, merged)
        for s in range(n):
            node[s] = merged[node[s]]
    child_ptr, children = buckets(parent[:count], count)
    nodes, listed = empty(count, np.int64), len(children)
    stack = _sort_children(child_ptr, children, updates, merged, nodes, keep_order)
    for q in range(listed):
        nodes[q] = children[q]
    for s in range(count):
        if parent[s] < 0:
            nodes[listed] = s
            listed += 1
    old, parent, start = postorder(parent, nodes)
    own, passed = empty(count, np.int64), empty(count, np.int64)
    for s in range(count):
        merged[old[s]], own[s], passed[s] = s, pivots[old[s]], updates[old[s]]
    for s in range(n):
        node[s] = merged[node[s]]
    return node, parent, start, own, passed, stack


@inner(allocates=False)
def _amalgamate(
    parent: Array,
    pivots: Array,
    updates: Array,
    is_fork: Array,
    padding: bool,
    keep_order: bool,
    spent: Array,
    merged: Array,
) -> int:
    """Merge nodes into their parents, in place; ``merged`` gets the new number of each.

    A child with k pivots and u update rows, under a front of m rows, brings k (m - u) zeros. With
    ``padding`` they are accepted if they cost less than passing on the child's update would.
    So must those ``spent`` on any path below, or a band would become one dense front.
    """
    n, count = len(spent), 0
    for s in range(n):
        p, k, u = parent[s], pivots[s], updates[s]
        merged[s] = count
        may_join = p == s + 1 if keep_order else p >= 0
        if may_join and not (is_fork[s] and (k >= FORK_PIVOTS or not padding)):
            m = pivots[p] + updates[p]
            cost = k * (m - u) * (m + u + k + ENTRY_COST)
            if m == u or (padding and max(cost, spent[s]) < UPDATE_COST * u * u / 2 + NODE_COST):
                pivots[p] += k
                spent[p] = max(spent[p], spent[s] + cost)
                merged[s] = ~p
                continue
        parent[count], pivots[count], updates[count], is_fork[count] = p, k, u, is_fork[s]
        count += 1
    for s in range(n - 1, -1, -1):
        if merged[s] < 0:
            merged[s] = merged[~merged[s]]
    for s in range(count):
        if parent[s] >= 0:
            parent[s] = merged[parent[s]]
    return count


@inner(allocates=False)
def _sort_children(
    child_ptr: Array, children: Array, order: Array, update: Array, peak: Array, keep_order: bool
) -> int:
    """Liu's order: the child whose peak most exceeds what it leaves on the stack goes first.

    Returns the highest peak. ``order`` is that of each update, and ``update`` receives its entries.
    """
    short_loops()
    top = 0
    for s in range(len(peak)):
        update[s] = order[s] * (order[s] + 1) // 2
        begin, end = child_ptr[s], child_ptr[s + 1]
        gap = 0 if keep_order else end - begin
        while gap > 1:  # Shell's sort, since a node may have most of the tree as its children
            gap = (gap + 1) // 3
            for q in range(begin + gap, end):
                c, r = children[q], q
                while r - gap >= begin:
                    elder = children[r - gap]
                    if peak[elder] - update[elder] >= peak[c] - update[c]:
                        break
                    children[r] = elder
                    r -= gap
                children[r] = c
        stacked, highest = 0, 0
        for q in range(begin, end):
            highest = max(highest, stacked + peak[children[q]])
            stacked += update[children[q]]
        peak[s] = max(highest, stacked + update[s])
        top = max(top, peak[s])
    return top
