"""The block diagonal matrix of a factorization's pivots."""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array


class Pivots:
    """D, with 1 x 1 and 2 x 2 blocks; a nonzero ``subdiagonal`` entry opens a pair.

    A pair [a e; b c], where e is b or its conjugate, is kept as diag(e, b) [α 1; 1 γ], since
    a c - b e could overflow.
    """

    def __init__(
        self, diagonal: Array, subdiagonal: Array | None = None, hermitian: bool = True
    ) -> None:
        self.diagonal, self.subdiagonal, self.hermitian = diagonal, subdiagonal, hermitian
        self.pairs = np.empty(0, np.int64) if subdiagonal is None else subdiagonal.nonzero()[0]
        self._b = self._e = self._alpha = self._gamma = self._excess = np.empty(0)
        self._singles = diagonal
        if subdiagonal is not None and len(self.pairs):
            first, second = self.pairs, self.pairs + 1
            self._b = subdiagonal[first]
            self._e = self._b.conj() if hermitian else self._b
            self._alpha, self._gamma = diagonal[first] / self._e, diagonal[second] / self._b
            excess = self._alpha * self._gamma - 1.0  # the determinant over b e
            self._excess = excess.real if hermitian else excess
            self._singles = np.delete(diagonal, np.concatenate((first, second)))
        self.zeros = len(self._singles) - int(np.count_nonzero(self._singles))

    def solve(self, x: Array) -> None:
        """x = D⁺ x in place, for a block of columns."""
        divisors = np.where(self.diagonal, self.diagonal, np.inf)[:, None]
        if len(self.pairs) == 0:
            x /= divisors
            return
        first = x[self.pairs] / (self._excess * self._e)[:, None]
        second = x[self.pairs + 1] / (self._excess * self._b)[:, None]
        x /= divisors
        x[self.pairs] = self._gamma[:, None] * first - second
        x[self.pairs + 1] = self._alpha[:, None] * second - first

    def sizes(self) -> Array:
        """The sums of the magnitudes in D's rows."""
        sizes = np.abs(self.diagonal)
        sizes[self.pairs] += np.abs(self._b)
        sizes[self.pairs + 1] += np.abs(self._b)
        return sizes

    def margins(self, units: Array) -> Array:
        """About the least singular value of each pivot's block in D / √(unitsᵢ unitsⱼ)."""
        with np.errstate(all="ignore"):
            margins = np.abs(self.diagonal) / units
            if len(self.pairs):
                first, second = units[self.pairs], units[self.pairs + 1]
                reach = np.abs(self._alpha) * second + np.abs(self._gamma) * first
                least = np.abs(self._excess * self._b) / (reach + np.sqrt(first) * np.sqrt(second))
                margins[self.pairs] = margins[self.pairs + 1] = least
        return np.fmax(margins, 0.0)  # 0 / 0 is no margin

    def without(self, places: Array) -> "Pivots":
        """D with these rows and columns, which split no pair, set to zero."""
        assert self.subdiagonal is not None
        diagonal, subdiagonal = self.diagonal.copy(), self.subdiagonal.copy()
        diagonal[places] = subdiagonal[places] = 0
        return Pivots(diagonal, subdiagonal, self.hermitian)

    def signs(self) -> tuple[int, int]:
        """The numbers of positive and negative eigenvalues of a Hermitian D."""
        definite = self._excess > 0
        positive = np.count_nonzero(self._singles > 0) + np.count_nonzero(~definite)
        positive += 2 * np.count_nonzero(self.diagonal[self.pairs[definite]] > 0)
        return int(positive), len(self.diagonal) - int(positive) - self.zeros

    def factors(self) -> Array:
        """Numbers whose product is that of the determinants of the blocks that are not zero."""
        return np.concatenate((self._singles[self._singles != 0], self._excess, self._b, self._e))

    def to_scipy(self) -> sp.csc_array:
        n, ends = len(self.diagonal), (self.pairs + 1, self.pairs)
        below, above = (sp.csc_array((values, ends), shape=(n, n)) for values in (self._b, self._e))
        return sp.csc_array(sp.diags_array(self.diagonal, shape=(n, n)) + below + above.T)
