"""The orderings by name, and the choice among them."""

from typing import Any, NamedTuple

import numpy as np

from sparsebook.core.checks import as_choice, as_matrix, as_permutation
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.core.patterns import without_zeros
from sparsebook.ordering.graph import (
    Graph,
    adjacency_and_symmetry,
    compress,
    expand,
    is_full_envelope,
    quotient,
)
from sparsebook.ordering.metis import has_metis, metis
from sparsebook.ordering.minimum_degree import minimum_degree
from sparsebook.ordering.multilevel import contested_dissection, quick_dissection
from sparsebook.ordering.pairs import pivot_pairs
from sparsebook.ordering.tree import EliminationTree, elimination_tree, subtree

METHODS = ("auto", "amd", "amf", "dissection", "metis", "spectral", "matching", "natural")
# Dissection takes time in proportion to edges + 12 vertices. These many flops for each such unit
# repay it: the quick kind tends to halve the flops of minimum fill, and METIS may save a few more.
_REPAYS_DISSECTION, _REPAYS_METIS = 5_000, 100_000


class Ordering(NamedTuple):
    """An elimination tree of ``graph``, whose vertex ``group[i]`` holds unknown ``i``.

    ``group`` is ``None`` if the vertices are the unknowns themselves. ``symmetry`` is the share of
    the matrix's entries off the diagonal whose mirror images are entries too.
    """

    graph: Graph
    group: Array | None
    tree: EliminationTree
    method: str
    reason: str
    symmetry: float = 1.0

    @property
    def permutation(self) -> Array:
        tree, group = self.tree, self.group
        return tree.vertices if group is None else expand(tree.vertices, group, tree.weight)

    def component(self, root: int) -> tuple[int, "Ordering"]:
        """The first unknown of the tree under step ``root``, and that tree alone.

        Its unknowns must be consecutive, and so must its vertices.
        """
        tree, graph, group = subtree(self.tree, root), self.graph, self.group
        first = low = int(tree.vertices.min())
        high, count = low + len(tree.vertices), int(tree.weight.sum())
        if group is not None:
            first = int(graph.weight[:low].sum())
            group = group[first : first + count] - low
        ptr = graph.ptr[low : high + 1]
        graph = Graph(ptr - ptr[0], graph.idx[ptr[0] : ptr[-1]] - low, graph.weight[low:high])
        tree = tree._replace(vertices=tree.vertices - low)
        return first, Ordering(graph, group, tree, self.method, self.reason)


def order(A: MatrixLike, method: Any = "auto", *, matching: Any = None) -> Array:
    """A permutation ``p`` for which ``A[p][:, p]`` has sparse factors.

    Parameters
    ----------
    A : sparse or dense matrix
        Square. All methods but ``"matching"`` read only the pattern of A + Aᵀ.
    method : str or array of int
        ``"auto"``
            ``"amf"``, and also nested dissection if the flops that it may save repay its time.
        ``"amd"``, ``"amf"``
            Approximate minimum degree, and approximate minimum fill.
        ``"dissection"``, ``"metis"``, ``"spectral"``
            Nested dissection: a quick multilevel one, METIS's, and by Fiedler vectors.
        ``"matching"``
            For symmetric indefinite matrices: keeps together the 2×2 pivots that a matching of
            large entries suggests, and orders them by ``"auto"``.
        ``"natural"``, or a permutation
            That order, rearranged only as far as leaves the fill unchanged.
    matching : Matching or str, optional
        For ``"matching"``: a matching of ``A``, or a method of `match` for the product. The
        default is the exact one.

    Returns
    -------
    ndarray of int
        A postorder of its own elimination tree.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> arrow = np.eye(5)
    >>> arrow[0] = arrow[:, 0] = 1
    >>> int(sb.order(arrow, "amd")[0]) != 0
    True
    """
    return find_ordering(as_matrix(A, square=True), method, matching, "method").permutation


def check_method(method: Any, name: str) -> str:
    """One of the ``METHODS``."""
    return as_choice(method, METHODS, name)


def find_ordering(
    A: Csc, method: Any, matching: Any, name: str, is_symmetric: bool = False
) -> Ordering:
    """Order ``A`` as ``order`` does; ``name`` is what the caller calls ``method``."""
    given = None
    if method is None or isinstance(method, str):
        method = check_method(method, name)
    else:
        given, method = as_permutation(method, A.shape[0], name), "given"
    if matching is not None and method != "matching":
        raise InputError(f"matching is used only with {name}='matching'")
    (graph, symmetry), reason = adjacency_and_symmetry(A, is_symmetric), "as asked"
    group: Array | None
    if method == "auto" and is_full_envelope(graph.ptr, graph.idx):
        method, reason = "natural", "the matrix is a full band, which has no fill"
    if method in ("given", "natural"):
        vertices = np.arange(graph.n) if given is None else given
        return Ordering(graph, None, elimination_tree(graph, vertices), method, reason, symmetry)
    if method == "matching":
        group, count = pivot_pairs(A, _row_of_col(A, matching))
        graph = quotient(graph, group, count)
        tree, inside, reason = _automatic(graph)
        reason = f"{A.shape[0] - count} pairs, ordered by {inside}: {reason}"
        return Ordering(graph, group, tree, method, reason, symmetry)
    graph, group = compress(graph)
    if method == "auto":
        return Ordering(graph, group, *_automatic(graph), symmetry)
    return Ordering(graph, group, _named(graph, method), method, reason, symmetry)


def _named(graph: Graph, method: str) -> EliminationTree:
    if method == "metis":
        return metis(graph)
    if method == "dissection":
        return quick_dissection(graph)
    if method == "spectral":
        # Here and below, an import that a first solve does not need waits until it is used.
        from sparsebook.ordering.spectral import spectral_dissection

        return spectral_dissection(graph)
    return minimum_degree(graph, fill=method == "amf")


def _automatic(graph: Graph) -> tuple[EliminationTree, str, str]:
    """Minimum fill, and nested dissection as well where it could save more time than it takes."""
    trees = {"amf": minimum_degree(graph, fill=True)}
    flops, size = trees["amf"].flops, len(graph.idx) + 12 * graph.n
    if graph.n < 200 or flops <= _REPAYS_DISSECTION * size:
        return trees["amf"], "amf", "nested dissection would not repay its time"
    pieces = min(int(16 * (flops / (_REPAYS_DISSECTION * size)) ** 0.5), 128)
    trees["dissection"], suits_coarsening = contested_dissection(graph, pieces)
    least = min(flops, trees["dissection"].flops)
    if (suits_coarsening or least == flops) and least > _REPAYS_METIS * size and has_metis():
        trees["metis"] = metis(graph)
    best = min(trees, key=lambda method: trees[method].flops)
    listed = ", ".join(f"{method} {tree.flops:.1e}" for method, tree in trees.items())
    return trees[best], best, f"it has the fewest flops ({listed})"


def _row_of_col(A: Csc, matching: Any) -> Array:
    from sparsebook.matching.methods import match
    from sparsebook.matching.result import Matching

    if not isinstance(matching, Matching):
        matching = match(
            without_zeros(A), "product", method="auto" if matching is None else matching
        )
    rows, n = np.array(matching.row_of_col, np.int64), A.shape[0]
    if len(rows) != n or rows.max(initial=-1) >= n:
        raise InputError(f"matching belongs to another matrix: A is {n} x {n}")
    return rows
