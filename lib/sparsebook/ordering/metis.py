"""Multilevel nested dissection by METIS, on the platforms where pymetis is installed."""

from importlib.util import find_spec

import numpy as np

from sparsebook.core.errors import MissingExtraError
from sparsebook.ordering.graph import Graph
from sparsebook.ordering.tree import EliminationTree, elimination_tree


def has_metis() -> bool:
    """Whether ``metis`` can be called."""
    return find_spec("pymetis") is not None


def nested_dissection_name() -> str:
    """The name of the best nested dissection here: METIS's, or without it our own."""
    return "metis" if has_metis() else "dissection"


def metis(graph: Graph) -> EliminationTree:
    """Dissect with METIS's default options."""
    if not has_metis():
        raise MissingExtraError(
            'the ordering "metis" needs pymetis, which is not installed. Use "dissection", or '
            "run: pip install pymetis (where it has no wheel, that takes a C++ compiler)",
            name="pymetis",
        )
    if len(graph.idx) == 0:
        return elimination_tree(graph, np.arange(graph.n))
    import pymetis

    index = pymetis.zero_copy_dtype()
    edges = pymetis.CSRAdjacency(graph.ptr.astype(index), graph.idx.astype(index))
    vertices, _ = pymetis.nested_dissection(edges, vweights=graph.weight.astype(index))
    return elimination_tree(graph, np.array(vertices, np.int64))
