"""A matching while it is being built, and what an exact method returns."""

from typing import NamedTuple

import numpy as np

from sparsebook.core.csc import Array

SLICE = 4_000_000
"""Entries that a kernel may scan before it returns to Python, where Ctrl-C takes effect."""


class Pairs(NamedTuple):
    """Both directions of a matching, as int32 arrays with -1 for an unmatched line."""

    row_of_col: Array
    col_of_row: Array

    @classmethod
    def empty(cls, shape: tuple[int, int]) -> "Pairs":
        both = np.empty(shape[1] + shape[0], np.int32)
        both.fill(-1)
        return cls(both[: shape[1]], both[shape[1] :])

    def free_columns(self) -> Array:
        return (self.row_of_col < 0).nonzero()[0]

    def release(self, columns: Array) -> None:
        """Unmatch these matched columns."""
        self.col_of_row[self.row_of_col[columns]] = -1
        self.row_of_col[columns] = -1


class Solution(NamedTuple):
    """A matching with its duals, as ``Matching`` describes them."""

    row_of_col: Array
    row_dual: Array
    col_dual: Array

    def transpose(self) -> "Solution":
        return Solution(invert(self.row_of_col, len(self.row_dual)), self.col_dual, self.row_dual)


def invert(row_of_col: Array, m: int) -> Array:
    """The column of each of ``m`` rows."""
    col_of_row = np.full(m + 1, -1, row_of_col.dtype)
    col_of_row[row_of_col] = np.arange(len(row_of_col))  # unmatched columns land in the spare slot
    return col_of_row[:m]
