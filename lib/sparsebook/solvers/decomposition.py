"""The numbers of a factorization: (R A C)[rows][:, columns] = L D U."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsebook.core.allocation import empty
from sparsebook.core.csc import Array
from sparsebook.core.elimination import Elimination, Triangle
from sparsebook.core.jit import kernel
from sparsebook.core.native import flat, short_loops
from sparsebook.scaling.result import Scaling
from sparsebook.solvers.pivots import Pivots

_UNSCALED = np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class Factors:
    """A factorization as SciPy arrays.

    With ``B = diag(row_scale) @ A @ diag(col_scale)``, ``B[row_permutation][:, col_permutation]``
    is ``L @ D @ U``. For Cholesky and LDLᵀ, ``U`` is ``L.T``, conjugated if A is Hermitian. ``D``
    is the identity except for LDLᵀ, and ``L`` has a unit diagonal except for Cholesky.
    """

    L: sp.csc_array
    D: sp.csc_array
    U: sp.csr_array
    row_permutation: Array
    col_permutation: Array
    row_scale: Array
    col_scale: Array

    def __repr__(self) -> str:
        return f"Factors(order {self.L.shape[0]}, {self.L.nnz:,} entries in L)"


@dataclass(eq=False)
class Side:
    """L with the rows' order and scale, or Uᵀ with the columns'."""

    triangle: Triangle
    order: Array
    scale: Array  # empty if there is none

    def forward(self, b: Array) -> Array:
        """L⁻¹ P R b, for a block of columns."""
        y = _permuted(np.ascontiguousarray(b), self.order, self.scale, False)
        self.triangle.forward(y)
        return y

    def backward(self, y: Array) -> Array:
        """R Pᵀ L⁻ᵀ y, for a block of columns that is overwritten."""
        self.triangle.backward(y)
        return _permuted(y, self.order, self.scale, True)

    def unpermuted(self, y: Array) -> Array:
        """Pᵀ y, for a block of columns."""
        return _permuted(y, self.order, _UNSCALED, True)

    def factors(self) -> Array:
        """A copy of the scale."""
        return self.scale.copy() if len(self.scale) else np.ones(len(self.order))


class Decomposition:
    """What an engine computed, in the user's numbering. Blocks are of the matrix's ``dtype``.

    ``matched_rows`` is the row permutation made before the engine ran. A ``hermitian`` factor,
    which a real symmetric one is too, has U = Lᴴ.
    """

    tolerance = 0.0  # the relative size of the entries that its zero pivots stand for

    def __init__(
        self,
        done: Elimination,
        dtype: np.dtype,
        scaling: Scaling | None,
        matched_rows: Array | None = None,
        hermitian: bool = False,
    ) -> None:
        rows = done.rows if matched_rows is None else matched_rows[done.rows]
        self.done, self.dtype, self.hermitian = done, dtype, hermitian
        self.lower = self.upper = Side(done.lower, rows, scaling.row if scaling else _UNSCALED)
        if done.upper is not done.lower:
            self.upper = Side(done.upper, done.columns, scaling.col if scaling else _UNSCALED)
        self.pivots = Pivots(done.diagonal, done.subdiagonal, hermitian)
        self.nullity = self.pivots.zeros

    def substitute(self, b: Array, transposed: bool = False) -> Array:
        """A⁻¹ b or A⁻ᵀ b, for a block of columns."""
        if transposed and self.hermitian:
            return self.substitute(b.conj()).conj()
        y = (self.upper if transposed else self.lower).forward(b)
        if self.pivots.subdiagonal is not None:  # the other kinds keep their pivots in a triangle
            self.pivots.solve(y)
        return self.lower.backward(y) if transposed else self.backward(y)

    def backward(self, y: Array) -> Array:
        """C Q U⁻¹ y, for a block of columns that is overwritten."""
        if self.hermitian and y.dtype.kind == "c":
            return self.upper.backward(y.conj()).conj()
        return self.upper.backward(y)

    def signs(self) -> tuple[int, int]:
        """The numbers of positive and negative eigenvalues of a Hermitian A."""
        return self.pivots.signs()

    def slogdet(self) -> tuple[complex, float]:
        """The sign and logarithm of det A, less the pivots that are zero."""
        factors = self.pivots.factors()
        sizes = np.abs(factors)
        sign, logarithm = (factors / sizes).prod(), float(np.log(sizes).sum())
        for side in (self.lower, self.upper):
            logarithm -= float(np.log(side.scale).sum())
            if self.lower is not self.upper:
                sign *= _sign(side.order.astype(np.int64))
        return sign, logarithm

    def explicit(self) -> Factors:
        """Copies of the parts."""
        lower, upper, n = self.lower, self.upper, len(self.lower.order)
        L = lower.triangle.to_scipy(n)
        U = (L if upper is lower else upper.triangle.to_scipy(n)).T
        D = (Pivots(np.ones(n)) if self.pivots.subdiagonal is None else self.pivots).to_scipy()
        orders = lower.order.copy(), upper.order.copy()
        U = U.conj(copy=False) if self.hermitian else U
        return Factors(L, D, U, *orders, lower.factors(), upper.factors())


@kernel
def _permuted(block: Array, order: Array, scale: Array, is_back: bool) -> Array:
    """P R x, or R Pᵀ x."""
    short_loops()
    n, r = block.shape
    out = empty((n, r), block.dtype)
    x, y = flat(block), flat(out)
    if r == 1 and is_back:
        for k in range(n):
            y[order[k]] = x[k] * scale[order[k]] if len(scale) else x[k]
    elif r == 1:
        for k in range(n):
            y[k] = x[order[k]] * scale[order[k]] if len(scale) else x[order[k]]
    else:
        for k in range(n):
            i = order[k]
            factor = scale[i] if len(scale) else 1.0
            source, target = (k * r, i * r) if is_back else (i * r, k * r)
            for c in range(r):
                y[target + c] = x[source + c] * factor
    return out


@kernel
def _sign(permutation: Array) -> int:
    """Sorts the permutation by exchanges, and counts them."""
    sign = 1
    for i in range(len(permutation)):
        while permutation[i] != i:
            j = permutation[i]
            permutation[i], permutation[j] = permutation[j], j
            sign = -sign
    return sign
