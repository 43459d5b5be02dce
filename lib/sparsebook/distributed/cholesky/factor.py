"""What the ranks can do together with a factor that is spread over them."""

from functools import partial
from typing import Any

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.threads import single_threaded
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.numeric import RankFactor
from sparsebook.distributed.cholesky.part import Outline
from sparsebook.distributed.cholesky.stats import Ledger, Stats, by_phase
from sparsebook.distributed.cholesky.substitution import substitute
from sparsebook.distributed.collective import Comm, private, together
from sparsebook.distributed.messages import broadcast
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.solvers.columns import Columns
from sparsebook.solvers.entries import Survey
from sparsebook.solvers.equations import Equations, in_parts
from sparsebook.solvers.refinement import step_limit
from sparsebook.solvers.verdict import Verdict, judged

_ROOM = 2**30  # bytes for solving a slice of the columns of b; all ranks must cut alike


class SpreadFactor:
    """One rank's handle on a Cholesky factor that is spread over a communicator.

    Attributes
    ----------
    shape : tuple of int
    analysis : Analysis
        On rank 0. The others have its totals, ``permutation`` and ``position``, but not its tree.
    stats : Stats
        Of all ranks, and the same on each.
    """

    def __init__(
        self,
        comm: Comm,
        factor: RankFactor,
        entries: Csc,
        ledger: Ledger,
        analysis: Analysis | Outline,
        efficiency_bound: float,
    ) -> None:
        self._comm, self._factor, self._ledger = comm, factor, ledger
        self._entries, self._channel = entries, Channel(comm, ledger)
        self.shape, self.analysis = entries.shape, analysis
        self._efficiency_bound = efficiency_bound
        self._substitute = partial(_substitute, factor, self._channel)
        self._equations: Equations | None = None
        self._log_determinant = sum(comm.allgather(factor.log_determinant()))
        self.stats = self._gathered_stats()

    def solve(self, b: Any, *, refine: bool | int = True) -> Array:
        """x = A⁻¹ b, on every rank, for rank 0's vector or block of columns ``b``. Collective.

        ``b`` may be complex. ``refine``, the warnings and the errors are those of ``Factor.solve``.
        """
        comm, request = self._comm, None
        with together(comm):
            if comm.rank == 0:
                request = Columns(b, self.shape[0], False), step_limit(refine), refine is False
        columns, steps, bare = broadcast(comm, request)

        def solve(block: Array) -> Verdict:
            if bare:
                return Verdict(self._substitute(block, False))
            self._equations = self._equations or self._surveyed()
            return judged(self._equations, block, steps)

        with single_threaded(), self._ledger.phase("solve"), private(comm) as self._channel.comm:
            verdict = columns.solved(solve, _ROOM)
        self.stats = self._gathered_stats()
        return verdict.accepted(2)

    def slogdet(self) -> tuple[float, float]:
        """The sign of the determinant, which is 1, and its logarithm."""
        return 1.0, self._log_determinant

    def __repr__(self) -> str:
        return f"SpreadFactor(order {self.shape[0]}, rank {self._comm.rank} of {self._comm.size})"

    def _surveyed(self) -> Equations:
        """Every rank has the same numbers, so all reach the same verdict."""
        survey, total = Survey.of(self._entries), self._channel.total
        sums = total(survey.row_sums), total(survey.col_sums)
        units = 1 / np.sqrt(total(survey.diagonal))
        return Equations(self._entries, *sums, units, units, self._substitute, total=total)

    def _gathered_stats(self) -> Stats:
        plan, own = self._factor.plan, (self._factor.entries, self._ledger.totals)
        stored, totals = zip(*self._comm.allgather(own), strict=True)
        return Stats(
            factor_entries=self.analysis.factor_entries,
            flops=self.analysis.flops,
            efficiency_bound=self._efficiency_bound,
            block_size=plan.block_size,
            stored_entries=np.array(stored),
            phases=by_phase(np.array(totals)),
        )


def _substitute(factor: RankFactor, channel: Channel, b: Array, transposed: bool) -> Array:
    """Not a method: the equations would then hold their owner, and delay its being freed."""
    return in_parts(partial(substitute, factor, channel), b, False)
