"""The rows of each front, and where they go in the parent's front."""

import numpy as np

from sparsebook.core.allocation import empty
from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import short_loops


@inner
def front_rows(
    ptr: Array,
    idx: Array,
    weight: Array,
    vertices: Array,
    home: Array,
    parent: Array,
    row_ptr: Array,
) -> tuple[Array, Array]:
    """``rows`` and ``relative`` of an ``Analysis``, where vertex v is in node ``home[v]``.

    Row i is in the fronts on the paths from its earlier neighbours up to its own node. Taking the
    rows in turn leaves every list sorted, and row i at the end of the parent's list.
    """
    short_loops()
    count = len(parent)
    rows, relative = empty(row_ptr[count], np.int32), empty(row_ptr[count], np.int32)
    cursor, seen = empty(count, np.int64), empty(count, np.int32)
    for node in range(count):
        cursor[node], seen[node] = row_ptr[node], -1
    i = 0
    for k in range(len(vertices)):
        v = vertices[k]
        own, w = home[v], weight[v]
        for t in range(w):
            rows[cursor[own] + t], relative[cursor[own] + t] = i + t, -1
        cursor[own] += w
        seen[own] = k
        for p in range(ptr[v], ptr[v + 1]):
            s = np.int64(min(home[idx[p]], own))
            while seen[s] != k:
                seen[s] = k
                above, at = parent[s], cursor[s]
                place = cursor[above] - row_ptr[above] - w * (seen[above] == k)
                rows[at], relative[at] = i, place
                for t in range(1, w):
                    rows[at + t], relative[at + t] = i + t, place + t
                cursor[s] = at + w
                s = above
        i += w
    return rows, relative
