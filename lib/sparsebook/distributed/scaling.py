"""Ruiz's iteration on a matrix whose entries are spread over ranks in any way.

Amestoy, Duff, Ruiz and Uçar, "A Parallel Matrix Scaling Algorithm", Section 3. In a sweep, each
rank sums its own entries, the sums are folded to the owners, and the new factors are expanded.
"""

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice, as_matrix, as_number
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.distributed.collective import Comm, mpi, together
from sparsebook.distributed.cost import Network, Stopwatch, Traffic
from sparsebook.distributed.exchange import Exchange
from sparsebook.distributed.owners import RULES, bids, elect
from sparsebook.distributed.ranks import Each, Ranks
from sparsebook.distributed.triplets import LocalMatrix, localise, refuse_split_entries
from sparsebook.scaling.methods import TOLERANCE, as_schedule, warn_unless_converged
from sparsebook.scaling.result import Scaling
from sparsebook.scaling.ruiz import Ruiz, Schedule

PAPER_IMBALANCE = 0.03


@dataclass(frozen=True)
class Effort:
    """What the sweeps cost one rank; setting them up is left out.

    ``seconds`` is wall time and ``compute_seconds`` the CPU time of the local work. ``sent`` is
    counted over all sweeps, and ``fold`` and ``expand`` are what the rank sends in each one.
    ``tests`` is the number of all-reduces that tested convergence.
    """

    entries: int
    seconds: float
    compute_seconds: float
    sent: Traffic
    fold: Traffic
    expand: Traffic
    tests: int


@dataclass(frozen=True, eq=False, repr=False)
class DistributedScaling(Scaling):
    """A ``Scaling`` with the ``Effort`` of each rank in ``efforts``."""

    efforts: tuple[Effort, ...] = field(kw_only=True)

    @property
    def volume(self) -> int:
        """The words that all ranks sent in one sweep: Equation 4 of the paper."""
        return sum(effort.sent.words for effort in self.efforts) // self.iterations

    @property
    def seconds(self) -> float:
        """The wall time of the sweeps, which means little if ranks shared cores."""
        return max(effort.seconds for effort in self.efforts)

    def modelled_seconds(self, network: Network) -> float:
        """The time of the sweeps with a core for each rank, on ``network``."""
        fold = network.exchange(effort.fold for effort in self.efforts)
        expand = network.exchange(effort.expand for effort in self.efforts)
        tests = self.efforts[0].tests * network.allreduce(len(self.efforts))
        compute = max(effort.compute_seconds for effort in self.efforts)
        return compute + self.iterations * (fold + expand) + tests


@dataclass(frozen=True, eq=False, repr=False)
class LocalScaling:
    """The factors of the lines in which one rank has nonzeros.

    ``row[k]`` belongs to row ``row_indices[k]`` of the whole matrix, and likewise ``col``; the
    indices are sorted. ``iterations``, ``converged`` and ``history`` are the same on all ranks.
    """

    shape: tuple[int, int]
    row_indices: Array
    row: Array
    col_indices: Array
    col: Array
    iterations: int
    converged: bool
    history: Array
    effort: Effort

    def gather(self, comm: Comm) -> DistributedScaling:
        """The factors of the whole matrix, on every rank. Collective."""
        return _assemble(comm.allgather(self))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"LocalScaling({len(self.row)} of {self.shape[0]} rows, {len(self.col)} of "
            f"{self.shape[1]} columns, {state} after {self.iterations} iterations)"
        )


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
        self.exchange = Exchange(comm, lines, np.concatenate([row_owners, col_owners]))
        self.active = self.exchange.owned
        sharers = np.ones(len(lines))
        self.exchange.fold(sharers)
        self.exchange.expand(sharers)
        refuse_split_entries(comm, local, sharers > 1, row_owners)
        self.clock, self.testing = Stopwatch(), True
        self._error, self._mpi = np.zeros(1), mpi()

    def measure(self, p: float) -> None:
        with self.clock:
            super().measure(p)
        self.exchange.fold(self.work, "max" if p == math.inf else "sum")

    def propose(self, p: float) -> float:
        with self.clock:
            self._error[0] = super().propose(p)
        self.exchange.expand(self.work)
        if self.testing:
            self.comm.Allreduce(self._mpi.IN_PLACE, self._error, self._mpi.MAX)
        return self._error[0]

    def iterate(self, schedule: Schedule, tol: float) -> LocalScaling:
        """Run the phases from factors of 1. With ``tol`` 0, errors are reduced only at the end."""
        self.factors.fill(1.0)
        self._load_kernels(schedule)
        self.clock, self.testing, before = Stopwatch(), tol > 0, self.exchange.sent
        self.comm.Barrier()
        start = time.perf_counter()
        history, _ = self.run(schedule, tol)
        seconds = time.perf_counter() - start
        self.comm.Allreduce(self._mpi.IN_PLACE, history, self._mpi.MAX)
        local, exchange = self.local, self.exchange
        effort = Effort(
            local.matrix.nnz,
            seconds,
            self.clock.seconds,
            exchange.sent - before,
            exchange.fold_traffic,
            exchange.expand_traffic,
            len(history) * self.testing,
        )
        row, col = self.factors[self.rows].copy(), self.factors[self.cols].copy()
        converged = bool(history[-1] <= tol)
        return LocalScaling(
            local.shape, local.rows, row, local.cols, col, len(history), converged, history, effort
        )

    def _load_kernels(self, schedule: Schedule) -> None:
        """A first call loads or compiles a kernel, and that is no part of a sweep's time."""
        nothing = Csc((0, 0), np.zeros(1, np.int64), self.A.idx[:0], self.A.val[:0])
        Ruiz(nothing).run([(p, 1) for p, _ in schedule], 0.0)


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
        phases, tol, rule = _options(norm, tol, max_iter, schedule, owners)
        local = localise(shape, rows, cols, values)
    settings = comm.allgather((local.shape, phases, tol, rule))
    for rank, other in enumerate(settings):
        if other != settings[0]:
            raise InputError(
                f"ranks 0 and {rank} differ in shape or options: {settings[0]} and {other}"
            )
    iteration = DistributedRuiz(comm, local, rule)
    with iteration.exchange:
        result = iteration.iterate(phases, tol)
    if schedule is None and comm.rank == 0:
        own = Scaling(
            result.row, result.col, "ruiz", result.iterations, result.converged, result.history
        )
        warn_unless_converged(own, tol, phases[0][0], stacklevel=3)
    return result


