"""The block diagonal matrix of a factorization's pivots."""

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array


class Pivots:
    """A symmetric D with 1 x 1 and 2 x 2 blocks; a nonzero ``subdiagonal`` entry opens a pair.

    A pair [a b; b c] is kept as b [α 1; 1 γ], since a c - b² could overflow.
    """

    def __init__(self, diagonal: Array, subdiagonal: Array | None = None) -> None:
        self.diagonal = diagonal
        self.pairs = np.empty(0, np.int64) if subdiagonal is None else subdiagonal.nonzero()[0]
        self._b = self._alpha = self._gamma = self._excess = np.empty(0)
        self._singles = diagonal
        if subdiagonal is not None and len(self.pairs):
            first, second = self.pairs, self.pairs + 1
            self._b = subdiagonal[first]
            self._alpha, self._gamma = diagonal[first] / self._b, diagonal[second] / self._b
            self._excess = self._alpha * self._gamma - 1.0  # the determinant over b²
            self._singles = np.delete(diagonal, np.concatenate((first, second)))
        self.zeros = len(self._singles) - int(np.count_nonzero(self._singles))

    def solve(self, x: Array) -> None:
        """x = D⁺ x in place, for a block of columns."""
        divisors = np.where(self.diagonal, self.diagonal, np.inf)[:, None]
        if len(self.pairs) == 0:
            x /= divisors
            return
        scale = (self._excess * self._b)[:, None]
        first, second = x[self.pairs] / scale, x[self.pairs + 1] / scale
        x /= divisors
        x[self.pairs] = self._gamma[:, None] * first - second
        x[self.pairs + 1] = self._alpha[:, None] * second - first

    def inertia(self) -> tuple[int, int, int]:
        """The numbers of positive, negative and zero eigenvalues."""
        definite = self._excess > 0
        positive = np.count_nonzero(self._singles > 0) + np.count_nonzero(~definite)
        positive += 2 * np.count_nonzero(self.diagonal[self.pairs[definite]] > 0)
        return int(positive), len(self.diagonal) - int(positive) - self.zeros, self.zeros

    def slogdet(self) -> tuple[float, float]:
        """The sign of the determinant and the logarithm of its magnitude."""
        if self.zeros:
            return 0.0, -np.inf
        factors = np.concatenate((self._singles, self._excess, self._b, self._b))
        return float(np.sign(factors).prod()), float(np.log(np.abs(factors)).sum())

    def to_scipy(self) -> sp.csc_array:
        n = len(self.diagonal)
        below = sp.csc_array((self._b, (self.pairs + 1, self.pairs)), shape=(n, n))
        return sp.csc_array(sp.diags_array(self.diagonal, shape=(n, n)) + below + below.T)
