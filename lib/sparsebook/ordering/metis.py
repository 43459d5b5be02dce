"""Multilevel nested dissection by METIS."""

import ctypes
from contextlib import suppress

import numpy as np

from sparsebook.ordering.graph import Graph
from sparsebook.ordering.tree import EliminationTree, elimination_tree

_LARGE = 1 << 20  # edges; METIS's workspace then comes to some 50 MB


def metis(graph: Graph) -> EliminationTree:
    """Dissect with METIS's default options."""
    if len(graph.idx) == 0:
        return elimination_tree(graph, np.arange(graph.n))
    import pymetis

    index = pymetis.zero_copy_dtype()
    edges = pymetis.CSRAdjacency(graph.ptr.astype(index), graph.idx.astype(index))
    vertices, _ = pymetis.nested_dissection(edges, vweights=graph.weight.astype(index))
    del edges
    if len(graph.idx) > _LARGE:
        release_freed_memory()
    return elimination_tree(graph, np.array(vertices, np.int64))


def release_freed_memory() -> None:
    """glibc keeps freed blocks, but maps a large factor afresh: the two would add up."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
