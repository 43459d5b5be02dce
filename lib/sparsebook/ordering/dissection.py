"""Nested dissection with any separator, and minimum fill inside the pieces."""

from collections.abc import Callable

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.ordering.graph import Graph
from sparsebook.ordering.minimum_degree import is_dense, minimum_degree
from sparsebook.ordering.separators import SEPARATOR
from sparsebook.ordering.tree import EliminationTree


def dissect(graph: Graph, separate: Callable[[Graph], Array], smallest: int) -> EliminationTree:
    """The tree of an order with each separator after the parts that it separates.

    ``separate`` is called level by level. Pieces of at most ``smallest`` vertices are left whole.
    They are ordered together, in sight of the separators around them, which gives less fill than
    ordering each by itself.
    """
    dense = is_dense(graph)
    separators = [np.flatnonzero(dense)]
    pieces = [_subgraph(graph, ~dense) if dense.any() else (graph, np.arange(graph.n))]
    while pieces:
        piece, names = pieces.pop(0)
        if piece.n <= smallest:
            continue
        side = separate(piece)
        parts = side == 0, side == 1
        sizes = [np.count_nonzero(part) for part in parts]
        if min(sizes) == 0:
            continue
        separators.append(names[side == SEPARATOR])
        for part, size in zip(parts, sizes, strict=True):
            if size > smallest:
                subgraph, inside = _subgraph(piece, part)
                pieces.append((subgraph, names[inside]))
    return minimum_degree(graph, fill=True, held=np.concatenate(separators[::-1]))


def _subgraph(graph: Graph, keep: Array) -> tuple[Graph, Array]:
    inside = np.flatnonzero(keep)
    number = np.full(graph.n, -1, np.int32)
    number[inside] = np.arange(len(inside), dtype=np.int32)
    ptr, idx = np.zeros(len(inside) + 1, np.int64), np.empty(len(graph.idx) + 1, np.int32)
    _induce(graph.ptr, graph.idx, inside, number, ptr, idx)
    return Graph(ptr, idx[: ptr[-1]], graph.weight[inside]), inside


@kernel
def _induce(
    ptr: Array, idx: Array, inside: Array, number: Array, new_ptr: Array, new_idx: Array
) -> None:
    out = 0
    for k in range(len(inside)):
        for p in range(ptr[inside[k]], ptr[inside[k] + 1]):
            u = number[idx[p]]
            new_idx[out] = u
            out += u >= 0
        new_ptr[k + 1] = out
