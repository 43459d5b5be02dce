"""What a distributed scaling returns: the factors, and what they cost each rank."""

from dataclasses import dataclass, field

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.distributed.collective import Comm
from sparsebook.distributed.cost import Network, Traffic
from sparsebook.distributed.messages import allgather
from sparsebook.scaling.result import Scaling


@dataclass(frozen=True)
class Effort:
    """What the sweeps cost one rank; setting them up is left out.

    ``seconds`` is wall time and ``compute_seconds`` the CPU time of the local work. ``sent`` is
    counted over all sweeps, and ``fold`` and ``expand`` are what the rank sends in each one.
    ``tests`` is the number of all-reduces that tested convergence.
    """

    entries: int
    seconds: float
    compute_seconds: float
    sent: Traffic
    fold: Traffic
    expand: Traffic
    tests: int


@dataclass(frozen=True, eq=False, repr=False)
class DistributedScaling(Scaling):
    """A ``Scaling`` with the ``Effort`` of each rank in ``efforts``."""

    efforts: tuple[Effort, ...] = field(kw_only=True)

    @property
    def volume(self) -> int:
        """The words that all ranks sent in one sweep: Equation 4 of the paper."""
        return sum(effort.sent.words for effort in self.efforts) // self.iterations

    @property
    def seconds(self) -> float:
        """The wall time of the sweeps, which means little if ranks shared cores."""
        return max(effort.seconds for effort in self.efforts)

    def modelled_seconds(self, network: Network) -> float:
        """The time of the sweeps with a core for each rank, on ``network``."""
        fold = network.exchange(effort.fold for effort in self.efforts)
        expand = network.exchange(effort.expand for effort in self.efforts)
        tests = self.efforts[0].tests * network.allreduce(len(self.efforts))
        compute = max(effort.compute_seconds for effort in self.efforts)
        return compute + self.iterations * (fold + expand) + tests


@dataclass(frozen=True, eq=False, repr=False)
class LocalScaling:
    """The factors of the lines in which one rank has nonzeros.

    ``row[k]`` belongs to row ``row_indices[k]`` of the whole matrix, and likewise ``col``; the
    indices are sorted. ``iterations``, ``converged`` and ``history`` are the same on all ranks.
    """

    shape: tuple[int, int]
    row_indices: Array
    row: Array
    col_indices: Array
    col: Array
    iterations: int
    converged: bool
    history: Array
    effort: Effort

    def gather(self, comm: Comm) -> DistributedScaling:
        """The factors of the whole matrix, on every rank. Collective."""
        return assemble(allgather(comm, self))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"LocalScaling({len(self.row)} of {self.shape[0]} rows, {len(self.col)} of "
            f"{self.shape[1]} columns, {state} after {self.iterations} iterations)"
        )


def assemble(parts: list[LocalScaling]) -> DistributedScaling:
    """The factors of the whole matrix; 1 for a line in which no rank has an entry."""
    first = parts[0]
    row, col = np.ones(first.shape[0]), np.ones(first.shape[1])
    for part in parts:
        row[part.row_indices], col[part.col_indices] = part.row, part.col
    efforts = tuple(part.effort for part in parts)
    return DistributedScaling(
        row, col, "ruiz", first.iterations, first.converged, first.history, efforts=efforts
    )
