"""Forward and back substitution with a factor that stays where it was computed.

Going forward, each rank gathers its own contributions to the shared rows in its own work array.
A block of them is summed over the subcube just before its turn, solved where its diagonal block
is, and broadcast. Going back, the sums are those of L₂₁ᵀ x over the panel's grid column.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from sparsebook.core.csc import Array
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.numeric import RankFactor
from sparsebook.distributed.cholesky.stats import FLOPS


class _Panel:
    """What one rank has of a block column of L: perhaps the diagonal block, and rows below it."""

    def __init__(self, factor: RankFactor, s: int, first: int, end: int) -> None:
        plan, piece = factor.plan, factor.shared[s]
        self.pivots, self.dimension = slice(first, end), int(plan.mapping.dimension[s])
        grid, block = plan.grid(s), plan.block[first]
        self.owner = int(grid.owner(block, block))
        self.rows, self.transposed = piece.rows[:0], np.empty((end - first, 0))
        if grid.place(factor.rank)[1] == block % grid.columns:
            self.rows = piece.rows[piece.rows.searchsorted(end) :]
            self.transposed = piece.block_column(first, end)

    @property
    def below(self) -> Array:
        """L₂₁ᵀ."""
        return self.transposed[:, self.transposed.shape[1] - len(self.rows) :]

    def solve(self, x: Array, channel: Channel, *, forward: bool) -> None:
        """Sum the ranks' values of this block of x, divide by L₁₁ or L₁₁ᵀ, and tell all ranks."""
        block = x[self.pivots]
        channel.reduce(block, self.owner, self.dimension)
        if channel.rank == self.owner:
            upper = self.transposed[:, : len(block)]
            block[:] = solve_triangular(upper, block, trans=int(forward), check_finite=False)
        channel.broadcast(block, self.owner, self.dimension)


def substitute(factor: RankFactor, channel: Channel, b: Array) -> Array:
    """x = A⁻¹ b, for a block of columns b that every rank has. Collective."""
    x = np.zeros((factor.plan.analysis.n, b.shape[1]))
    x[factor.own] = b[factor.own_indices]
    panels = list(_panels(factor))
    factor.local.forward(x)
    for panel in panels:
        panel.solve(x, channel, forward=True)
        x[panel.rows] -= panel.below.T @ x[panel.pivots]
    for panel in reversed(panels):
        if panel.owner != factor.rank:
            x[panel.pivots] = 0
        x[panel.pivots] -= panel.below @ x[panel.rows]
        panel.solve(x, channel, forward=False)
    factor.local.backward(x)
    channel.ledger.current[FLOPS] += 4 * factor.entries * b.shape[1]
    solution = np.zeros(b.shape)
    solution[factor.own_indices] = x[factor.own]
    return channel.total(solution)


def _panels(factor: RankFactor) -> Iterator[_Panel]:
    for s in factor.shared:
        for first, end in factor.plan.panels(s):
            yield _Panel(factor, s, first, end)
