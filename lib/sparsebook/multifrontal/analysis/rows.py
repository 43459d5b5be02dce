"""The rows of each front, and where they go in the parent's front."""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.ordering.graph import Graph


def front_rows(
    graph: Graph, vertices: Array, node: Array, parent: Array, row_ptr: Array
) -> tuple[Array, Array]:
    """``rows`` and ``relative`` of an ``Analysis``; ``vertices[k]`` is in node ``node[k]``."""
    home = np.empty(graph.n, np.int32)
    rows, relative = np.empty(row_ptr[-1], np.int32), np.empty(row_ptr[-1], np.int32)
    cursor, seen = row_ptr.copy(), np.empty(len(parent), np.int32)
    _climb(
        graph.ptr,
        graph.idx,
        graph.weight,
        vertices,
        node,
        home,
        parent,
        row_ptr,
        cursor,
        seen,
        rows,
        relative,
    )
    return rows, relative


@kernel
def _climb(
    ptr: Array,
    idx: Array,
    weight: Array,
    vertices: Array,
    node: Array,
    home: Array,
    parent: Array,
    row_ptr: Array,
    cursor: Array,
    seen: Array,
    rows: Array,
    relative: Array,
) -> None:
    """Row i is in the fronts on the paths from its earlier neighbours up to its own node.

    Taking the rows in turn leaves every list sorted, and row i at the end of the parent's list.
    """
    for k in range(len(vertices)):
        home[vertices[k]], seen[node[k]] = node[k], -1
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
