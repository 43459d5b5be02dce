"""Whether a matrix is symmetric or Hermitian to rounding, decided for each pair of entries.

Mirror entries may differ by the rounding of the larger one. Where a sum has cancelled they may
differ by more, but only by what is negligible beside the units of i and j, which follow any
symmetric scaling. Unless the two agree to half their digits, it must also be negligible in each of
the rows and columns i and j, so that one large diagonal entry cannot excuse it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel
from sparsebook.solvers.entries import Survey

DOUBLE, SINGLE = 1e-13, 1e-5  # the rounding of a product such as B @ W @ B.T


def rounding_of(A: MatrixLike) -> float:
    """The relative rounding of the number type in which the user made A."""
    return SINGLE if getattr(getattr(A, "dtype", None), "char", "d") in "efF" else DOUBLE


def unsymmetric_pair(
    A: Csc,
    survey: Survey,
    rounding: float = DOUBLE,
    conjugate: bool = True,
    total: Callable[[Array], Array] | None = None,
) -> tuple[int, int] | None:
    """An entry that differs from its mirror image, or from its conjugate; None if none does.

    With ``total``, A is one rank's share of the pairs, and that sums a vector over all ranks.
    """
    whole = total or np.asarray
    sums = whole(survey.row_sums), whole(survey.col_sums)
    problem = A.ptr, A.idx, A.val, conjugate, rounding, *sums
    if total is None:  # most unsymmetric matrices show it without the units
        i, j = _first_unsymmetric(*problem, sums[0][:0])
        if i >= 0:
            return i, j
    i, j = _first_unsymmetric(*problem, _units(A, whole(survey.diagonal), whole))
    return None if i < 0 else (i, j)


def symmetric_part(A: Csc, conjugate: bool = True) -> Csc:
    """(A + Aᴴ) / 2, or (A + Aᵀ) / 2."""
    half = A.to_scipy() / 2
    return as_matrix(half + (half.T.conj() if conjugate else half.T))


def not_symmetric(caller: str, A: Csc, i: int, j: int, below: bool, above: bool) -> InputError:
    """The error for aᵢⱼ ≠ aⱼᵢ, in a matrix with entries ``below`` or ``above`` its diagonal."""
    kind, mirror = "symmetric", "A.T"
    if A.val.dtype.kind == "c":
        kind, mirror = (
            "Hermitian" if caller == "cholesky" else "Hermitian or symmetric",
            "A.conj().T",
        )
    if below != above:
        return InputError(
            f"{caller} needs both triangles of a {kind} matrix, but A holds only the "
            f"{'lower' if below else 'upper'} one; pass "
            f"A + {mirror} - scipy.sparse.diags_array(A.diagonal()), or use lu if A is triangular"
        )
    entries = A.to_scipy()
    other = f" and A[{j}, {i}] = {entries[j, i]}" if i != j else ""
    return InputError(
        f"{caller} needs a {kind} matrix, but A[{i}, {j}] = {entries[i, j]}{other}; "
        f"use lu, or pass (A + {mirror}) / 2"
    )


def _units(A: Csc, diagonal: Array, whole: Callable[[Array], Array]) -> Array:
    """Σₖ |aᵢₖ| / √|aₖₖ|: about √|aᵢᵢ| in a definite matrix, and the size that elimination gives a
    weak diagonal. It is infinite where no aₖₖ is at hand."""
    roots = np.sqrt(np.abs(diagonal))
    with np.errstate(all="ignore"):
        filled = whole(abs(A.to_scipy()) @ np.where(roots > 0, 1 / roots, 0.0))
    return np.where(filled > 0, filled, np.inf)


@kernel(allocates=False)
def _first_unsymmetric(
    ptr: Array,
    idx: Array,
    val: Array,
    conjugate: bool,
    rounding: float,
    row_sums: Array,
    col_sums: Array,
    units: Array,
) -> tuple[int, int]:
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            i: Any = np.int64(idx[p])
            low, high = ptr[i], ptr[i + 1]
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if idx[middle] < j else (low, middle)
            size = gap = abs(val[p])
            if low < ptr[i + 1] and idx[low] == j:
                gap = abs(val[p] - (val[low].conjugate() if conjugate else val[low]))
            if gap > rounding * size:
                line = min(min(row_sums[i], col_sums[i]), min(row_sums[j], col_sums[j]))
                agrees = gap <= rounding**0.5 * size or gap <= rounding * line
                if not (agrees and (len(units) == 0 or gap <= rounding * units[i] * units[j])):
                    return i, j
    return -1, -1
