"""The entry for plain ``mpiexec``, where each rank brings its own entries of the matrix."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.distributed.collective import Comm, check_agreement, mpi, together
from sparsebook.distributed.messages import allgather, allreduce
from sparsebook.distributed.surrogate.mesh import Code, as_code
from sparsebook.distributed.surrogate.piece import Ownership, Piece, cut_piece
from sparsebook.distributed.surrogate.result import DistributedFeasibility
from sparsebook.distributed.surrogate.run import combine, run
from sparsebook.feasibility.driver import Callback
from sparsebook.feasibility.problem import (
    MAX_ITER,
    RELAXATION,
    SIDES,
    TOL,
    WEIGHT,
    as_problem,
    as_settings,
    check_callback,
)
from sparsebook.partition.models import as_mesh


def feasible_point_spmd(
    comm: Comm,
    A: MatrixLike,
    lower: Any = None,
    upper: Any = None,
    *,
    method: str = "pscm",
    mesh: tuple[int, int] | None = None,
    exchange: str = "point-to-point",
    row_owner: Any = None,
    col_owner: Any = None,
    x0: Any = None,
    bounds: Any = None,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    relaxation: float = RELAXATION,
    weight: float = WEIGHT,
    sides: str = SIDES,
    callback: Callback | None = None,
) -> DistributedFeasibility:
    """Find x with ``lower <= A @ x <= upper``, where A is the sum of all ranks' matrices.

    Every rank calls this, and gets the whole result. An error on one rank is raised on all.

    Parameters
    ----------
    comm : mpi4py communicator
    A : sparse matrix
        This rank's entries, in a matrix of the global shape.
    lower, upper, x0, bounds, tol, max_iter, relaxation, weight, sides, callback
        As in ``sb.feasible_point``, and the same on every rank. A callback makes every iteration
        gather x.
    method : {"pscm", "bscm"}
    mesh : (int, int), optional
        For PSCM and for the all-to-all exchange, each row must lie in one row of this r × c mesh,
        and each column in one of its columns; rank ``i * c + j`` is at (i, j). By default every
        rank is a mesh row. BSCM with the point-to-point exchange takes any distribution.
    exchange : {"point-to-point", "all-to-all"}
    row_owner, col_owner : vectors of ranks, optional
        The owners of y and of x, as in a ``Distribution``; by default the lowest rank that has an
        entry in the row or column.

    Examples
    --------
    >>> import sparsebook as sb
    >>> from sparsebook.distributed import feasible_point_spmd
    >>> def solve(comm):
    ...     mine = [[1, 1], [0, 0]] if comm.rank == 0 else [[0, 0], [1, -1]]
    ...     return feasible_point_spmd(comm, mine, lower=[2, 0], upper=[3, 1]).converged
    >>> with sb.engines(2) as ranks:
    ...     ranks.run(solve)
    [True, True]
    """
    with together(comm):
        matrix = as_matrix(A, real=True)
        settings = as_settings(tol, max_iter, relaxation, weight, sides)
        mesh = as_mesh(mesh, comm.size, "rowwise" if mesh is None else "checkerboard")
        code = as_code(method, mesh, exchange)
        check_callback(callback)
    check_agreement(comm, "the shape of A", matrix.shape)
    check_agreement(comm, "the options", (code, settings, f"callback: {callback is not None}"))
    piece = _piece(comm, matrix, (row_owner, col_owner), (lower, upper), x0, bounds)
    with together(comm):
        _check_mesh(comm.rank, piece, code)
    outcome = run(comm, piece, code, settings, callback)
    return combine(allgather(comm, outcome), code, settings.tol)


def _piece(
    comm: Comm, A: Csc, owners: tuple[Any, Any], sides: tuple[Any, Any], x0: Any, bounds: Any
) -> Piece:
    (m, n), row, col = A.shape, A.idx, A.columns()
    row_holder, col_holder = _lowest_holder(comm, row, m), _lowest_holder(comm, col, n)
    with together(comm):
        rows = _as_owners(owners[0], row_holder, comm.size, "row_owner")
        columns = _as_owners(owners[1], col_holder, comm.size, "col_owner")
        # Whether a row is empty is known only globally; a column that marks the others tells it.
        whole = as_problem((row_holder < comm.size)[:, None], *sides)
        start = as_problem(A, None, None, x0, bounds)
    vectors = {"row_owner": rows, "col_owner": columns, "lower": whole.lower, "upper": whole.upper}
    for name, vector in vectors.items():
        check_agreement(comm, f"the checksum of {name}", zlib.crc32(vector + 0))  # -0.0 is 0.0
    shared = _lowest_holder(comm, row[rows[row] != comm.rank], m) < comm.size
    whole = replace(whole, x0=start.x0, low=start.low, high=start.high)
    return cut_piece(comm.rank, (row, col, A.val), Ownership(rows, columns, shared), whole)


def _lowest_holder(comm: Comm, lines: Array, count: int) -> Array:
    """The lowest rank with an entry in each line, or ``comm.size`` for an empty one."""
    holder = np.full(count, comm.size, np.int32)
    holder[lines] = comm.rank
    return allreduce(comm, holder, mpi().MIN)


def _as_owners(given: Any, holder: Array, size: int, name: str) -> Array:
    if given is None:
        return holder % size
    owner = np.asarray(given)
    if owner.shape != holder.shape or not np.isin(owner, range(size)).all():
        raise InputError(f"{name} must be {len(holder)} ranks, each from 0 to {size - 1}")
    return owner.astype(np.int32)


def _check_mesh(rank: int, piece: Piece, code: Code) -> None:
    if code.mesh is None or (code.method, code.exchange) == ("bscm", "point-to-point"):
        return
    r, c = code.mesh
    for name, slots, outside in (
        ("row", piece.shared, piece.shared.owner // c != rank // c),
        ("column", piece.columns, piece.columns.owner % c != rank % c),
    ):
        if outside.any():
            index, owner = slots.index[outside][0], slots.owner[outside][0]
            raise InputError(
                f"ranks {owner} and {rank} share {name} {index}, but no {name} of the {r} x {c} "
                "mesh; give the right mesh, or use method='bscm' with exchange='point-to-point'"
            )
