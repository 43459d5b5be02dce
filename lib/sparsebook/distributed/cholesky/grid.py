"""A subcube as a two-dimensional grid of ranks (Karypis and Kumar, Appendix B).

The even bits of a rank are its grid column and the odd bits its grid row, so each half of a
subcube is half of its grid. Entry (i, j) of any front lives in grid row ``block[i] mod rows`` and
grid column ``block[j] mod columns``. Doubling the subcube therefore moves an entry only to the
rank that differs in the new bit, or not at all.

The paper stores upper triangles and we store lower ones: its grid is the transpose of ours.
"""

import functools
from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array


@dataclass(frozen=True, eq=False)
class Grid:
    """``ranks[r, c]`` is the rank in grid row r and grid column c."""

    ranks: Array

    @property
    def rows(self) -> int:
        return int(self.ranks.shape[0])

    @property
    def columns(self) -> int:
        return int(self.ranks.shape[1])

    def place(self, rank: int) -> tuple[int, int]:
        """The grid row and column of a rank."""
        return divmod(int((self.ranks == rank).argmax()), self.columns)

    def owner(self, row_block: Array | int, column_block: Array | int) -> Array:
        """The rank that holds each of these blocks."""
        return self.ranks[row_block % self.rows, column_block % self.columns]


@functools.lru_cache(maxsize=4096)
def subcube_grid(rank: int, dimension: int) -> Grid:
    """The grid of the subcube that has this rank in it."""
    ranks = np.array([[rank >> dimension << dimension]])
    for bit in range(dimension):
        ranks = np.concatenate([ranks, ranks + 2**bit], axis=1 - bit % 2)
    return Grid(ranks)
