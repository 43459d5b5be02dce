"""Ruiz's simultaneous row and column iteration, and Sinkhorn and Knopp's alternating one.

Amestoy, Duff, Ruiz and Uçar, "A Parallel Matrix Scaling Algorithm", Algorithm 1.
"""

from collections.abc import Sequence

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.matching.entries import real_valued
from sparsebook.scaling import sweeps
from sparsebook.scaling.result import Scaling

Schedule = Sequence[tuple[float, int]]
"""Phases, each a norm and the most sweeps to make in it."""


class Ruiz:
    """The iteration r_i ← r_i / √‖row i‖, c_j ← c_j / √‖column j‖ on diag(r) A diag(c).

    ``factors`` holds r and then c, or r alone for a symmetric matrix. ``work`` first receives the
    sums of a sweep and then the next factors, so two vectors are all the storage there is.
    """

    share = 0.5  # the power of its norm that a factor is divided by

    def __init__(self, A: Csc, symmetric: bool = False) -> None:
        self.A, self.symmetric = real_valued(A), symmetric
        m = A.shape[0]
        self.rows = slice(0, m)
        self.cols = self.rows if symmetric else slice(m, None)
        self.active = sweeps.nonempty_lines(self.A)[self.rows if symmetric else slice(None)]
        self.counts = [int(np.count_nonzero(self.active[k])) for k in (self.rows, self.cols)]
        self.factors = np.ones(len(self.active))
        self.work = np.empty(len(self.active))

    def measure(self, p: float) -> None:
        """Put the sum of each scaled line in ``work``."""
        row, col = self.factors[self.rows], self.factors[self.cols]
        if self.symmetric:
            sweeps.column_sums(self.A, p, row, col, self.work)
        else:
            sweeps.line_sums(self.A, p, row, col, self.work[self.rows], self.work[self.cols])

    def propose(self, p: float) -> float:
        """Turn ``work`` into the next factors, and return the error of the present ones."""
        target = sweeps.row_target(p, *self.counts)
        if target == 1.0:
            return sweeps.correct(self.work, self.factors, self.active, p, 1.0, self.share)
        return max(self.correct(self.rows, p, target), self.correct(self.cols, p, 1.0 / target))

    def accept(self, p: float) -> None:
        """Move to the proposed factors."""
        self.factors, self.work = self.work, self.factors

    def correct(self, lines: slice, p: float, target: float) -> float:
        """``propose`` for the rows or the columns alone."""
        return sweeps.correct(
            self.work[lines], self.factors[lines], self.active[lines], p, target, self.share
        )

    def run(self, schedule: Schedule, tol: float) -> tuple[Array, bool]:
        """The error that each sweep found, and whether the last met ``tol``; 0 stops no phase."""
        history, converged = [], False
        with np.errstate(all="ignore"):
            for p, most in schedule:
                for _ in range(most):
                    self.measure(p)
                    history.append(self.propose(p))
                    converged = bool(history[-1] <= tol)
                    if converged and tol > 0:
                        break
                    self.accept(p)
        return np.array(history), converged

    def solve(self, method: str, schedule: Schedule, tol: float) -> Scaling:
        """``run``, with the result under the name ``method``."""
        history, converged = self.run(schedule, tol)
        row, col = self.factors[self.rows], self.factors[self.cols]
        col = col.copy() if self.symmetric else col
        return Scaling(row, col, method, len(history), converged, history)


class Sinkhorn(Ruiz):
    """The iteration r_i ← r_i / ‖row i‖ and then, with the new r, c_j ← c_j / ‖column j‖."""

    share = 1.0

    def accept(self, p: float) -> None:
        row, col = self.work[self.rows], self.factors[self.cols]
        sweeps.column_sums(self.A, p, row, col, self.work[self.cols])
        self.correct(self.cols, p, 1.0 / sweeps.row_target(p, *self.counts))
        super().accept(p)


def ruiz(A: Csc, schedule: Schedule, tol: float, symmetric: bool) -> Scaling:
    """Ruiz's scaling. ``symmetric`` promises that ``|A|`` is, and halves the work."""
    return Ruiz(A, symmetric).solve("ruiz", schedule, tol)
