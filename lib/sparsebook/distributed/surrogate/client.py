"""``ranks.feasible_point``: partition a problem that the caller holds, and solve it on engines."""

from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.distributed.exchange import by_rank
from sparsebook.distributed.ranks import Each, Ranks
from sparsebook.distributed.surrogate.mesh import as_code
from sparsebook.distributed.surrogate.piece import Ownership, Piece, cut_piece, marked
from sparsebook.distributed.surrogate.result import DistributedFeasibility
from sparsebook.distributed.surrogate.run import combine, run
from sparsebook.feasibility.problem import (
    MAX_ITER,
    RELAXATION,
    SIDES,
    TOL,
    WEIGHT,
    Problem,
    as_problem,
    as_settings,
)
from sparsebook.partition.distribution import Distribution
from sparsebook.partition.metrics import METRIC_OF_EXCHANGE
from sparsebook.partition.models import MODELS, as_mesh, distribute


def feasible_point(
    ranks: Ranks,
    A: MatrixLike,
    lower: Any = None,
    upper: Any = None,
    *,
    method: str = "pscm",
    scheme: str | Distribution = "rowwise",
    exchange: str = "point-to-point",
    x0: Any = None,
    bounds: Any = None,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    relaxation: float = RELAXATION,
    weight: float = WEIGHT,
    sides: str = SIDES,
) -> DistributedFeasibility:
    """Find x with ``lower <= A @ x <= upper`` on MPI ranks.

    Parameters
    ----------
    ranks : Ranks
    A, lower, upper, x0, bounds, tol, max_iter, relaxation, weight, sides
        As in ``sb.feasible_point``.
    method : {"pscm", "bscm"}
        PSCM has one block of rows for each mesh row, which in one dimension is each rank.
    scheme : {"rowwise", "block", "cyclic", "checkerboard", "fine-grain"} or Distribution
        A model of ``sparsebook.partition.distribute``, or its result for ``A`` and these ranks.
        Fine-grain needs BSCM and the point-to-point exchange.
    exchange : {"point-to-point", "all-to-all"}
        A scheme given by name is partitioned with the connectivity metric for the first, and with
        the cut-net metric for the second.

    Returns
    -------
    DistributedFeasibility
        As from ``sb.feasible_point``, with each rank's times and traffic in ``activity``.

    Examples
    --------
    >>> import sparsebook as sb
    >>> with sb.engines(2) as ranks:
    ...     ranks.feasible_point([[1, 1], [1, -1]], lower=[2, 0], upper=[3, 1]).converged
    True
    """
    settings = as_settings(tol, max_iter, relaxation, weight, sides)
    problem = as_problem(A, lower, upper, x0, bounds)
    matrix = problem.rows.transpose()
    if isinstance(scheme, Distribution):
        code, distribution = as_code(method, scheme.mesh, exchange), scheme
        if scheme.parts != ranks.size:
            raise InputError(f"scheme has {scheme.parts} parts, but there are {ranks.size} ranks")
        pattern = zip((scheme.row, scheme.col), (matrix.idx, matrix.columns()), strict=True)
        if scheme.shape != matrix.shape or not all(np.array_equal(*pair) for pair in pattern):
            raise InputError("scheme is the distribution of a matrix with another pattern than A")
    else:
        model = as_choice(scheme, MODELS, "scheme")
        code = as_code(method, as_mesh(None, ranks.size, model), exchange)
        distribution = distribute(matrix, ranks.size, model, metric=METRIC_OF_EXCHANGE[exchange])
    pieces = cut_pieces(problem, matrix.val, distribution)
    return combine(ranks.run(run, Each(pieces), code, settings), code, settings.tol)


def cut_pieces(problem: Problem, values: Array, d: Distribution) -> list[Piece]:
    """Every rank's piece; ``values`` are those of the entries of ``d``."""
    shared = marked(d.row[d.part != d.row_owner[d.row]], d.shape[0])
    owners = Ownership(d.row_owner, d.col_owner, shared)
    return [
        cut_piece(rank, (d.row[own], d.col[own], values[own]), owners, problem)
        for rank, own in enumerate(by_rank(d.part, d.parts))
    ]
