"""The block diagonal matrix of a factorization's pivots."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.allocation import empty
from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.core.lazy import cached
from sparsebook.core.native import flat, short_loops


class Pivots:
    """D, with 1 x 1 and 2 x 2 blocks; a nonzero ``subdiagonal`` entry opens a pair.

    A pair [a e; b c], where e is b or its conjugate, is taken as diag(e, b) [α 1; 1 γ], since
    a c - b e could overflow. Only LDLᵀ has a subdiagonal, and only it may have ``zeros``.
    """

    def __init__(
        self, diagonal: Array, subdiagonal: Array | None = None, hermitian: bool = True
    ) -> None:
        self.diagonal, self.subdiagonal, self.hermitian = diagonal, subdiagonal, hermitian
        self._below = diagonal[:0] if subdiagonal is None else subdiagonal
        self.zeros = 0 if subdiagonal is None else _count_zeros(diagonal, subdiagonal)

    @cached
    def pairs(self) -> Array:
        """The first place of each."""
        return self._below.nonzero()[0]

    def solve(self, x: Array) -> None:
        """x = D⁺ x in place, for a C-contiguous block of columns."""
        _solve(self.diagonal, self._below, self.hermitian, x)

    def sizes(self) -> Array:
        """The sums of the magnitudes in D's rows."""
        sizes, across = np.abs(self.diagonal), np.abs(self._below[self.pairs])
        sizes[self.pairs] += across
        sizes[self.pairs + 1] += across
        return sizes

    def margins(self, units: Array) -> Array:
        """About the least singular value of each pivot's block in D / √(unitsᵢ unitsⱼ)."""
        with np.errstate(all="ignore"):
            return _margins(self.diagonal, self._below, self.hermitian, units)

    def without(self, places: Array) -> "Pivots":
        """D with these rows and columns, which split no pair, set to zero."""
        assert self.subdiagonal is not None
        diagonal, subdiagonal = self.diagonal.copy(), self.subdiagonal.copy()
        diagonal[places] = subdiagonal[places] = 0
        return Pivots(diagonal, subdiagonal, self.hermitian)

    def signs(self) -> tuple[int, int]:
        """The numbers of positive and negative eigenvalues of a Hermitian D."""
        singles, excess, _, _ = self._blocks()
        definite = excess > 0
        positive = np.count_nonzero(singles > 0) + np.count_nonzero(~definite)
        positive += 2 * np.count_nonzero(self.diagonal[self.pairs[definite]] > 0)
        return int(positive), len(self.diagonal) - int(positive) - self.zeros

    def factors(self) -> Array:
        """Numbers whose product is that of the determinants of the blocks that are not zero."""
        singles, *others = self._blocks()
        return np.concatenate((singles[singles != 0], *(others if len(self.pairs) else ())))

    def to_scipy(self) -> sp.csc_array:
        n, ends = len(self.diagonal), (self.pairs + 1, self.pairs)
        below, above = (sp.csc_array((side, ends), shape=(n, n)) for side in self._blocks()[2:])
        return sp.csc_array(sp.diags_array(self.diagonal, shape=(n, n)) + below + above.T)

    def _blocks(self) -> tuple[Array, Array, Array, Array]:
        """The 1 x 1 pivots; and for each pair, its determinant over b e, and b and e."""
        first, second, b = self.pairs, self.pairs + 1, self._below[self.pairs]
        e = b.conj() if self.hermitian else b
        excess = self.diagonal[first] / e * (self.diagonal[second] / b) - 1.0
        singles = np.delete(self.diagonal, np.concatenate((first, second)))
        return singles, excess.real if self.hermitian else excess, b, e


@inner(allocates=False, inline=True)
def _pair(diagonal: Array, b: Any, k: int, hermitian: bool) -> tuple[Any, Any, Any, Any]:
    """e, α, γ and the determinant over b e."""
    e = b.conjugate() if hermitian else b
    alpha, gamma = diagonal[k] / e, diagonal[k + 1] / b
    excess = alpha * gamma - 1.0
    return e, alpha, gamma, excess.real if hermitian else excess


@kernel(allocates=False)
def _count_zeros(diagonal: Array, below: Array) -> int:
    count, follows = 0, False
    for k in range(len(diagonal)):
        opens = below[k] != 0
        count, follows = count + ((diagonal[k] == 0) & (not opens) & (not follows)), opens
    return count


@kernel(allocates=False)
def _solve(diagonal: Array, below: Array, hermitian: bool, block: Array) -> None:
    short_loops()
    x, r, k = flat(block), block.shape[1], 0
    while k < len(diagonal):
        if below[k] == 0:
            for i in range(k * r, k * r + r):
                x[i] = x[i] / diagonal[k] if diagonal[k] != 0 else 0.0 * x[i]
            k += 1
            continue
        e, alpha, gamma, excess = _pair(diagonal, below[k], k, hermitian)
        for i in range(k * r, k * r + r):
            first, second = x[i] / (excess * e), x[i + r] / (excess * below[k])
            x[i], x[i + r] = gamma * first - second, alpha * second - first
        k += 2


@kernel
def _margins(diagonal: Array, below: Array, hermitian: bool, units: Array) -> Array:
    margins = empty(len(diagonal), np.float64)
    for k in range(len(diagonal)):
        margins[k] = abs(diagonal[k]) / units[k]
    for k in range(len(below)):
        if below[k] != 0:
            _, alpha, gamma, excess = _pair(diagonal, below[k], k, hermitian)
            first, second = units[k], units[k + 1]
            reach = abs(alpha) * second + abs(gamma) * first + np.sqrt(first) * np.sqrt(second)
            margins[k] = margins[k + 1] = abs(excess * below[k]) / reach
    for k in range(len(diagonal)):
        margins[k] = margins[k] if margins[k] > 0 else 0.0  # 0 / 0 is no margin
    return margins
