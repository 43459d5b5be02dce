"""One rank's run of a distributed surrogate method, and the result that the runs add up to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.distributed.collective import Comm, together
from sparsebook.distributed.messages import allgather
from sparsebook.distributed.surrogate import steps
from sparsebook.distributed.surrogate.mesh import Code, linked
from sparsebook.distributed.surrogate.piece import Piece
from sparsebook.distributed.surrogate.result import Activity, DistributedFeasibility
from sparsebook.feasibility.driver import Callback, iterate
from sparsebook.feasibility.problem import Settings
from sparsebook.feasibility.result import conclude


@dataclass(frozen=True, eq=False)
class Outcome:
    """One rank's components of the best point, and what it saw of the iteration."""

    columns: Array
    x: Array
    history: Array
    status: str
    empty_row_violation: float
    activity: Activity


def run(
    comm: Comm, piece: Piece, code: Code, settings: Settings, callback: Callback | None = None
) -> Outcome:
    """Iterate on this rank's piece. Collective."""
    columns = piece.columns.index[: piece.columns.owned]

    def observe(iteration: int, x: Array, worst: float) -> bool:
        assert callback is not None
        whole = _assemble(allgather(comm, (columns, x[: len(columns)])))
        with together(comm):
            answer = callback(iteration, whole, worst)
        return any(comm.allgather(isinstance(answer, bool | np.bool_) and answer))

    with linked(comm, piece, code) as links, np.errstate(all="ignore"):
        method = (steps.Basic if code.method == "bscm" else steps.Parallel)(links, piece, settings)
        x, history, status = iterate(method, None if callback is None else observe)
        violation = piece.problem.empty_row_violation
        return Outcome(
            columns, x[: len(columns)], np.array(history), status, violation, method.activity()
        )


def combine(outcomes: Sequence[Outcome], code: Code, tol: float) -> DistributedFeasibility:
    """The result of all ranks' runs, with a warning unless they converged."""
    x = _assemble([(outcome.columns, outcome.x) for outcome in outcomes])
    violation = max(outcome.empty_row_violation for outcome in outcomes)
    result = conclude(x, outcomes[0].history, outcomes[0].status, code.method, violation, tol)
    activity = tuple(outcome.activity for outcome in outcomes)
    return DistributedFeasibility(**vars(result), mesh=code.mesh, activity=activity)


def _assemble(shares: Sequence[tuple[Array, Array]]) -> Array:
    x = np.empty(sum(len(columns) for columns, _ in shares))
    for columns, values in shares:
        x[columns] = values
    return x
