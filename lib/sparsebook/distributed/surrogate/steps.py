"""One distributed step of BSCM and of PSCM (Figures 4.1, 4.2, 5.1 and 5.2 of the thesis).

    expand x,  y = A x,  fold y,  sum the violations,  expand π,  q = Aᵀ π,  fold q,  sum ‖q‖²

In one dimension no row is shared, and the fold of y and the expand of π send nothing. A rank that
shares a row knows its sides, so the expand sends y_i and each rank forms π_i itself.
"""

import math
import operator
import time
from collections.abc import Iterable, Sequence

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.distributed.cost import Stopwatch, Traffic
from sparsebook.distributed.surrogate.mesh import Links, gather
from sparsebook.distributed.surrogate.piece import Piece
from sparsebook.distributed.surrogate.result import EXCHANGES, PHASES, Activity
from sparsebook.feasibility.kernels import (
    Sides,
    Sums,
    Weights,
    accumulate,
    by_side,
    hybrid,
    multiply,
    squared_norm,
    step_length,
    violated,
    violated_by,
)
from sparsebook.feasibility.problem import Settings
from sparsebook.feasibility.steps import Method, Violations

_CHUNK = 2**15  # rows
_NO_SIDES = (0.0,) * 6


class Distributed(Method):
    """The two products, with the time and the traffic of each iteration's phases."""

    def __init__(self, links: Links, piece: Piece, settings: Settings) -> None:
        super().__init__(piece.problem, settings)
        self.links, self.piece = links, piece
        self.y = np.zeros(len(piece.shared.index))  # a private row is checked without storing y
        self.batches: list[tuple[Array, ...]] = []
        self.clock = {phase: Stopwatch() for phase in PHASES}
        self.start = self.stop = 0.0
        self.sent_before: list[Traffic] = []
        self.shares_rows = len(self.y) > 0 or links.mesh_row.size > 1

    def measure(self, x: Array) -> Violations:
        links, piece, interior = self.links, self.piece, self.piece.shared_interior
        self.batches, worst = [], [0.0]
        links.columns.start_expand(x)
        with self.clock["product"]:
            for first in range(0, piece.private_interior, _CHUNK):
                worst.append(self.check(first, min(first + _CHUNK, piece.private_interior), x))
                links.comm.Iprobe()  # long messages only move while MPI is being called
            self.multiply(interior.start, interior.stop, x)
        links.columns.finish_expand(x)
        with self.clock["product"]:
            worst.append(self.check(piece.private_interior, piece.private, x))
            self.multiply(0, interior.start, x)
            self.multiply(interior.stop, len(self.y), x)
        if self.shares_rows:
            links.rows.fold(self.y)
            with self.clock["check"]:
                worst.append(self.check(piece.private, piece.private + piece.shared.owned))
        with self.clock["check"]:
            sides = _added([_NO_SIDES, *(by_side(batch[-1]) for batch in self.batches)])
        table = gather(links.comm, max(worst), *sides)
        self.sums = [row[1:] for row in table]
        self.record()
        return _violations(_added(self.sums), max(row[0] for row in table))

    def multiply(self, first: int, last: int, x: Array) -> None:
        """y = A x, for a range of the shared rows."""
        if first < last:
            ptr, idx, val = self.problem.matrix
            multiply(ptr[self.piece.private :][first : last + 1], idx, val, x, self.y[first:last])

    def check(self, first: int, last: int, x: Array | None = None) -> float:
        """Add a batch: the violated ones in a range of rows, judged by x if given, or else by y.

        Returns the largest |δ| in the range, which is infinite after an overflow.
        """
        if first == last:
            return 0.0
        problem, span, offset = self.problem, slice(first, last), self.piece.private
        matrix = problem.rows.ptr[first : last + 1], problem.rows.idx, problem.rows.val
        rows, delta = self.rows[span], self.delta[span]
        test = problem.lower[span], problem.upper[span], self.settings.tol, rows, delta
        if x is None:
            sums: Sums = violated(self.y[first - offset : last - offset], *test)
        else:
            sums = violated_by(*matrix, x, *test)
        self.batches.append((*matrix, rows[: sums[0]], delta[: sums[0]]))
        return sums[3]

    def surrogate(self, sums: list[list[float]]) -> float:
        """This rank's part of q = Aᵀ π, with π normalised over the ranks of ``sums``. Returns μ."""
        weights, mu = hybrid(_added(sums), *self.settings.weighting)
        if self.shares_rows:
            self.links.rows.start_expand(self.y)
        with self.clock["transposed"]:
            self.accumulate(weights)
        if self.shares_rows:
            self.links.rows.finish_expand(self.y)
            with self.clock["transposed"]:
                self.check(self.piece.private + self.piece.shared.owned, len(self.rows))
                self.accumulate(weights)
        return mu

    def accumulate(self, weights: Weights) -> None:
        while self.batches:
            accumulate(*self.batches.pop(), weights, self.q)

    def fold_and_move(self, x: Array, numerator: float, out: Array) -> bool:
        """out = clip(x − λ (Σ numerator / ‖q‖²) q), with the sum and the norm over all ranks."""
        self.links.columns.fold(self.q)
        with self.clock["update"]:
            norm = squared_norm(self.q[: self.piece.columns.owned])
        numerator, norm = map(sum, zip(*gather(self.links.comm, numerator, norm), strict=True))
        with self.clock["update"]:
            return self.move(x, numerator, norm, out)

    def record(self) -> None:
        """End an iteration. Measuring the start is not one: clocks and counts begin after it."""
        self.stop = time.perf_counter()
        if not self.sent_before:
            self.start, self.sent_before = self.stop, self.sent()
            self.clock = {phase: Stopwatch() for phase in PHASES}

    def sent(self) -> list[Traffic]:
        """The traffic so far, in the order of ``EXCHANGES``."""
        columns, rows = self.links.columns, self.links.rows
        return [columns.expanded, rows.folded, rows.expanded, columns.folded]

    def activity(self) -> Activity:
        sent = dict(zip(EXCHANGES, map(operator.sub, self.sent(), self.sent_before), strict=True))
        compute = {phase: clock.seconds for phase, clock in self.clock.items()}
        return Activity(self.stop - self.start, compute, sent)


class Basic(Distributed):
    """BSCM: x ← x − λ μ q / ‖q‖², with the weights normalised over all ranks."""

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        mu = self.surrogate(self.sums)
        return self.fold_and_move(x, mu if self.links.comm.rank == 0 else 0.0, out)


class Parallel(Distributed):
    """PSCM: x ← x − λ (Σ ‖d_k‖² / ‖Σ d_k‖²) Σ d_k, with one block k for each mesh row."""

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        mesh_row = self.links.mesh_row
        first = self.links.comm.rank - mesh_row.rank
        mu = self.surrogate(self.sums[first : first + mesh_row.size])
        with self.clock["transposed"]:
            gamma = squared_norm(self.q)  # within a mesh row, no column is shared
        length = step_length(1.0, mu, sum(share for (share,) in gather(mesh_row, gamma)))
        with self.clock["transposed"]:
            self.q *= length
        return self.fold_and_move(x, length * length * gamma, out)


def _added(table: Iterable[Sequence[float]]) -> Sides:
    """The sums of several sets of rows together."""
    return tuple(map(sum, zip(*table, strict=True)))


def _violations(sums: Sides, worst: float) -> Violations:
    if worst == math.inf:
        return Violations(1, worst, worst, worst)
    count, total, squares = _added([sums[:3], sums[3:]])
    return Violations(int(count), total, squares, worst)
