"""Which rank holds which entry of L, in a form that is small enough for every rank to have."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.distributed.cholesky.grid import subcube_grid
from sparsebook.distributed.cholesky.plan import Plan


@dataclass(frozen=True, eq=False)
class Directory:
    """Run r has ``lengths[r]`` consecutive pivots that agree in their subcube and their block."""

    size: int
    lengths: Array
    base: Array
    dimension: Array
    block: Array

    @classmethod
    def of(cls, plan: Plan) -> Self:
        mapping, pivots = plan.mapping, plan.analysis.pivots
        homes = [np.repeat(mapping.base, pivots), np.repeat(mapping.dimension, pivots), plan.block]
        starts = np.flatnonzero(np.any([np.diff(home, prepend=-2) != 0 for home in homes], axis=0))
        lengths = np.diff(starts, append=plan.analysis.n)
        return cls(mapping.size, lengths, *(home[starts] for home in homes))

    def owners(self, A: Csc, position: Array) -> Array:
        """For each entry of A, the rank that holds it or its mirror image in L."""
        run = np.repeat(np.arange(len(self.lengths), dtype=np.int32), self.lengths)
        whole, owner = self._whole(), np.empty(A.nnz, np.int32)
        homes = self.base, self.dimension, self.block
        _find_owners(A.ptr, A.idx, position, run, *homes, whole, owner)
        return owner

    def diagonal(self, rank: int) -> Array:
        """The pivots whose diagonal entries a rank holds."""
        whole = self._whole()
        place = whole[self.block % whole.shape[0], self.block % whole.shape[1]]
        return np.flatnonzero(
            np.repeat(self.base + place % 2**self.dimension == rank, self.lengths)
        )

    def _whole(self) -> Array:
        """An entry's place in a subcube is the low bits of its place in this grid of all ranks."""
        return subcube_grid(0, self.size.bit_length() - 1).ranks


@kernel
def _find_owners(
    ptr: Array,
    idx: Array,
    position: Array,
    run: Array,
    base: Array,
    dimension: Array,
    block: Array,
    ranks: Array,
    owner: Array,
) -> None:
    R, C = ranks.shape
    for column in range(len(ptr) - 1):
        for p in range(ptr[column], ptr[column + 1]):
            i, j = run[position[idx[p]]], run[position[column]]
            i, j = max(i, j), min(i, j)
            place = ranks[block[i] & (R - 1), block[j] & (C - 1)]
            owner[p] = base[j] + (place & ((1 << dimension[j]) - 1))
