"""Small patterns, and dense elimination as the oracle for everything symbolic."""

import numpy as np
import scipy.sparse as sp


def grid(*shape):
    """The Laplacian of a grid, positive definite."""
    A = sp.csc_array((1, 1))
    for size in shape:
        A = sp.kronsum(A, sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)))
    return sp.csc_array(A)


def random_pattern(seed):
    """Unsymmetric, often disconnected, and for one seed in three with several unknowns a node."""
    rng = np.random.default_rng(seed)
    n = 1 + seed % 23
    A = (rng.random((n, n)) < rng.uniform(0.3, 3) / n) * rng.uniform(1, 2, (n, n))
    if seed % 3 == 0:
        node = rng.permutation(np.repeat(np.arange(n), rng.integers(1, 4, n)))
        A = (A + np.eye(n))[np.ix_(node, node)]
    return A


def filled(A, permutation):
    """The pattern of L."""
    A = A.toarray() if sp.issparse(A) else A
    L = ((A != 0) | (A.T != 0) | np.eye(len(A), dtype=bool))[np.ix_(permutation, permutation)]
    for j in range(len(L)):
        L[j:, j:] |= np.outer(L[j:, j], L[j:, j])
    return np.tril(L)
