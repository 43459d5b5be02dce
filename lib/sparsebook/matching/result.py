"""The result of ``match``, and the certificate by which it proves itself optimal."""

from dataclasses import dataclass

import numpy as np

from sparsebook.core.checks import as_matrix, as_number
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.matching.entries import matched_positions, ratios, real_valued, sum_costs
from sparsebook.matching.pairs import invert

INEXACT = ("auction", "parallel-auction", "approximate", "parallel-approximate")


@dataclass(frozen=True, eq=False, repr=False)
class Matching:
    """Nonzero entries of a matrix, no two in the same row or column.

    Attributes
    ----------
    row_of_col : ndarray
        The row matched to each column, or -1.
    size : int
        The number of matched entries: the structural rank, if the method is exact.
    objective, method : str
        As given to ``match``.
    value : float
        The objective's value: the size; the sum of log|a_ij|; the sum of |a_ij|; or the least
        |a_ij| or ratio (infinity if nothing is matched).
    row_dual, col_dual : ndarray
        For the product and the sum, u and v with u_i + v_j ≤ c_ij and equality on the matching,
        where c_ij is -log|a_ij| or -|a_ij|. The inexact methods give the equality only. For a
        bottleneck, masks of fewer than ``size`` lines that meet every entry above ``value``.
        For the cardinality, the cover.
    row_cover, col_cover : ndarray
        Masks of lines that meet every entry. If they are ``size`` in all, no matching is larger.
    history : ndarray
        The size after each round of an auction; empty for other methods.
    """

    row_of_col: Array
    size: int
    objective: str
    method: str
    value: float
    row_dual: Array
    col_dual: Array
    row_cover: Array
    col_cover: Array
    history: Array

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return len(self.row_dual), len(self.col_dual)

    @property
    def exact(self) -> bool:
        """Whether the method always finds an optimum."""
        return self.method not in INEXACT

    @property
    def col_of_row(self) -> Array:
        """The column matched to each row, or -1."""
        return invert(self.row_of_col, self.shape[0])

    @property
    def permutation(self) -> Array:
        """All rows, ordered so that ``A[permutation]`` has the matching on its diagonal.

        Unmatched rows fill the gaps. A wide matrix needs ``col_permutation`` as well.
        """
        m, n = self.shape
        if self.size == m == n:
            return self.row_of_col.astype(np.int64)
        rows = np.full(m, -1)
        rows[:n] = self.row_of_col if m >= n else self.row_of_col[self.col_permutation[:m]]
        if self.size < m:
            rows[rows < 0] = (self.col_of_row < 0).nonzero()[0]
        return rows

    @property
    def col_permutation(self) -> Array:
        """All columns: in their own order, but in a wide matrix the matched ones come first."""
        m, n = self.shape
        return np.arange(n) if m >= n else np.argsort(self.row_of_col < 0, kind="stable")

    def verify(self, A: MatrixLike, *, tol: float = 1e-10) -> bool:
        """Whether the cover and the duals prove this the best maximum matching of ``A``.

        The work is linear in the entries, with no search. ``tol`` is the slack allowed in each
        dual constraint: absolute for logarithms, and relative to the largest entry for the sum.

        >>> import sparsebook as sb
        >>> m = sb.match([[1, 5], [4, 2]])
        >>> m.verify([[1, 5], [4, 2]]), m.verify([[9, 5], [4, 9]])
        (True, False)
        """
        matrix, tol = real_valued(as_matrix(A)), as_number(tol, "tol", 0)
        if matrix.shape != self.shape:
            raise InputError(f"this matching is for shape {self.shape}, but A has {matrix.shape}")
        positions = matched_positions(matrix, self.row_of_col)[self.row_of_col >= 0]
        if not self._is_maximum(matrix, positions):
            return False
        if self.objective == "cardinality" or self.size == 0:
            return True
        if self.objective == "product":
            return self._is_cheapest(matrix.with_values(-np.log(abs(matrix.val))), positions, tol)
        if self.objective == "sum":
            cost, unit = sum_costs(matrix.val)
            return self._is_cheapest(matrix.with_values(cost), positions, tol, unit)
        weights = ratios(matrix) if self.objective == "bottleneck-ratio" else matrix
        return self._is_widest(weights, positions)

    def _is_maximum(self, A: Csc, positions: Array) -> bool:
        """König: no matching is larger than a cover."""
        rows = np.count_nonzero(self.col_of_row >= 0) if (positions >= 0).all() else -1
        lines = self.row_cover.sum() + self.col_cover.sum()
        covered = self.row_cover[A.idx] | self.col_cover[A.columns()]
        return bool(rows == len(positions) == self.size == lines and covered.all())

    def _is_cheapest(self, C: Csc, positions: Array, tol: float, unit: float = 1.0) -> bool:
        """A maximum matching costs at least the duals of its lines, which include the cover.

        This one costs exactly that, and outside the cover it uses the lines of least duals.
        """
        u, v = self.row_dual / unit, self.col_dual / unit
        slack = C.val - u[C.idx] - v[C.columns()]
        sides = (u, self.col_of_row, self.row_cover), (v, self.row_of_col, self.col_cover)
        leaves_largest = all(
            dual[(mate >= 0) & ~cover].max(initial=-np.inf)
            <= dual[mate < 0].min(initial=np.inf) + tol
            for dual, mate, cover in sides
        )
        return bool(leaves_largest and slack.min() >= -tol and slack[positions].max() <= tol)

    def _is_widest(self, W: Csc, positions: Array) -> bool:
        """König again: the entries above the bottleneck have too small a cover."""
        magnitudes = np.abs(W.val)
        covered = self.row_dual[W.idx] | self.col_dual[W.columns()]
        few = self.row_dual.sum() + self.col_dual.sum() < self.size
        return bool(few and covered[magnitudes > magnitudes[positions].min()].all())

    def __repr__(self) -> str:
        m, n = self.shape
        value = "" if self.objective == "cardinality" else f", value {self.value:.10g}"
        return f"Matching({self.objective} by {self.method}, {self.size} in {m} x {n}{value})"
