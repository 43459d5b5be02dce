"""What the ranks can do together with a factor that is spread over them."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from sparsebook.core.checks import as_right_hand_side
from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import AccuracyWarning
from sparsebook.core.threads import single_threaded
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.numeric import RankFactor
from sparsebook.distributed.cholesky.part import Outline
from sparsebook.distributed.cholesky.stats import Ledger, Stats, by_phase
from sparsebook.distributed.cholesky.substitution import substitute
from sparsebook.distributed.collective import Comm, private, together
from sparsebook.distributed.messages import broadcast
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.solvers.refinement import concern, refined, step_limit

_WORTH_A_SECOND_SOLVE = 1e9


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
        diagonal: Array,
        ledger: Ledger,
        analysis: Analysis | Outline,
        efficiency_bound: float,
    ) -> None:
        self._comm, self._factor, self._ledger = comm, factor, ledger
        self._entries, self._roots = entries.to_scipy(), np.sqrt(diagonal)[:, None]
        self.shape, self.analysis, self._efficiency_bound = (
            entries.shape,
            analysis,
            efficiency_bound,
        )
        self._log_determinant = sum(comm.allgather(factor.log_determinant()))
        self._estimate: float | None = None
        self.stats = self._gathered_stats()

    def solve(self, b: Any, *, refine: bool | int = True) -> Array:
        """x = A⁻¹ b, on every rank, for rank 0's vector or block of columns ``b``. Collective.

        ``refine``, the warnings and the errors are those of ``Factor.solve``.
        """
        comm, request = self._comm, None
        with together(comm):
            if comm.rank == 0:
                request = as_right_hand_side(b, self.shape[0]), step_limit(refine), refine is False
        b, steps, bare = broadcast(comm, request)
        block, warning = b[:, None] if b.ndim == 1 else b, None
        with single_threaded(), self._ledger.phase("solve"), private(comm) as own:
            channel = Channel(own, self._ledger)
            if bare:
                x = substitute(self._factor, channel, block)
            else:
                x, warning = self._refined(block, steps, channel)
        self.stats = self._gathered_stats()
        if warning:
            warnings.warn(warning, AccuracyWarning, stacklevel=2)
        return x.reshape(b.shape)

    def slogdet(self) -> tuple[float, float]:
        """The sign of the determinant, which is 1, and its logarithm."""
        return 1.0, self._log_determinant

    def __repr__(self) -> str:
        return f"SpreadFactor(order {self.shape[0]}, rank {self._comm.rank} of {self._comm.size})"

    def _refined(self, b: Array, steps: int, channel: Channel) -> tuple[Array, str | None]:
        """x, and what speaks against it. Every rank has the same numbers, so all agree."""
        norm = channel.total(abs(self._entries).sum(axis=1)).max(initial=0.0)
        solution = refined(
            partial(substitute, self._factor, channel),
            lambda x: channel.total(np.ascontiguousarray(self._entries @ x)),
            norm,
            b,
            steps,
        )
        return solution.x, concern(solution, partial(self._condition, channel))

    def _condition(self, channel: Channel) -> float:
        """A lower bound on the condition number of D⁻¹ A D⁻¹, D² = diag(A), by inverse iteration.

        That costs a solve or two, once. It starts from a random vector, since a right-hand side
        in the range of A would hide a null space.
        """
        if self._estimate is None:
            roots = self._roots
            norm = (channel.total(abs(self._entries) @ (1 / roots)) / roots).max(initial=0.0)
            v, growth = np.random.default_rng(0).standard_normal(roots.shape), 0.0
            for _ in range(2 if len(v) else 0):
                v = roots * substitute(self._factor, channel, roots * (v / abs(v).max()))
                growth = abs(v).max()
                if norm * growth < _WORTH_A_SECOND_SOLVE:
                    break
            self._estimate = float(np.nan_to_num(norm * growth, nan=np.inf))
        return self._estimate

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
