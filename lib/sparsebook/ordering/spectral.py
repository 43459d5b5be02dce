"""Spectral nested dissection, the ordering of Karypis and Kumar's experiments.

Pothen, Simon and Liou's separator cuts the graph at the median of its Fiedler vector, and takes a
smallest set of vertices that covers the cut edges.
"""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.csgraph import connected_components

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.matching.cardinality import konig_cover, maximum_matching
from sparsebook.matching.pairs import Pairs
from sparsebook.ordering.dissection import dissect
from sparsebook.ordering.graph import Graph, inverse
from sparsebook.ordering.separators import SEPARATOR, breadth_first, peripheral
from sparsebook.ordering.tree import EliminationTree

_SMALLEST = 100
_MAX_STEPS = 2000
_TOLERANCE = 1e-2  # on the residual of the eigenpair, relative to its eigenvalue


def spectral_dissection(graph: Graph) -> EliminationTree:
    """Dissect down to small pieces."""
    return dissect(graph, spectral_separator, _SMALLEST)


def spectral_separator(graph: Graph) -> Array:
    """The side of each vertex. A graph in several components is split between them."""
    edges = sp.csr_array((np.ones(len(graph.idx)), graph.idx, graph.ptr), shape=(graph.n,) * 2)
    count, component = connected_components(edges, connection="strong")
    if count > 1:
        return _halves(np.bincount(component, graph.weight))[component]
    ranking = np.argsort(fiedler_vector(graph), kind="stable")
    side = _halves(graph.weight[ranking])[inverse(ranking)]
    tail, head = np.repeat(np.arange(graph.n), np.diff(graph.ptr)), graph.idx
    is_cut = side[tail] < side[head]
    side[_vertex_cover(tail[is_cut], head[is_cut])] = SEPARATOR
    return side


def fiedler_vector(graph: Graph) -> Array:
    """The eigenvector of the second smallest eigenvalue of a connected graph's Laplacian.

    Lanczos's method, from a breadth-first numbering. It runs twice, for the tridiagonal matrix
    and then for the vector, and so stores no basis.
    """
    weight = graph.weight.astype(float)
    start = inverse(breadth_first(graph, peripheral(graph))[0]).astype(float)
    start -= start @ weight / weight.sum()
    start /= np.sqrt(start**2 @ weight)
    alpha, beta, ritz = np.zeros(_MAX_STEPS), np.zeros(_MAX_STEPS + 1), np.zeros(_MAX_STEPS)
    fiedler, fixed = np.zeros(graph.n), (graph.ptr, graph.idx, weight, alpha, beta, ritz)
    basis, steps = np.stack([start, fiedler]), 0
    while steps < _MAX_STEPS:
        steps = _lanczos(*fixed, basis, fiedler, steps, min(steps * 5 // 4 + 20, _MAX_STEPS))
        value, vector = eigh_tridiagonal(alpha[:steps], beta[1:steps], False, "i", (0, 0))
        if abs(beta[steps] * vector[-1, 0]) <= _TOLERANCE * value[0]:
            break
    ritz[:steps] = vector[:, 0]
    _lanczos(*fixed, np.stack([start, fiedler]), fiedler, 0, steps)
    return fiedler


@kernel
def _lanczos(
    ptr: Array,
    idx: Array,
    weight: Array,
    alpha: Array,
    beta: Array,
    ritz: Array,
    basis: Array,
    total: Array,
    begin: int,
    end: int,
) -> int:
    """Steps on (L x)(v) = Σ w(u) (x(v) - x(u)) over neighbours u, adding Σ ritz[k] qₖ to total.

    In the inner product with weights w, this is the Laplacian of the graph before its twins were
    merged. Returns the number of steps so far, which is under ``end`` if the space is exhausted.
    """
    n = len(total)
    for k in range(begin, end):
        q, r, diagonal = basis[k % 2], basis[1 - k % 2], 0.0
        for v in range(n):
            product = -beta[k] * r[v]
            for p in range(ptr[v], ptr[v + 1]):
                product += weight[idx[p]] * (q[v] - q[idx[p]])
            r[v] = product
            diagonal += weight[v] * q[v] * product
            total[v] += ritz[k] * q[v]
        mass, mean, square = 0.0, 0.0, 0.0
        for v in range(n):
            r[v] -= diagonal * q[v]
            mass += weight[v]
            mean += weight[v] * r[v]
            square += weight[v] * r[v] * r[v]
        alpha[k], beta[k + 1] = diagonal, np.sqrt(max(square - mean * mean / mass, 0.0))
        if beta[k + 1] <= 1e-10 * diagonal:
            return k + 1
        for v in range(n):  # rounding would bring back the constant eigenvector
            r[v] = (r[v] - mean / mass) / beta[k + 1]
    return end


def _halves(weight: Array) -> Array:
    """0 for the first items and 1 for the rest: as even as can be, and neither empty."""
    total = np.cumsum(weight)
    return (np.arange(len(weight)) > abs(total[:-1] - total[-1] / 2).argmin()).astype(np.int8)


def _vertex_cover(tail: Array, head: Array) -> Array:
    """A smallest set of vertices that meets each edge of a bipartite graph."""
    (tails, column), (heads, row) = (np.unique(end, return_inverse=True) for end in (tail, head))
    edges = as_matrix(sp.coo_array((np.ones(len(row)), (row, column))))
    pairs = Pairs.empty(edges.shape)
    maximum_matching(edges, pairs)
    row_cover, col_cover = konig_cover(edges, pairs)
    return np.concatenate([tails[col_cover], heads[row_cover]])
