"""The factorization as ``ranks.cholesky(A)`` offers it: one matrix in, one handle out."""

import inspect
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.distributed.cholesky.entries import as_real_matrix
from sparsebook.distributed.cholesky.factor import SpreadFactor
from sparsebook.distributed.cholesky.mapping import check_rank_count
from sparsebook.distributed.cholesky.spmd import cholesky_spmd
from sparsebook.distributed.cholesky.stats import Stats
from sparsebook.distributed.collective import Comm
from sparsebook.distributed.ranks import Each, Kept, Ranks


class RemoteFactor:
    """A Cholesky factor that stays on the ranks until this handle is collected or they close.

    Attributes
    ----------
    shape : tuple of int
    stats : Stats
        Time, flops, bytes and messages, for each rank and phase.
    """

    def __init__(self, kept: Kept) -> None:
        self._kept = kept
        self.stats: Stats
        self.shape, self.stats, self._slogdet = kept.ranks.run(_describe, kept)[0]

    def solve(self, b: Any, *, refine: bool | int = True) -> Array:
        """x = A⁻¹ b, for a vector or a block of columns; ``refine`` is as in ``Factor.solve``."""
        ranks = self._kept.ranks
        x, self.stats = ranks.run(_solve, self._kept, _for_rank_0(b, ranks), refine)[0]
        return x

    def slogdet(self) -> tuple[float, float]:
        """The sign of the determinant, which is 1, and its logarithm."""
        return self._slogdet

    def __repr__(self) -> str:
        return f"RemoteFactor(order {self.shape[0]}, {self.stats})"


def cholesky(ranks: Ranks, A: MatrixLike, **options: Any) -> RemoteFactor:
    """Factor a real symmetric positive definite matrix on 1, 2, 4, 8, ... ranks.

    The options are those of `cholesky_spmd`. Each rank is sent a range of columns of ``A``.
    """
    check_rank_count(ranks.size)
    # A misspelt option would stop rank 0 alone, and leave the others waiting.
    inspect.signature(cholesky_spmd).bind(ranks, A, **options)
    parts = _column_ranges(as_real_matrix(A, "A"), ranks.size, getattr(A, "dtype", None))
    return RemoteFactor(ranks.keep(_factor, Each(parts), _for_rank_0(options, ranks)))


@dataclass(eq=False)
class _ColumnRange(Csc):
    """``dtype`` is the caller's, by which symmetry is judged."""

    dtype: Any


def _column_ranges(A: Csc, count: int, dtype: Any) -> list[Csc]:
    """Parts with about equally many entries."""
    cuts = A.ptr[A.ptr.searchsorted(np.arange(count + 1) * A.nnz // count)]
    return [
        _ColumnRange(
            A.shape, A.ptr.clip(start, end) - start, A.idx[start:end], A.val[start:end], dtype
        )
        for start, end in pairwise(cuts)
    ]


def _for_rank_0(value: Any, ranks: Ranks) -> Each:
    return Each([value] + [None] * (ranks.size - 1))


def _factor(comm: Comm, part: Csc, options: dict[str, Any] | None) -> SpreadFactor:
    return cholesky_spmd(comm, part, **options or {})


def _describe(comm: Comm, factor: SpreadFactor) -> Any:
    return (factor.shape, factor.stats, factor.slogdet()) if comm.rank == 0 else None


def _solve(comm: Comm, factor: SpreadFactor, b: Any, refine: bool | int) -> Any:
    x = factor.solve(b, refine=refine)
    return (x, factor.stats) if comm.rank == 0 else None
