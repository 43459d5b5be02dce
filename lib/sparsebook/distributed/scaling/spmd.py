"""One rank's sweeps: sum its own entries, fold the sums to the owners, expand the new factors."""

import math
import time
from contextlib import closing
from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice, as_number
from sparsebook.core.csc import Array, Csc
from sparsebook.distributed.collective import Comm, check_agreement, mpi, private, together
from sparsebook.distributed.cost import Stopwatch
from sparsebook.distributed.exchange import Exchange
from sparsebook.distributed.scaling.owners import RULES, bids, elect
from sparsebook.distributed.scaling.result import Effort, LocalScaling
from sparsebook.distributed.scaling.triplets import LocalMatrix, localise, refuse_split_entries
from sparsebook.scaling.methods import TOLERANCE, as_schedule, warn_unless_converged
from sparsebook.scaling.result import Scaling
from sparsebook.scaling.ruiz import Ruiz, Schedule


def scale_triplets(
    comm: Comm,
    shape: tuple[int, int],
    rows: Any,
    cols: Any,
    values: Any,
    *,
    norm: float | None = None,
    tol: float = TOLERANCE,
    max_iter: int | None = None,
    schedule: Schedule | None = None,
    owners: str = "diagonal",
) -> LocalScaling:
    """Ruiz's scaling of a matrix of which each rank passes its own entries. Collective.

    Parameters
    ----------
    comm : mpi4py communicator
    shape : (int, int)
        The shape of the whole matrix.
    rows, cols, values : array_like
        This rank's entries in global indices; there may be none. Repeats on one rank are added,
        but two ranks must not hold the same entry.
    norm, tol, max_iter, schedule
        As for ``sb.scale``, and the same on every rank.
    owners : {"diagonal", "rank"}
        A factor belongs to the rank with the line's entry closest to the diagonal; or to the
        smallest rank that shares the row, and the largest that shares the column.

    Returns
    -------
    LocalScaling

    Examples
    --------
    >>> import sparsebook as sb
    >>> from sparsebook.distributed import scale_triplets
    >>> def work(comm):
    ...     k = comm.rank
    ...     return scale_triplets(comm, (2, 2), [k], [k], [4.0 ** (k + 1)]).gather(comm).row
    >>> with sb.engines(2) as ranks:
    ...     ranks.run(work)[0]
    array([0.5 , 0.25])
    """
    with together(comm):
        phases, tol, rule = as_options(norm, tol, max_iter, schedule, owners)
        local = localise(shape, rows, cols, values)
    check_agreement(comm, "the shape or the options", (local.shape, phases, tol, rule))
    with private(comm) as own:
        iteration = DistributedRuiz(own, local, rule)
        with closing(iteration.exchange):
            refuse_split_entries(own, local, iteration.exchange, iteration.owners)
            result = iteration.iterate(phases, tol)
    if schedule is None and comm.rank == 0:
        mine = Scaling(
            result.row, result.col, "ruiz", result.iterations, result.converged, result.history
        )
        warn_unless_converged(mine, tol, phases[0][0], stacklevel=3)
    return result


def as_options(
    norm: Any, tol: Any, max_iter: Any, schedule: Any, owners: Any
) -> tuple[Schedule, float, str]:
    """The checked phases, tolerance and owner rule."""
    phases = as_schedule(schedule, norm, max_iter, math.inf)
    return phases, as_number(tol, "tol", 0.0), as_choice(owners, RULES, "owners")


class DistributedRuiz(Ruiz):
    """One rank's share of the iteration. A rank corrects only the factors that it owns."""

    def __init__(self, comm: Comm, local: LocalMatrix, rule: str) -> None:
        super().__init__(local.matrix)
        self.comm, self.local = comm, local
        (m, n), i, j = local.shape, local.matrix.idx, local.matrix.columns()
        row_bids, col_bids = bids(rule, local.rows[i], local.cols[j], comm.rank)
        row_owners, self.counts[0] = elect(comm, m, local.rows, i, row_bids)
        col_owners, self.counts[1] = elect(comm, n, local.cols, j, col_bids)
        # Rows and columns travel together: one message to each neighbour in each phase.
        lines = np.concatenate([local.rows, m + local.cols.astype(np.int64)])
        self.owners = np.concatenate([row_owners, col_owners])
        self.exchange = Exchange.of_owners(comm, lines, self.owners)
        self.active = self.owners == comm.rank
        self.clock, self.testing = Stopwatch(), True

    def measure(self, p: float) -> None:
        with self.clock:
            super().measure(p)
        self.exchange.fold(self.work, maximum=p == math.inf)

    def propose(self, p: float) -> float:
        with self.clock:
            error = np.array([super().propose(p)])
        self.exchange.expand(self.work)
        return (self.largest(error) if self.testing else error)[0]

    def largest(self, errors: Array) -> Array:
        """The maximum over all ranks, in place."""
        self.comm.Allreduce(mpi().IN_PLACE, errors, mpi().MAX)
        return errors

    def iterate(self, schedule: Schedule, tol: float) -> LocalScaling:
        """Run the phases. With ``tol`` 0, the errors are reduced only at the end."""
        local, exchange, self.testing = self.local, self.exchange, tol > 0
        self.load_kernels(schedule)
        before = exchange.folded + exchange.expanded
        self.comm.Barrier()
        start = time.perf_counter()
        history, _ = self.run(schedule, tol)
        effort = Effort(
            entries=local.matrix.nnz,
            seconds=time.perf_counter() - start,
            compute_seconds=self.clock.seconds,
            sent=exchange.folded + exchange.expanded - before,
            fold=exchange.fold_traffic,
            expand=exchange.expand_traffic,
            tests=len(history) * self.testing,
        )
        row, col = self.factors[self.rows], self.factors[self.cols]
        converged = bool(self.largest(history)[-1] <= tol)
        return LocalScaling(
            local.shape, local.rows, row, local.cols, col, len(history), converged, history, effort
        )

    def load_kernels(self, schedule: Schedule) -> None:
        """A first call loads or compiles a kernel, and that is no part of a sweep's time."""
        nothing = Csc((0, 0), np.zeros(1, np.int64), self.A.idx[:0], self.A.val[:0])
        Ruiz(nothing).run([(p, 1) for p, _ in schedule], 0.0)
