"""Finite differences on regular grids, with Dirichlet boundaries and nodes in row-major order."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_array, as_choice, as_integer
from sparsebook.core.errors import InputError
from sparsebook.data.assembly import assemble, canonical
from sparsebook.data.limits import require_room


def laplacian(
    shape: int | Sequence[int], *, stencil: str = "star", unknowns: int = 1
) -> sp.csc_array:
    """The symmetric positive definite matrix of -Δu on a grid of any dimension.

    Parameters
    ----------
    shape : int or sequence of int
        Nodes along each axis.
    stencil : {"star", "box"}
        A star joins a node to its neighbours along the axes (5 points in 2D, 7 in 3D), a box to
        the diagonal ones too (9 and 27). Each neighbour has weight -1, and their number is on
        the diagonal.
    unknowns : int
        Unknowns at each node, numbered together and all coupled, as in elasticity. The matrix is
        the Kronecker product of the scalar one with (I + 11ᵀ) / 2.

    Examples
    --------
    >>> laplacian(3).toarray()
    array([[ 2., -1.,  0.],
           [-1.,  2., -1.],
           [ 0., -1.,  2.]])
    >>> laplacian((4, 4, 4), stencil="box", unknowns=3).shape
    (192, 192)
    """
    sizes, k = as_sizes(shape), as_integer(unknowns, "unknowns", 1)
    d = len(sizes)
    is_star = as_choice(stencil, ("star", "box"), "stencil") == "star"
    neighbours = 2 * d if is_star else 3**d - 1
    n = math.prod(sizes) * k
    require_room((n, n), n * k * (neighbours + 1), "the Laplacian")
    if is_star:
        weights = {_step(d, axis, sign): -1.0 for axis in range(d) for sign in (-1, 1)}
    else:
        weights = dict.fromkeys(itertools.product((-1, 0, 1), repeat=d), -1.0)
    A = _stencil_matrix(sizes, weights | {(0,) * d: float(neighbours)})
    return A if k == 1 else canonical(sp.kron(A, (np.eye(k) + 1) / 2, format="coo"))


def convection_diffusion(
    shape: int | Sequence[int], *, peclet: float | Sequence[float] = 0.5
) -> sp.csc_array:
    """The unsymmetric matrix of -Δu + v·∇u by central differences, times h².

    Parameters
    ----------
    shape : int or sequence of int
        Nodes along each axis.
    peclet : float or sequence of float
        The cell Péclet number p = v h / 2, for all axes or for each. The stencil along an axis is
        (-1 - p, 2, -1 + p), so the diagonal dominates while |p| ≤ 1.

    Examples
    --------
    >>> convection_diffusion(2, peclet=0.25).toarray()
    array([[ 2.  , -0.75],
           [-1.25,  2.  ]])
    """
    sizes, p = as_sizes(shape), as_array(peclet, "peclet")
    d, n = len(sizes), math.prod(sizes)
    if p.shape not in ((), (1,), (d,)):
        raise InputError(f"peclet must be one number or {d}, but it has shape {p.shape}")
    require_room((n, n), n * (2 * d + 1), "the convection-diffusion matrix")
    p = np.broadcast_to(p, d)
    weights = {_step(d, axis, sign): sign * p[axis] - 1 for axis in range(d) for sign in (-1, 1)}
    return _stencil_matrix(sizes, weights | {(0,) * d: 2.0 * d})


def as_sizes(shape: Any) -> tuple[int, ...]:
    """One positive integer or several, as a tuple."""
    sizes = shape if isinstance(shape, Sequence) or np.ndim(shape) == 1 else [shape]
    if len(sizes) == 0:
        raise InputError("shape is empty")
    return tuple(as_integer(size, "each size in shape", 1) for size in sizes)


def _step(d: int, axis: int, sign: int) -> tuple[int, ...]:
    return tuple(sign * (k == axis) for k in range(d))


def _stencil_matrix(
    sizes: tuple[int, ...], weights: Mapping[tuple[int, ...], float]
) -> sp.csc_array:
    """a[x, x + s] = weights[s] wherever both nodes are on the grid."""
    node = np.arange(math.prod(sizes), dtype=np.int32).reshape(sizes)
    window = {-1: slice(None, -1), 0: slice(None), 1: slice(1, None)}
    rows = [node[tuple(window[-s] for s in step)].ravel() for step in weights]
    cols = [node[tuple(window[s] for s in step)].ravel() for step in weights]
    values = np.repeat(list(weights.values()), [len(part) for part in rows])
    return assemble((node.size, node.size), np.concatenate(rows), np.concatenate(cols), values)
