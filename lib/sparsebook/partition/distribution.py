"""Where the entries of a matrix, and the components of its two vector spaces, are kept."""

from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array


@dataclass(frozen=True, eq=False, repr=False)
class Distribution:
    """A matrix's pattern divided among ``parts`` processors, for y = A x and q = Aᵀ π.

    Attributes
    ----------
    model : str
        How it was made; see `distribute`.
    shape : (int, int)
    parts : int
    mesh : (int, int) or None
        The r × c mesh, with part ``i * c + j`` in mesh row i and mesh column j. A row of the matrix
        lies in one mesh row, and a column in one mesh column. ``(parts, 1)`` for the 1D models,
        and None for fine-grain.
    row, col, part : ndarray
        Entry ``(row[e], col[e])`` belongs to ``part[e]``. Entries are sorted by column, then row.
    row_owner, col_owner : ndarray
        The part that owns y_i and π_i, and the part that owns x_j and q_j.
    seconds : float
        CPU time of the partitioning; for a result from the cache, the time when it was made.
    """

    model: str
    shape: tuple[int, int]
    parts: int
    mesh: tuple[int, int] | None
    row: Array
    col: Array
    part: Array
    row_owner: Array
    col_owner: Array
    seconds: float = 0.0

    @property
    def loads(self) -> Array:
        """The number of entries in each part."""
        return np.bincount(self.part, minlength=self.parts)

    @property
    def imbalance(self) -> float:
        """The largest load over the mean load, less 1."""
        return float(self.loads.max() * self.parts / len(self.part) - 1) if len(self.part) else 0.0

    @property
    def blocks(self) -> Array | None:
        """The mesh row of each row of the matrix: the blocks of PSCM. None for fine-grain."""
        return None if self.mesh is None else self.row_owner // self.mesh[1]

    def __repr__(self) -> str:
        mesh = f" on a {self.mesh} mesh" if self.model == "checkerboard" else ""
        return (
            f"Distribution({self.model}, {self.shape[0]} x {self.shape[1]}, "
            f"{self.parts} parts{mesh}, imbalance {self.imbalance:.1%})"
        )
