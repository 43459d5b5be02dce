"""Duff and Koster's preparation of a matrix: large entries to the diagonal, scaling, and RCM."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sparsebook.core.checks import as_choice, as_matrix
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.iterative.incomplete import IncompleteLU, Transformation
from sparsebook.matching.result import Matching
from sparsebook.scaling.matching_based import scaling_from_matching
from sparsebook.scaling.ruiz import ruiz
from sparsebook.solvers.preparation import row_matching


def preconditioner(
    A: MatrixLike,
    *,
    matching: Any = "product",
    scale: bool = True,
    rcm: bool = True,
    level: int | None = None,
    drop_tolerance: float | None = None,
    max_fill: int | None = None,
    pivot_floor: float = 1e-4,
) -> IncompleteLU:
    """An incomplete factorization of the matched, scaled and reordered matrix, for ``A`` itself.

    Parameters
    ----------
    A : sparse or dense matrix
        Square, and real or complex.
    matching : str, Matching or None
        What to put on the diagonal: an objective of `match`, or a matching of ``A``.
    scale : bool
        Scale to an I-matrix after a product matching, and otherwise by Ruiz's iteration.
    rcm : bool
        Then permute symmetrically by reverse Cuthill-McKee.
    level, drop_tolerance, max_fill
        As in `ilu`. With none of them it is ILUT, with a drop tolerance of 1e-4 and at most 20
        entries a side more than twice those of an average row of ``A``.
    pivot_floor : float
        As in `ilu`. Even a large diagonal can cancel, so here it is on by default.

    Returns
    -------
    IncompleteLU
        A ``LinearOperator`` that approximates A⁻¹ in the caller's own order and units, for
        `krylov` or as ``M`` in SciPy's solvers.

    Raises
    ------
    SingularMatrixError
        If ``A`` is structurally singular, or the factorization breaks down.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> A = sb.gallery.scrambled(sb.gallery.convection_diffusion((10, 10)))
    >>> sb.krylov(A, np.ones(100), preconditioner=sb.preconditioner(A)).converged
    True
    """
    matrix = as_matrix(A, square=True)
    matching, n = row_matching(matrix, matching), matrix.shape[0]
    if level is None and drop_tolerance is None and max_fill is None:
        drop_tolerance, max_fill = 1e-4, 20 + 2 * matrix.nnz // max(n, 1)
    scale, rcm = as_choice(scale, (True, False), "scale"), as_choice(rcm, (True, False), "rcm")
    change = prepare(matrix, matching, scale, rcm)
    rows = as_matrix(change.apply(matrix), transposed=True)
    return IncompleteLU(rows, change, level, drop_tolerance, max_fill, pivot_floor)


def prepare(A: Csc, matching: Matching | None, scale: bool, rcm: bool) -> Transformation:
    """The permutations and the scaling that ``preconditioner`` describes."""
    n = A.shape[0]
    columns, row_scale, col_scale = np.arange(n), np.ones(n), np.ones(n)
    rows = columns if matching is None else matching.permutation
    if scale:
        scaling = None
        if matching is not None and matching.objective == "product":
            scaling = scaling_from_matching(A, matching, symmetric=False, warn=False)
        if scaling is None or not scaling.converged:
            scaling = ruiz(A, [(np.inf, 20)], 1e-2, False)
        row_scale, col_scale = scaling.row, scaling.col
    if rcm and n > 0:
        pattern = A.with_values(np.ones(A.nnz)).to_scipy()[rows]
        columns = reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True).astype(np.int64)
    return Transformation(rows[columns], columns, row_scale, col_scale)


def structural_symmetry(A: MatrixLike, *, stored_zeros: bool = False) -> float:
    """The share of the entries a_ij for which a_ji is an entry too, those on the diagonal included.

    Parameters
    ----------
    A : sparse or dense matrix
        Square. Without any entry it counts as symmetric.
    stored_zeros : bool
        Count stored zeros as entries, as Duff and Koster do.

    Examples
    --------
    >>> import sparsebook as sb
    >>> sb.structural_symmetry([[1, 2, 3], [4, 0, 0], [0, 0, 0]])
    0.75
    """
    matrix = as_matrix(
        A, square=True, keep_zeros=as_choice(stored_zeros, (True, False), "stored_zeros")
    )
    pattern = matrix.with_values(np.ones(matrix.nnz)).to_scipy()
    return float(pattern.multiply(pattern.T).nnz / matrix.nnz) if matrix.nnz else 1.0
