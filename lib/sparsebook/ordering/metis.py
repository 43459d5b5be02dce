"""Multilevel nested dissection by METIS."""

import numpy as np

from sparsebook.ordering.graph import Graph
from sparsebook.ordering.tree import EliminationTree, elimination_tree


def metis(graph: Graph) -> EliminationTree:
    """Dissect with METIS's default options."""
    if len(graph.idx) == 0:
        return elimination_tree(graph, np.arange(graph.n))
    import pymetis

    index = pymetis.zero_copy_dtype()
    edges = pymetis.CSRAdjacency(graph.ptr.astype(index), graph.idx.astype(index))
    vertices, _ = pymetis.nested_dissection(edges, vweights=graph.weight.astype(index))
    return elimination_tree(graph, np.array(vertices, np.int64))
