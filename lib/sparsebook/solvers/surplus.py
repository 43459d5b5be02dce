"""LDLᵀ of a structurally singular matrix, without the variables that it has too many of.

Such a variable has no pivot until its whole column vanishes, which may be at the root. Leaving
its row and column out keeps the rank, and gives it a zero pivot at once.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array, Csc
from sparsebook.core.patterns import selected
from sparsebook.solvers.decomposition import Decomposition, Factors

_SLICE = 1 << 21  # entries


def without(A: Csc, surplus: Array) -> Csc:
    """A with these rows and columns empty."""
    stays = np.ones(A.shape[0], bool)
    stays[surplus] = False
    return selected(A, stays[A.idx] & stays[A.columns()])


def completed(factors: Factors, parts: Decomposition, A: Csc, surplus: Array) -> Factors:
    """The factors of the whole matrix: the surplus comes last, with L₂₁ᴴ = D⁺ L₁₁⁻¹ A₁₂."""
    n, order, pieces = A.shape[0], factors.row_permutation, []
    columns = A.to_scipy()[:, surplus] @ sp.diags_array(factors.col_scale[surplus])
    width = max(_SLICE // n, 1)
    for start in range(0, len(surplus), width):
        y = parts.lower.forward(columns[:, start : start + width].toarray(order="C"))
        parts.pivots.solve(y)
        pieces.append(sp.csr_array(y.T.conj() if parts.hermitian else y.T))
    places = np.argsort(order)[surplus]
    spread = sp.eye_array(n, format="csc")[:, places]
    new = np.concatenate((np.delete(np.arange(n), places), places))
    L, D = (M[new][:, new] for M in (factors.L + spread @ sp.vstack(pieces), factors.D))
    L, orders = sp.csc_array(L), {"row_permutation": order[new], "col_permutation": order[new]}
    return replace(factors, L=L, D=D, U=L.T.conj() if parts.hermitian else L.T, **orders)
