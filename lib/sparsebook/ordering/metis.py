"""Multilevel nested dissection by METIS."""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.ordering.graph import Graph


def metis(graph: Graph) -> Array:
    """An order of the vertices, with METIS's default options."""
    if len(graph.idx) == 0:
        return np.arange(graph.n)
    import pymetis

    index = pymetis.zero_copy_dtype()
    edges = pymetis.CSRAdjacency(graph.ptr.astype(index), graph.idx.astype(index))
    vertices, _ = pymetis.nested_dissection(edges, vweights=graph.weight.astype(index))
    return np.array(vertices, np.int64)
