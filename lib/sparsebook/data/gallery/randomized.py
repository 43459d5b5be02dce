"""Random matrices whose rank, definiteness or inertia is known by construction."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_integer, as_number
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.assembly import assemble, canonical
from sparsebook.data.gallery.grids import as_sizes
from sparsebook.data.limits import require_room


def generator(seed: int) -> np.random.Generator:
    """NumPy's generator for a checked seed."""
    return np.random.default_rng(as_integer(seed, "seed"))


def log_uniform(rng: np.random.Generator, decades: float, size: int) -> Array:
    """10ᵘ with u uniform on an interval of length ``decades`` around 0."""
    return 10.0 ** (as_number(decades, "decades", 0, 300) * rng.uniform(-0.5, 0.5, size))


def random_matrix(
    shape: int | Sequence[int], *, per_column: int = 8, decades: float = 16, seed: int = 0
) -> sp.csc_array:
    """An unsymmetric matrix of full structural rank, with magnitudes spread widely.

    Parameters
    ----------
    shape : int or (int, int)
        The order, or the numbers of rows and columns.
    per_column : int
        Entries drawn for each column. One belongs to a hidden maximum matching, and the others
        are in random rows. Coinciding entries add.
    decades : float
        Magnitudes are log-uniform over this many powers of ten around 1. Signs are random.
    seed : int

    Examples
    --------
    >>> from scipy.sparse.csgraph import structural_rank
    >>> int(structural_rank(random_matrix((30, 50), per_column=1)))
    30
    """
    sizes, k = as_sizes(shape), as_integer(per_column, "per_column", 1)
    if len(sizes) > 2:
        raise InputError(f"shape must be an order, or rows and columns, not {sizes}")
    m, n = sizes[0], sizes[-1]
    require_room((m, n), max(m, n * k), "the random matrix")
    rng = generator(seed)
    rows = rng.integers(m, size=(n, k))
    rows[:, 0] = rng.permutation(max(m, n))[:n] % m
    values = log_uniform(rng, decades, n * k) * rng.choice([-1.0, 1.0], n * k)
    return assemble((m, n), rows.ravel(), np.repeat(np.arange(n), k), values)


def random_spd(n: int, *, per_column: int = 8, seed: int = 0) -> sp.csc_array:
    """A symmetric matrix with a random pattern, positive definite by diagonal dominance.

    A column has about ``per_column`` entries off the diagonal. Every eigenvalue is at least 1.

    Examples
    --------
    >>> bool(np.linalg.eigvalsh(random_spd(20).toarray()).min() >= 1)
    True
    """
    n, k = as_integer(n, "n", 1), as_integer(per_column, "per_column")
    require_room((n, n), n * (k + 1), "the random matrix")
    return _definite(generator(seed), n, k)


def random_indefinite(
    n: int, *, negative: int | None = None, per_column: int = 8, seed: int = 0
) -> sp.csc_array:
    """A symmetric saddle-point matrix [H Bᵀ; B 0] in random order, of known inertia.

    H is positive definite and B has full rank, so the inertia is (n - negative, negative, 0).

    Parameters
    ----------
    n : int
        The order.
    negative : int, optional
        The number of negative eigenvalues and of zeros on the diagonal: at most n / 2, and by
        default n // 3.
    per_column : int
        About how many entries a column of H has off the diagonal, and a row of B.
    seed : int

    Examples
    --------
    >>> int((np.linalg.eigvalsh(random_indefinite(20, negative=7).toarray()) < 0).sum())
    7
    """
    n, k = as_integer(n, "n", 1), as_integer(per_column, "per_column")
    m = n // 3 if negative is None else as_integer(negative, "negative", 0, n // 2)
    require_room((n, n), 2 * n * (k + 1), "the random matrix")
    rng = generator(seed)
    H = _definite(rng, n - m, k)
    rows = np.repeat(np.arange(m), k)
    B = assemble((m, n - m), rows, rng.integers(n - m, size=m * k), rng.uniform(-1, 1, m * k))
    B = B + sp.diags_array(abs(B).sum(axis=1) + 1, shape=B.shape)
    order = rng.permutation(n)
    return canonical(sp.block_array([[H, B.T], [B, None]], format="csc")[order][:, order])


def _definite(rng: np.random.Generator, n: int, per_column: int) -> sp.csc_array:
    rows, cols = rng.integers(n, size=(2, n * per_column // 2))
    off = rows != cols
    half = assemble((n, n), rows[off], cols[off], rng.uniform(-1, 1, off.sum()))
    A = half + half.T
    return canonical(A + sp.diags_array(abs(A).sum(axis=0) + rng.uniform(1, 2, n)))
