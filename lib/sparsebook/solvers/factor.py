"""``Factor``: what can be done with a factorization."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsebook.core.checks import as_choice, as_right_hand_side
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import AccuracyWarning, InputError, SingularMatrixError
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.scaling.result import Scaling
from sparsebook.solvers.condition import condition_number, probe
from sparsebook.solvers.decomposition import Decomposition, Factors
from sparsebook.solvers.preparation import equilibration
from sparsebook.solvers.refinement import (
    SINGULAR,
    Solution,
    backward_errors,
    concern,
    refined,
    step_limit,
)
from sparsebook.solvers.stats import Stats
from sparsebook.solvers.system import System, same_pattern

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from sparsebook.matching.result import Matching

_SUSPECT = 1e10  # the growth of a probe that calls for a condition estimate
_CONSISTENT = 1e-8  # the relative residual up to which a singular system counts as solved


@dataclass(frozen=True, eq=False, repr=False)
class Factor:
    """A factorization of a square matrix, made by ``cholesky``, ``ldlt``, ``lu`` or ``factorize``.

    It keeps its own copy of the matrix, and may be pickled or used from several threads.

    Attributes
    ----------
    kind : {"cholesky", "ldlt", "lu"}
    reason : str
        What was chosen, and why.
    analysis : Analysis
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
    analysis: Analysis
    scaling: Scaling | None
    matching: "Matching | None"
    stats: Stats
    _system: System
    _parts: Decomposition
    _largest_entry: float  # of the scaled matrix
    _repeat: Callable[[System, "Factor"], "Factor"]

    @property
    def shape(self) -> tuple[int, int]:
        return self._system.matrix.shape

    @property
    def rank(self) -> int:
        """The order, less the pivots that LDLᵀ found negligible."""
        return self._system.n - self._parts.pivots.zeros

    @property
    def inertia(self) -> tuple[int, int, int] | None:
        """The numbers of positive, negative and zero eigenvalues; None for LU."""
        return None if self.kind == "lu" else self._parts.pivots.inertia()

    def solve(self, b: Any, *, transposed: bool = False, refine: bool | int = True) -> Array:
        """x with ``A @ x = b``.

        Parameters
        ----------
        b : array of shape (n,) or (n, k)
        transposed : bool
            Solve ``A.T @ x = b``.
        refine : bool or int
            Whether to refine the solution, or the most steps to take (True means 10). False is
            the bare substitution, and checks nothing.

        Warns
        -----
        AccuracyWarning
            If the backward error stays above 1e-14, or A is singular to working precision.

        Raises
        ------
        SingularMatrixError
            If x overflows, or A is singular and b is not in its range.
        """
        b, transposed = as_right_hand_side(b, self._system.n), _as_flag(transposed)
        if refine is False:
            return self._substitute(b, transposed)
        return vouched(self, self._refined(b, transposed, refine), b, transposed)

    def solution(self, b: Any, *, transposed: bool = False, refine: bool | int = True) -> Solution:
        """As ``solve``, but with the backward error in place of any warning or error about it."""
        return self._refined(as_right_hand_side(b, self._system.n), _as_flag(transposed), refine)

    def backward_error(self, x: Any, b: Any, *, transposed: bool = False) -> float:
        """‖b - A x‖ / (‖A‖ ‖x‖ + ‖b‖) in the infinity norm, for the worst column."""
        x, b = as_right_hand_side(x, self._system.n, "x"), as_right_hand_side(b, self._system.n)
        if x.shape != b.shape:
            raise InputError(f"x has shape {x.shape}, but b has shape {b.shape}")
        x, b = _as_block(x), _as_block(b)
        with np.errstate(all="ignore"):
            residual = b - self._system.multiply(x, _as_flag(transposed))
            errors = backward_errors(residual, x, b, self._system.norm(transposed))
        return float(errors.max(initial=0.0))

    def solve_half(self, b: Any, *, transposed: bool = False) -> Array:
        """G⁻¹ b, or G⁻ᵀ b if ``transposed``, where A = G Gᵀ and G is L in A's own index order.

        If z is standard normal, ``solve_half(z, transposed=True)`` is drawn from N(0, A⁻¹).
        """
        if self.kind != "cholesky":
            raise InputError(f"solve_half needs a Cholesky factor, but this one is {self.kind}")
        b, side = as_right_hand_side(b, self._system.n), self._parts.lower
        if _as_flag(transposed):
            return side.backward(_as_block(b).take(side.order, axis=0)).reshape(b.shape)
        return side.unpermuted(side.forward(_as_block(b))).reshape(b.shape)

    def slogdet(self) -> tuple[float, float]:
        """The sign of det A and the logarithm of its magnitude, as ``numpy.linalg.slogdet``."""
        if self.stats.perturbed_pivots:
            message = "static pivoting perturbed A, and this is the perturbed matrix's determinant"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return self._parts.slogdet()

    def condition(self) -> float:
        """An estimate of ‖A‖₁ ‖A⁻¹‖₁ from below, seldom off by more than a factor of 3."""
        ones = np.ones(self._system.n)
        return condition_number(self._system.matrix, self._parts, ones, ones)

    def factors(self) -> Factors:
        """L, D and U as SciPy arrays, with the permutations and the scaling."""
        return self._parts.explicit()

    def refactor(self, A: MatrixLike) -> "Factor":
        """A new factor of the same kind, for new values in the same pattern.

        The scaling and any matching are computed again. The analysis is reused unless the
        matching changes, or stored entries turn to zero or cease to be zero.
        """
        old, new = self._system, System(A)
        if not (same_pattern(new.stored, old.stored) or same_pattern(new.matrix, old.matrix)):
            raise InputError(
                f"refactor needs the pattern that was factored (order {old.n}, {old.stored.nnz} "
                f"entries), but A has another (order {new.n}, {new.stored.nnz} entries); "
                f"call {self.kind} for it"
            )
        return self._repeat(new, self)

    def as_operator(self, *, refine: bool | int = True) -> "LinearOperator":
        """A⁻¹ as a SciPy ``LinearOperator``. ``refine=False`` is enough for a preconditioner."""
        from scipy.sparse.linalg import LinearOperator

        plain, transposed = (
            partial(self.solve, transposed=t, refine=refine) for t in (False, True)
        )
        return LinearOperator(self.shape, plain, transposed, plain, float, transposed)

    def __repr__(self) -> str:
        rank = f", rank {self.rank}" if self.rank < self._system.n else ""
        return (
            f"Factor({self.kind}, order {self._system.n}{rank}, "
            f"{self.stats.factor_entries:,} entries: {self.reason})"
        )

    def _refined(self, b: Array, transposed: bool = False, refine: bool | int = True) -> Solution:
        substitute = partial(self._parts.substitute, transposed=transposed)
        multiply = partial(self._system.multiply, transposed=transposed)
        return refined(substitute, multiply, self._system.norm(transposed), b, step_limit(refine))

    def _substitute(self, b: Array, transposed: bool) -> Array:
        with np.errstate(all="ignore"):
            return self._parts.substitute(_as_block(b), transposed).reshape(b.shape)

    @cached_property
    def _intrinsic_condition(self) -> float:
        """The condition number, unless it is huge only because A is badly scaled; 1 if a probe
        shows that it is far from huge."""
        diagonal = self._system.survey.diagonal if self.kind == "cholesky" else None
        if probe(self._parts, diagonal) * self._largest_entry < _SUSPECT:
            return 1.0
        estimate, matrix = self.condition(), self._system.matrix
        for scaling in (self.scaling, None):
            if estimate >= SINGULAR:
                scaling = scaling or equilibration(matrix, symmetric=False)
                scaled = condition_number(matrix, self._parts, scaling.row, scaling.col)
                estimate = min(estimate, scaled)
        return estimate


def vouched(
    factor: Factor, solution: Solution, b: Array, transposed: bool = False, stacklevel: int = 3
) -> Array:
    """The solution's x, with a warning or an error for whatever speaks against it."""
    x, error, system = solution.x, solution.backward_error, factor._system
    if factor.rank < system.n and error < np.inf:
        singular = f"A is singular (numerical rank {factor.rank} of {system.n})"
        residuals = np.abs(b - system.multiply(x, transposed)).max(axis=0)
        if (residuals > _CONSISTENT * np.abs(b).max(axis=0)).any():
            raise SingularMatrixError(
                f"{singular}, and b is not in its range (backward error {error:.1e})"
            )
        message: str | None = (
            f"{singular}, so x is one of many solutions; its backward error is {error:.1e}"
        )
    else:
        message = concern(solution, lambda: factor._intrinsic_condition)
    if message:
        warnings.warn(message, AccuracyWarning, stacklevel=stacklevel)
    return x


def _as_block(b: Array) -> Array:
    return b[:, None] if b.ndim == 1 else b


def _as_flag(transposed: Any) -> bool:
    return as_choice(transposed, (False, True), "transposed")
