"""Everything that is decided before the first floating-point operation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.checks import as_integer, as_number
from sparsebook.core.csc import Array
from sparsebook.distributed.cholesky.grid import Grid, subcube_grid
from sparsebook.distributed.cholesky.mapping import Mapping, map_tree
from sparsebook.distributed.exchange import by_rank
from sparsebook.multifrontal.analysis import Analysis

_BLOCK_SIZES = (64, 96, 128)
_BLOCKS_PER_RANK = 8


@dataclass(frozen=True, eq=False)
class Stage:
    """What one subcube does once both its halves have finished: an extend-add, then its fronts.

    ``pending`` lists, for the lower and the upper half, the nodes whose update matrices are still
    on the stack there.
    """

    dimension: int
    grid: Grid
    pending: tuple[Array, Array]
    fronts: Array

    def half(self, rank: Any) -> Any:
        return rank >> (self.dimension - 1) & 1

    def partner(self, rank: Any) -> Any:
        return rank ^ 1 << (self.dimension - 1)


@dataclass(frozen=True, eq=False)
class Plan:
    """An analysis, its mapping, and ``block[j]``, the number of each shared pivot's block."""

    analysis: Analysis
    mapping: Mapping
    block_size: int
    block: Array

    def rows(self, s: int) -> Array:
        """The rows of front s, its pivots first."""
        return self.analysis.rows[self.analysis.row_ptr[s] : self.analysis.row_ptr[s + 1]]

    def pivots(self, s: int) -> int:
        return int(self.analysis.first[s + 1] - self.analysis.first[s])

    def update_rows(self, s: int) -> Array:
        return self.rows(s)[self.pivots(s) :]

    def children(self, s: int) -> Array:
        return self.analysis.children[self.analysis.child_ptr[s] : self.analysis.child_ptr[s + 1]]

    def share(self, indices: Array, grid: Grid, rank: int) -> tuple[Array, Array]:
        """Those of a matrix's indices that a rank holds as rows, and those it holds as columns."""
        block, (r, c) = self.block[indices], grid.place(rank)
        return indices[block % grid.rows == r], indices[block % grid.columns == c]

    def grid(self, s: int) -> Grid:
        return subcube_grid(int(self.mapping.base[s]), int(self.mapping.dimension[s]))

    def panels(self, s: int) -> list[tuple[int, int]]:
        """The first pivot, and the one after the last, of each block of a shared front."""
        first, end = self.analysis.first[s : s + 2].tolist()
        return [(j, min(j + self.block_size, end)) for j in range(first, end, self.block_size)]

    def subforest(self, rank: int) -> Array:
        """The nodes that a rank factors alone."""
        return np.flatnonzero((self.mapping.dimension == 0) & (self.mapping.base == rank))

    def stages(self, rank: int | None = None) -> Iterator[Stage]:
        """The stages of one rank or of all, the smaller subcubes first (Appendix C)."""
        base, dimension, parent = self.mapping.base, self.mapping.dimension, self.analysis.parent
        destination = np.where(parent < 0, 0, dimension[parent])
        for d in range(1, self.mapping.size.bit_length()):
            cubes = self.mapping.size >> d
            pending = _group((dimension < d) & (d <= destination), base >> (d - 1), 2 * cubes)
            fronts = _group(dimension == d, base >> d, cubes)
            for cube in range(cubes) if rank is None else [rank >> d]:
                halves = (pending[2 * cube], pending[2 * cube + 1])
                yield Stage(d, subcube_grid(cube << d, d), halves, fronts[cube])


def make_plan(
    analysis: Analysis,
    size: int,
    *,
    mapping: str = "subforest",
    tolerance: float = 0.05,
    selection: str = "alternate",
    extend_add_cost: float = 0.0,
    block_size: int | None = None,
) -> Plan:
    """Map the tree onto ``size`` ranks, and cut the pivots of each shared front into blocks."""
    work = node_work(analysis, as_number(extend_add_cost, "extend_add_cost", 0.0, 1e6))
    mapped = map_tree(
        analysis.parent, work, size, mapping=mapping, tolerance=tolerance, selection=selection
    )
    if block_size is None:
        block_size = _block_size(analysis, size)
    block_size = as_integer(block_size, "block_size", 1, 2**31 - 1)
    pivots = analysis.pivots
    within = np.arange(analysis.n) - np.repeat(analysis.first[:-1], pivots)
    starts_block = np.repeat(mapped.dimension > 0, pivots) & (within % block_size == 0)
    return Plan(analysis, mapped, block_size, np.cumsum(starts_block) - 1)


def node_work(analysis: Analysis, extend_add_cost: float) -> Array:
    """Each node's flops, and ``extend_add_cost`` more for each entry that its children pass up."""
    order = analysis.sizes - analysis.pivots
    passed = np.bincount(analysis.parent + 1, order * (order + 1) / 2, analysis.nodes + 1)[1:]
    return analysis.work + extend_add_cost * passed


def _block_size(analysis: Analysis, size: int) -> int:
    """Wide blocks speed up the BLAS and take fewer steps; many blocks a rank balance the load."""
    widest = analysis.largest_front / (_BLOCKS_PER_RANK * np.sqrt(size))
    return max((b for b in _BLOCK_SIZES if b <= widest), default=_BLOCK_SIZES[0])


def _group(chosen: Array, subcube: Array, count: int) -> list[Array]:
    """The chosen nodes of each of ``count`` subcubes, ascending."""
    nodes = np.flatnonzero(chosen)
    return [nodes[own] for own in by_rank(subcube[nodes], count)]
