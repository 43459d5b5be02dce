"""The factorization as every rank of a communicator calls it."""

from functools import partial
from typing import Any

from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.core.threads import single_threaded
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.directory import Directory
from sparsebook.distributed.cholesky.entries import (
    as_real_matrix,
    gather_pattern,
    redistribute,
    symmetric_share,
)
from sparsebook.distributed.cholesky.factor import SpreadFactor
from sparsebook.distributed.cholesky.mapping import check_rank_count
from sparsebook.distributed.cholesky.numeric import RankFactor
from sparsebook.distributed.cholesky.part import Outline, cut
from sparsebook.distributed.cholesky.plan import Plan, make_plan
from sparsebook.distributed.cholesky.stats import Ledger
from sparsebook.distributed.collective import Comm, check_agreement, private, together
from sparsebook.distributed.messages import broadcast, scatter
from sparsebook.multifrontal.analysis import Analysis, analyse
from sparsebook.solvers.methods import check_analysis
from sparsebook.solvers.symmetry import rounding_of


def cholesky_spmd(
    comm: Comm,
    part: MatrixLike,
    *,
    analysis: Analysis | None = None,
    ordering: Any = "auto",
    mapping: str = "subforest",
    tolerance: float = 0.05,
    selection: str = "alternate",
    extend_add_cost: float = 0.0,
    block_size: int | None = None,
) -> SpreadFactor:
    """Factor A = L Lᵀ on all ranks of ``comm``, each of which has a part of A. Collective.

    Rank 0's options count. No rank sees all values of A, but without ``analysis`` rank 0 gathers
    its pattern to order it.

    Parameters
    ----------
    comm : mpi4py intracommunicator
        Of 1, 2, 4, 8, ... ranks.
    part : sparse or dense matrix
        Any entries of A, in a matrix of A's shape. A is the sum of all ranks' parts; it must be
        real and symmetric, with both triangles, and positive definite.
    analysis : Analysis, optional
        From ``sb.analyse``, for the pattern of A.
    ordering : str or array of int
        As in ``sb.analyse``; used if there is no ``analysis``.
    mapping : {"subforest", "subtree"}
        Whether each half of a subcube gets any set of subtrees, or one branch of the tree.
    tolerance : float
        The ε of the subforest mapping: the work of the lighter half may fall short of the other's
        by this fraction.
    selection : {"alternate", "subtree", "node"}
        Until it does, the whole subcube takes the root of the heaviest subtree, the heaviest
        root, or each in turn.
    extend_add_cost : float
        The flops that the mapping charges for each entry of an extend-add.
    block_size : int, optional
        Of the block-cyclic layout; by default from 64 to 128, as the largest front allows.

    Returns
    -------
    SpreadFactor
        With ``solve``, ``slogdet`` and ``stats``.

    Raises
    ------
    InputError, NotPositiveDefiniteError
        On every rank.

    Examples
    --------
    >>> import sparsebook as sb
    >>> from sparsebook.distributed import cholesky_spmd
    >>> def solve(comm):
    ...     part = sb.gallery.laplacian(3) / comm.size
    ...     return cholesky_spmd(comm, part).solve([1.0, 0.0, 1.0]).round(12).tolist()
    >>> with sb.engines(2) as ranks:
    ...     ranks.run(solve)
    [[1.0, 1.0, 1.0], [1.0, 1.0, 1.0]]
    """
    check_rank_count(comm.size)
    with together(comm):
        matrix = as_real_matrix(part, f"rank {comm.rank}'s part")
    check_agreement(comm, "the shape of their parts, which must be that of A", matrix.shape)
    ledger, rounding = Ledger(), max(comm.allgather(rounding_of(part)))
    with private(comm) as own:
        analysis = _analysis_on_rank_0(own, matrix, analysis, ordering)
        channel = Channel(own, ledger)
        with ledger.phase("distribute"):
            with together(own):
                plan = analysis and make_plan(
                    analysis,
                    comm.size,
                    mapping=mapping,
                    tolerance=tolerance,
                    selection=selection,
                    extend_add_cost=extend_add_cost,
                    block_size=block_size,
                )
            outline, directory, bound = broadcast(own, plan and _for_every_rank(plan))
            mine = scatter(own, partial(cut, plan) if isinstance(plan, Plan) else None)
            entries, symmetric = symmetric_share(
                redistribute(matrix, directory.owners(matrix, outline.position), channel),
                channel,
                rounding,
            )
            with together(own):
                submatrix = mine.submatrix(symmetric)
        with single_threaded():
            factor = RankFactor(mine, submatrix, channel)
    return SpreadFactor(comm, factor, entries, ledger, analysis or outline, bound)


def _for_every_rank(plan: Plan) -> tuple[Outline, Directory, float]:
    bound = plan.mapping.efficiency_bound(plan.analysis.work)
    return Outline.of(plan.analysis), Directory.of(plan), bound


def _analysis_on_rank_0(
    comm: Comm, part: Csc, analysis: Analysis | None, ordering: Any
) -> Analysis | None:
    pattern = gather_pattern(comm, part) if comm.bcast(analysis is None) else part
    with together(comm):
        if comm.rank > 0:
            analysis = None
        elif analysis is None:
            analysis = analyse(pattern, ordering)
        else:
            check_analysis(analysis, ordering, part.shape[0])
    return analysis
