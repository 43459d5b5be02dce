"""The orderings by name, and the choice among them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice, as_matrix, as_permutation
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.ordering.graph import Graph, adjacency, compress, expand, quotient
from sparsebook.ordering.metis import metis
from sparsebook.ordering.minimum_degree import minimum_degree
from sparsebook.ordering.pairs import pivot_pairs
from sparsebook.ordering.tree import EliminationTree, elimination_tree

METHODS = ("auto", "amd", "amf", "metis", "spectral", "matching", "natural")
# Dissection is tried when the factorization would cost this many flops for each edge.
_FLOPS_AN_EDGE = 40_000


@dataclass(frozen=True, eq=False)
class Ordering:
    """An elimination tree of ``graph``, whose vertex ``group[i]`` holds unknown ``i``.

    ``group`` is ``None`` if the vertices are the unknowns themselves.
    """

    graph: Graph
    group: Array | None
    tree: EliminationTree
    method: str
    reason: str


def order(A: MatrixLike, method: Any = "auto", *, matching: Any = None) -> Array:
    """A permutation ``p`` for which ``A[p][:, p]`` has sparse factors."""
    ordering = find_ordering(as_matrix(A, square=True), method, matching, "method")
    return expand(ordering.tree.vertices, ordering.group)


def find_ordering(A: Csc, method: Any, matching: Any, name: str) -> Ordering:
    """Order ``A`` as ``order`` does; ``name`` is what the caller calls ``method``."""
    given = None
    if method is None or isinstance(method, str):
        method = as_choice(method, METHODS, name)
    else:
        given, method = as_permutation(method, A.shape[0], name), "given"
    if matching is not None and method != "matching":
        raise InputError(f"matching is used only with {name}='matching'")
    graph, reason = adjacency(A), "as asked"
    group: Array | None
    if method in ("given", "natural"):
        vertices = np.arange(graph.n) if given is None else given
        return Ordering(graph, None, elimination_tree(graph, vertices), method, reason)
    if method == "matching":
        group, count = pivot_pairs(A, _row_of_col(A, matching))
        graph = quotient(graph, group, count)
        tree, inside, reason = _automatic(graph)
        reason = f"{A.shape[0] - count} pairs, ordered by {inside}: {reason}"
        return Ordering(graph, group, tree, method, reason)
    graph, group = compress(graph)
    if method == "auto":
        return Ordering(graph, group, *_automatic(graph))
    return Ordering(graph, group, elimination_tree(graph, _named(graph, method)), method, reason)


def _named(graph: Graph, method: str) -> Array:
    if method == "metis":
        return metis(graph)
    if method == "spectral":
        from sparsebook.ordering.spectral import spectral_dissection

        return spectral_dissection(graph)
    return minimum_degree(graph, fill=method == "amf")[0]


def _automatic(graph: Graph) -> tuple[EliminationTree, str, str]:
    """Minimum fill, and nested dissection as well where it could save more time than it takes."""
    vertices, flops = minimum_degree(graph, fill=True)
    if flops <= _FLOPS_AN_EDGE * (len(graph.idx) + graph.n):
        reason = f"{flops:.1e} flops are too few to repay nested dissection"
        return elimination_tree(graph, vertices), "amf", reason
    tree = elimination_tree(graph, metis(graph))
    if tree.flops < flops:
        return tree, "metis", f"{tree.flops:.1e} flops, against {flops:.1e} by minimum fill"
    reason = f"{flops:.1e} flops, against {tree.flops:.1e} by nested dissection"
    return elimination_tree(graph, vertices), "amf", reason


def _row_of_col(A: Csc, matching: Any) -> Array:
    from sparsebook.matching import Matching, match

    if not isinstance(matching, Matching):
        matching = match(A, "product", method="auto" if matching is None else matching)
    rows, n = np.array(matching.row_of_col, np.int64), A.shape[0]
    if len(rows) != n or rows.max(initial=-1) >= n:
        raise InputError(f"matching belongs to another matrix: A is {n} x {n}")
    return rows
