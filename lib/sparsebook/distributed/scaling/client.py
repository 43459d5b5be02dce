"""``ranks.scale``: deal out a matrix that the caller holds, and scale it on engines."""

from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice, as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.distributed.exchange import by_rank
from sparsebook.distributed.ranks import Each, Ranks
from sparsebook.distributed.scaling.result import DistributedScaling, assemble
from sparsebook.distributed.scaling.spmd import as_options, scale_triplets
from sparsebook.partition.models import distribute
from sparsebook.scaling.methods import TOLERANCE, warn_unless_converged
from sparsebook.scaling.ruiz import Schedule

PAPER_IMBALANCE = 0.03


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
    phases, tol, rule = as_options(norm, tol, max_iter, schedule, owners)
    matrix = as_matrix(A)
    shares = deal(matrix, assign(matrix, ranks.size, distribution, seed), ranks.size)
    result = assemble(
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
        return distribute(A, size, "fine-grain", imbalance=PAPER_IMBALANCE, seed=seed).part
    part = np.asarray(distribution)
    if part.shape != (A.nnz,) or not np.isin(part, np.arange(size)).all():
        raise InputError(
            f"distribution must give a rank in 0..{size - 1} for each of the {A.nnz} nonzeros"
        )
    return part.astype(np.int64)


def deal(A: Csc, part: Array, size: int) -> list[Each]:
    """The rows, the columns and the values of each rank's entries."""
    entries = by_rank(part, size)
    return [Each([whole[own] for own in entries]) for whole in (A.idx, A.columns(), A.val)]
