"""Dense, slow versions of the scalings, and small matrices to try them on."""

import numpy as np
import scipy.sparse as sp


def sample(m, n, seed, density=0.5, decades=6):
    """A dense array with zeros, signs and magnitudes over some decades."""
    rng = np.random.default_rng(seed)
    values = rng.choice([-1, 1], (m, n)) * 10 ** rng.uniform(-decades / 2, decades / 2, (m, n))
    return values * (rng.random((m, n)) < density)


def symmetric_sample(n, seed, **options):
    lower = np.tril(sample(n, n, seed, **options))
    return lower + np.tril(lower, -1).T


def norms(A, p):
    """The norms of the rows and of the columns."""
    A = A.toarray() if sp.issparse(A) else A
    return np.linalg.norm(A, p, axis=1), np.linalg.norm(A, p, axis=0)


def dense_ruiz(A, schedule):
    """Algorithm 1 as printed, with the scaled matrix stored."""
    row, col = np.ones(A.shape[0]), np.ones(A.shape[1])
    for p, sweeps in schedule:
        for _ in range(sweeps):
            r, c = norms(row[:, None] * A * col, p)
            row, col = row / np.sqrt(np.where(r, r, 1)), col / np.sqrt(np.where(c, c, 1))
    return row, col


def assert_usable(s):
    for factors in (s.row, s.col):
        assert np.isfinite(factors).all()
        assert (factors > 0).all()
