"""What the methods for symmetric matrices share. They scale any other A as [0 A; Aᵀ 0]."""

from collections.abc import Iterator

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.matching.entries import bipartite, real_valued


def symmetric_form(A: Csc, symmetric: bool) -> Csc:
    """|A| if that is symmetric, else [0 |A|; |A|ᵀ 0]; without stored zeros."""
    A = A.with_values(np.abs(real_valued(A).val))
    if not A.val.all():
        kept = A.val > 0
        A = Csc(A.shape, np.append(0, np.cumsum(kept))[A.ptr], A.idx[kept], A.val[kept])
    return A if symmetric else bipartite(A)


def split(x: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The row part and the column part of a vector that belongs to the symmetric form."""
    return x[: shape[0]].copy(), x[len(x) - shape[1] :].copy()


def multiply(B: Csc, x: Array) -> Array:
    """B x, for a symmetric B."""
    y = np.empty(len(x))
    _multiply(B.ptr, B.idx, B.val, x, y)
    return y


def conjugate_gradients(B: Csc, diagonal: Array, b: Array) -> Iterator[tuple[Array, Array]]:
    """Each step towards the solution of (D + B) x = b, with the D⁻¹ (b - (D + B) x) it leaves.

    D, which is also the preconditioner, holds the row sums of the nonnegative B, so D + B is
    positive semidefinite. The steps end when rounding errors would take over.
    """
    residual = b.copy()
    direction = residual / diagonal
    rho = residual @ direction
    floor = 1e-30 * rho
    while rho > floor:
        image = multiply(B, direction) + diagonal * direction
        curvature = direction @ image
        # Along a null vector of an inconsistent system, this makes the step long but finite.
        alpha = rho / max(curvature, 1e-16 * rho)
        residual -= alpha * image
        scaled = residual / diagonal
        yield alpha * direction, scaled
        previous, rho = rho, residual @ scaled
        direction = scaled + (rho / previous) * direction


@kernel(reassociate=True)
def _multiply(ptr: Array, idx: Array, val: Array, x: Array, y: Array) -> None:
    for j in range(len(y)):
        total = 0.0
        for q in range(ptr[j], ptr[j + 1]):
            total += val[q] * x[idx[q]]
        y[j] = total
