"""``Factor``: what can be done with a factorization."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_choice
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import AccuracyWarning, InputError
from sparsebook.core.lazy import cached
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.scaling.result import Scaling
from sparsebook.solvers import condition
from sparsebook.solvers.columns import Columns
from sparsebook.solvers.decomposition import Decomposition, Factors
from sparsebook.solvers.equations import Audit, Equations, in_parts
from sparsebook.solvers.options import Options
from sparsebook.solvers.preparation import reveals_rank
from sparsebook.solvers.rank import null_space
from sparsebook.solvers.refinement import Solution, step_limit
from sparsebook.solvers.residuals import NORMWISE
from sparsebook.solvers.stats import Stats
from sparsebook.solvers.system import System
from sparsebook.solvers.verdict import Verdict, judged

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from sparsebook.matching.result import Matching

_ROOM = 1 << 26  # bytes for the slices of a right-hand side, or as many as the factor has


class Origin(Protocol):
    """How a factor was made."""

    @property
    def options(self) -> Options: ...

    @property
    def analysis(self) -> Analysis: ...

    def refactor(self, earlier: "Factor", A: MatrixLike, reuse_pivots: bool) -> "Factor": ...


@dataclass(frozen=True, eq=False, repr=False)
class Factor:
    """A factorization of a square matrix, made by ``cholesky``, ``ldlt``, ``lu`` or ``factorize``.

    It keeps its own copy of the matrix, and may be pickled or used from several threads.

    Attributes
    ----------
    kind : {"cholesky", "ldlt", "lu"}
    reason : str
        What was chosen, and why.
    scaling : Scaling or None
    matching : Matching or None
        The matching that permuted the rows before LU.
    stats : Stats

    Examples
    --------
    >>> import sparsebook as sb
    >>> f = sb.factorize([[0.0, 2.0], [2.0, 1.0]])
    >>> f.kind, f.inertia
    ('ldlt', (1, 1, 0))
    >>> f.solve([2.0, 3.0]).round(12)
    array([1., 1.])
    """

    kind: str
    reason: str
    scaling: Scaling | None
    matching: "Matching | None"
    stats: Stats
    _system: System
    _parts: Decomposition
    _largest_entry: float  # of the scaled matrix
    _lineage: Origin

    @property
    def analysis(self) -> Analysis:
        """That of the pattern, or of its diagonal blocks. It serves as ``analysis=``."""
        return self._lineage.analysis

    @property
    def shape(self) -> tuple[int, int]:
        return self._system.structure.shape

    @property
    def rank(self) -> int:
        """The order, less the pivots that LDLᵀ found to be zero."""
        return self._system.n - self._parts.nullity

    @property
    def inertia(self) -> tuple[int, int, int] | None:
        """The numbers of positive, negative and zero eigenvalues; None for LU, and for a complex
        matrix that is symmetric but not Hermitian."""
        return (*self._parts.signs(), self._parts.nullity) if self._parts.hermitian else None

    def solve(
        self,
        b: Any,
        *,
        transposed: bool = False,
        conjugate: bool = False,
        refine: bool | int = True,
    ) -> Array:
        """x with ``A @ x = b``.

        Parameters
        ----------
        b : array of shape (n,) or (n, k), dense or sparse, real or complex
        transposed, conjugate : bool
            Solve with ``A.T`` and with ``A.conj()``; with both, ``A.conj().T``.
        refine : bool or int
            Whether to refine the solution, or the most steps to take (True means 10). False is
            the bare substitution, which checks nothing, and warns only if the factor is singular.

        Warns
        -----
        AccuracyWarning
            If the componentwise backward error stays above 1e-14, if x may have no correct digit,
            or if it is one of many solutions.

        Raises
        ------
        SingularMatrixError
            If x overflows, or A is singular and b is not in its range.
        """
        if refine is False and self._parts.nullity:
            message = (
                f"A is singular (numerical rank {self.rank} of {self._system.n}), so the bare "
                "substitution applies no inverse: it drops any part of b outside A's range"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return self._solved(self._columns(b), transposed, conjugate, refine).accepted(2)

    def solution(
        self,
        b: Any,
        *,
        transposed: bool = False,
        conjugate: bool = False,
        refine: bool | int = True,
    ) -> Solution:
        """As ``solve``, but with the backward errors in place of any warning or error."""
        steps = step_limit(refine)
        return self._solved(self._columns(b), transposed, conjugate, steps, explain=False).solution

    def backward_error(
        self, x: Any, b: Any, *, transposed: bool = False, conjugate: bool = False
    ) -> float:
        """‖b - A x‖ / (‖A‖ ‖x‖ + ‖b‖) in the infinity norm, for the worst column."""
        return float(self._audit(x, b, transposed, conjugate).table[:, NORMWISE].max(initial=0.0))

    def error_bound(
        self, x: Any, b: Any, *, transposed: bool = False, conjugate: bool = False
    ) -> float:
        """An estimated bound on ‖x - A⁻¹ b‖ / ‖x‖ in the infinity norm, for the worst column.

        It is ‖|A⁻¹| (|b - A x| + ε (|A| |x| + |b|))‖ / ‖x‖, which no scaling of the rows changes,
        and takes a few solves for each column. It is infinite if A is singular.
        """
        audit = self._audit(x, b, transposed, conjugate)
        if self._parts.nullity:
            return math.inf
        with np.errstate(all="ignore"):
            columns = zip(audit.x.T, condition.uncertainty(audit).T, strict=True)
            bounds = [condition.error_bound(self._side(transposed), *pair) for pair in columns]
        return max(bounds, default=0.0)

    def solve_half(self, b: Any, *, transposed: bool = False) -> Array:
        """G⁻¹ b, or G⁻ᴴ b if ``transposed``, where A = G Gᴴ and G is L in A's own index order.

        If z is standard normal, ``solve_half(z, transposed=True)`` is drawn from N(0, A⁻¹).
        """
        if self.kind != "cholesky":
            raise InputError(f"solve_half needs a Cholesky factor, but this one is {self.kind}")
        b, parts, side = self._columns(b), self._parts, self._parts.lower

        def half(y: Array) -> Array:
            if _as_flag(transposed, "transposed"):
                return parts.backward(y.take(side.order, axis=0))
            return side.unpermuted(side.forward(y))

        return in_parts(half, next(b.slices(math.inf)), self._system.is_complex).reshape(b.shape)

    def slogdet(self) -> tuple[Any, float]:
        """The sign of det A and the logarithm of its magnitude, as ``numpy.linalg.slogdet``."""
        if self.stats.perturbed_pivots:
            message = "static pivoting perturbed A, and this is the perturbed matrix's determinant"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        sign, logarithm = (0.0, -math.inf) if self._parts.nullity else self._parts.slogdet()
        if self._system.is_complex and not self._parts.hermitian:
            return complex(sign / (abs(sign) or 1)), logarithm
        sign = float(np.sign(sign.real))
        return complex(sign) if self._system.is_complex else sign, logarithm

    def condition(self) -> float:
        """An estimate of ‖A‖₁ ‖A⁻¹‖₁ from below, seldom off by more than a factor of 3."""
        if self._parts.nullity:
            return math.inf
        with np.errstate(all="ignore"):
            return condition.condition_number(self._equations, *np.ones((2, self._system.n)))

    def null_space(self) -> Array:
        """An n x (n - rank) array whose columns are an orthonormal basis of A's null space.

        Only ``ldlt`` reveals rank, so the other factors give no columns.
        """
        return null_space(self._parts, self._system)

    def selected_inverse(self) -> sp.csc_array:
        """The entries of A⁻¹ on the pattern of A and on the diagonal, by Takahashi's method.

        Examples
        --------
        >>> import sparsebook as sb
        >>> sb.cholesky([[2.0, 1.0], [1.0, 1.0]]).selected_inverse().diagonal().round(12)
        array([1., 2.])
        """
        from sparsebook.solvers.inverse import Factored, selected_inverse

        rows, entries = (
            self.matching.permutation if self.matching else None,
            self.stats.factor_entries,
        )
        known = self.kind, self._system, self._parts, self._equations
        return selected_inverse(Factored(*known, rows, entries, self._lineage.options))

    def factors(self) -> Factors:
        """L, D and U as SciPy arrays, with the permutations and the scaling."""
        return self._parts.explicit()

    def refactor(self, A: MatrixLike, *, reuse_pivots: bool = False) -> "Factor":
        """A new factor, for new values within the pattern that the first matrix stored.

        Entries may vanish, and stored zeros may cease to be zero. The kind stays, unless
        ``factorize`` chose it and it no longer suits. The analysis is reused where it fits.

        Parameters
        ----------
        A : sparse or dense matrix
        reuse_pivots : bool
            Keep the matching, the scaling and the order of the pivots if they prove stable, and
            otherwise factor afresh. The new factor's ``reason`` says which happened.

        Examples
        --------
        >>> import sparsebook as sb
        >>> f = sb.lu([[4.0, 1.0], [2.0, 3.0]])
        >>> f.refactor([[5.0, 0.0], [2.0, 4.0]], reuse_pivots=True).solve([5.0, 6.0]).round(12)
        array([1., 1.])
        """
        return self._lineage.refactor(self, A, _as_flag(reuse_pivots, "reuse_pivots"))

    def as_operator(self, *, refine: bool | int = True) -> "LinearOperator":
        """A⁻¹ as a SciPy ``LinearOperator``. ``refine=False`` is enough for a preconditioner."""
        from scipy.sparse.linalg import LinearOperator

        plain, adjoint = (
            partial(self.solve, transposed=t, conjugate=t, refine=refine) for t in (False, True)
        )
        return LinearOperator(self.shape, plain, adjoint, plain, self._parts.dtype, adjoint)

    def __repr__(self) -> str:
        rank = f", rank {self.rank}" if self.rank < self._system.n else ""
        return (
            f"Factor({self.kind}, order {self._system.n}{rank}, "
            f"{self.stats.factor_entries:,} entries: {self.reason})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_equations"}

    @cached
    def _equations(self) -> Equations:
        system, parts, survey = self._system, self._parts, self._system.survey
        if self.scaling is not None:
            row, col = self.scaling.row, self.scaling.col
        elif self.kind == "cholesky":  # it does not scale, since no scaling would change it
            row = col = survey.units
        else:
            row = col = np.ones(system.n)
        known = system.matrix, survey.row_sums, survey.col_sums, row, col, parts.substitute
        is_matched = self.kind == "cholesky" or reveals_rank(self.scaling)
        return Equations(
            *known, self._largest_entry, is_matched=is_matched, is_symmetric=survey.is_symmetric
        )

    def _retold(self, reason: str, lineage: Origin) -> "Factor":
        return replace(self, reason=reason, _lineage=lineage)

    def _side(self, transposed: Any) -> Equations:
        return self._equations.T if _as_flag(transposed, "transposed") else self._equations

    def _columns(self, b: Any, name: str = "b") -> Columns:
        return Columns(b, self._system.n, self._system.is_complex, name)

    def _solved(
        self,
        b: Columns,
        transposed: bool = False,
        conjugate: bool = False,
        refine: bool | int = True,
        explain: bool = True,
        sparse: bool = False,
    ) -> Verdict:
        """conj(A) x = b is A conj(x) = conj(b)."""
        equations, steps, parts = self._side(transposed), step_limit(refine), self._parts
        conjugate = _as_flag(conjugate, "conjugate") and self._system.is_complex

        def solve(block: Array) -> Verdict:
            block = block.conj() if conjugate else block
            if refine is False:
                with np.errstate(all="ignore"):
                    verdict = Verdict(equations.solve(block))
            else:
                verdict = judged(equations, block, steps, parts.nullity, parts.tolerance, explain)
            if conjugate:
                np.conjugate(verdict.x, out=verdict.x)
            return verdict

        held, limit = self.stats.factor_bytes, self._lineage.options.memory_limit
        room = min(max(_ROOM, held), math.inf if limit is None else limit - held)
        return b.solved(solve, room, sparse)

    def _audit(self, x: Any, b: Any, transposed: bool, conjugate: bool) -> Audit:
        x, b = self._columns(x, "x"), self._columns(b)
        if x.shape != b.shape:
            raise InputError(f"x has shape {x.shape}, but b has shape {b.shape}")
        x.dtype = b.dtype = np.result_type(x.dtype, b.dtype)
        blocks = [next(columns.slices(math.inf)) for columns in (x, b)]
        if _as_flag(conjugate, "conjugate"):
            blocks = [block.conj() for block in blocks]
        with np.errstate(all="ignore"):
            return self._side(transposed).audit(*blocks)


def _as_flag(value: Any, name: str) -> bool:
    return value if isinstance(value, bool) else as_choice(value, (False, True), name)