def scale(
    ranks: Ranks,
    A: MatrixLike,
    *,
    norm: float | None = None,
    tol: float = TOLERANCE,
    max_iter: int | None = None,
    schedule: Schedule | None = None,
    distribution: Any = "columns",
    owners: str = "diagonal",
    seed: int = 0,
) -> DistributedScaling:
    """Spread ``A`` over ``ranks`` and scale it there; the factors are those of ``sb.scale``.

    ``distribution`` is ``"columns"`` (equal runs of the nonzeros, column by column),
    ``"fine-grain"`` (a cached hypergraph partition from ``seed``), or the rank of each nonzero in
    that same order. ``scale_triplets`` describes the other options.
    """
    phases, tol, rule = _options(norm, tol, max_iter, schedule, owners)
    matrix = as_matrix(A)
    shares = deal(matrix, assign(matrix, ranks.size, distribution, seed), ranks.size)
    result = _assemble(
        ranks.run(scale_triplets, matrix.shape, *shares, tol=tol, schedule=phases, owners=rule)
    )
    if matrix.with_values(np.abs(matrix.val)).is_symmetric():
        result.col[:] = result.row  # they differ by the rounding of partial sums at most
    if schedule is None:
        warn_unless_converged(result, tol, phases[0][0], stacklevel=4)
    return result


def assign(A: Csc, size: int, distribution: Any, seed: int = 0) -> Array:
    """The rank of each entry."""
    if isinstance(distribution, str):
        if as_choice(distribution, ("columns", "fine-grain"), "distribution") == "columns":
            return np.repeat(np.arange(size), np.diff(np.arange(size + 1) * A.nnz // size))
        from sparsebook.partition.models import distribute

        return distribute(A, size, "fine-grain", imbalance=PAPER_IMBALANCE, seed=seed).part
    part = np.asarray(distribution)
    if part.shape != (A.nnz,) or not np.isin(part, np.arange(size)).all():
        raise InputError(
            f"distribution must give a rank in 0..{size - 1} for each of the {A.nnz} nonzeros"
        )
    return part


def deal(A: Csc, part: Array, size: int) -> list[Each]:
    """The rows, the columns and the values of each rank's entries."""
    entries = [np.flatnonzero(part == rank) for rank in range(size)]
    return [Each([whole[own] for own in entries]) for whole in (A.idx, A.columns(), A.val)]


def _options(
    norm: Any, tol: Any, max_iter: Any, schedule: Any, owners: Any
) -> tuple[Schedule, float, str]:
    phases = as_schedule(schedule, norm, max_iter, math.inf)
    return phases, as_number(tol, "tol", 0.0), as_choice(owners, RULES, "owners")


def _assemble(parts: list[LocalScaling]) -> DistributedScaling:
    first = parts[0]
    row, col = np.ones(first.shape[0]), np.ones(first.shape[1])
    for part in parts:
        row[part.row_indices], col[part.col_indices] = part.row, part.col
    efforts = tuple(part.effort for part in parts)
    return DistributedScaling(
        row, col, "ruiz", first.iterations, first.converged, first.history, efforts=efforts
    )
