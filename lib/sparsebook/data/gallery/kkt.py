"""KKT matrices [H Aᵀ; A 0] of quadratic programs, built from their CUTEst definitions.

The collection's versions were saved by an interior-point solver, which adds a term to the
diagonal of H. For cvxqp3 that term is 2I. For BLOCKQP and CONT we take 0.1 for each finite bound
of a variable. That constant was fitted to the sweeps that Amestoy, Duff, Ruiz and Uçar report.
"""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_integer, as_number
from sparsebook.core.csc import Array
from sparsebook.data.assembly import assemble, canonical
from sparsebook.data.limits import require_room

_BARRIER = 2.0
_PER_BOUND = 0.1
_CONTROL_COST = 0.01


def cvxqp(n: int, *, constraints: float = 0.75, convex: float = 1.0) -> sp.csc_array:
    """The KKT matrix of the CVXQP and NCVXQP families.

    With p_k(i) = ((k i - 1) mod n) + 1, H = Bᵀ diag(±i) B + 2I, where row i of B has ones at i,
    p_2(i) and p_3(i). Row i of A has 1, 2 and 3 at i, p_4(i) and p_5(i).

    Parameters
    ----------
    n : int
        The number of variables.
    constraints : float
        The number of rows of A, as a fraction of n.
    convex : float
        The fraction of the terms of H, counted from the first, whose sign is plus.

    Examples
    --------
    >>> cvxqp(1000).shape
    (1750, 1750)
    """
    n = as_integer(n, "n", 1)
    m = round(n * as_number(constraints, "constraints", 0, 1))
    positive = round(n * as_number(convex, "convex", 0, 1))
    require_room((n + m, n + m), 9 * n + 6 * m, "the KKT matrix")
    i = np.arange(1, n + 1)
    B = _equations((np.outer(i, [1, 2, 3]) - 1) % n, [1, 1, 1], n)
    A = _equations((np.outer(i[:m], [1, 4, 5]) - 1) % n, [1, 2, 3], n)
    H = B.T @ sp.diags_array(np.where(i <= positive, 1.0, -1.0) * i) @ B
    return _saddle_point(H + _BARRIER * sp.eye_array(n), A)


def blockqp(n: int, *, blocks: int = 10) -> sp.csc_array:
    """The KKT matrix of BLOCKQP1, which has ``blocks`` + 1 dense rows and columns.

    The objective is Σ xᵢ yᵢ + ½ Σ zⱼ², for i ≤ n and j ≤ ``blocks``. The constraints are
    xᵢ + yᵢ + Σ zⱼ for each i, and Σ (xᵢ + yᵢ) + Σ zⱼ minus a slack. The diagonal of the Hessian
    gains 0.1 for each bound: the slack has one, and the other variables have two.

    Examples
    --------
    >>> blockqp(100).shape
    (312, 312)
    """
    n, b = as_integer(n, "n", 1), as_integer(blocks, "blocks", 1)
    require_room((3 * n + b + 2,) * 2, n * (2 * b + 12), "the KKT matrix")
    identity, variables = sp.eye_array(n), 2 * n + b + 1
    products = sp.block_array([[None, identity], [identity, None]])
    H = sp.block_diag([products, sp.eye_array(b), sp.csc_array((1, 1))])
    each = sp.hstack([identity, identity, np.ones((n, b)), sp.csc_array((n, 1))])
    total = sp.csc_array([np.append(np.ones(variables - 1), -1.0)])
    bounds = np.append(np.full(variables - 1, 2), 1)
    return _saddle_point(H + sp.diags_array(_PER_BOUND * bounds), sp.vstack([each, total]))


def control(N: int) -> sp.csc_array:
    """The KKT matrix of the boundary control problems CONT-201 (N = 200) and CONT-300.

    The unknowns lie on an (N + 1)² grid without its corners, with h = 1 / N. They satisfy the
    five-point Laplace equation inside, a Neumann condition on one side and a Robin condition on
    the two sides next to it. H is diagonal: h² on the square [¼, ¾]², h / 100 on the fourth side,
    which is the control, and 0.2 more everywhere for the bounds. The unknowns of the objective come
    first; otherwise unknowns and equations go through the grid row by row.

    Examples
    --------
    >>> control(10).shape
    (225, 225)
    """
    N = as_integer(N, "N", 2)
    h, n = 1 / N, (N + 1) ** 2 - 4
    require_room((2 * n, 2 * n), 11 * n, "the KKT matrix")
    central = abs(4 * np.arange(N + 1) - 2 * N) <= N
    weights = np.outer(central, central) * h * h
    weights[1:-1, N] = _CONTROL_COST * h
    present = np.ones((N + 1, N + 1), bool)
    present[::N, ::N] = False
    points = np.flatnonzero(present)
    points = points[np.argsort(weights.flat[points] == 0, kind="stable")]
    y = np.zeros_like(present, np.int64)
    y.flat[points] = np.arange(n)
    star = [y[1:-1, 1:-1], y[:-2, 1:-1], y[2:, 1:-1], y[1:-1, :-2], y[1:-1, 2:]]
    blocks = [
        (np.stack(star, axis=-1).reshape(-1, 5), [4.0, -1, -1, -1, -1]),
        (y[1:-1, [0, 1]], [1.0, -1]),
        (y[[0, 1], 1:-1].T, [1 - h, -1]),
        (y[[N, N - 1], 1:-1].T, [1 - h, -1]),
    ]
    A = sp.vstack([_equations(unknowns, row, n) for unknowns, row in blocks], "csr")
    places = points[np.concatenate([unknowns[:, 0] for unknowns, _ in blocks])]
    H = sp.diags_array(weights.flat[points] + 2 * _PER_BOUND)
    return _saddle_point(H, A[np.argsort(places)])


def _equations(unknowns: Array, weights: list[float], n: int) -> sp.csc_array:
    """Row i has ``weights`` in the columns ``unknowns[i]``. Coinciding entries add."""
    m, k = unknowns.shape
    return assemble((m, n), np.repeat(np.arange(m), k), unknowns.ravel(), np.tile(weights, m))


def _saddle_point(H: sp.sparray, A: sp.sparray) -> sp.csc_array:
    return canonical(sp.block_array([[H, A.T], [A, None]]))


RECONSTRUCTIONS: Mapping[str, Callable[[], sp.csc_array]] = MappingProxyType(
    {
        "GHS_indef/blockqp1": partial(blockqp, 20_000),
        "GHS_indef/cont-201": partial(control, 200),
        "GHS_indef/cont-300": partial(control, 300),
        "GHS_indef/cvxqp3": partial(cvxqp, 10_000),
        "GHS_indef/ncvxqp3": partial(cvxqp, 50_000, constraints=0.5, convex=0.75),
        "GHS_indef/ncvxqp5": partial(cvxqp, 50_000, constraints=0.25, convex=0.5),
        "GHS_indef/ncvxqp7": partial(cvxqp, 50_000, constraints=0.75, convex=0.25),
    }
)
"""Builders of matrices with the construction, order and entry count of the collection's."""
