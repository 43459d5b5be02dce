"""What a distributed run returns: the point, and what each rank did to find it."""

from dataclasses import dataclass

from sparsebook.distributed.cost import WORD_BYTES, Network, Traffic
from sparsebook.feasibility.result import Feasibility

PHASES = ("product", "check", "transposed", "update")
EXCHANGES = ("expand x", "fold y", "expand pi", "fold q")


@dataclass(frozen=True)
class Activity:
    """One rank's totals over all iterations, from when the start point had been measured.

    Attributes
    ----------
    seconds : float
        Wall-clock time, which means little if ranks shared a core.
    compute : dict
        CPU seconds in "product", "check", "transposed" and "update".
    sent : dict
        The messages and words sent in "expand x", "fold y", "expand pi" and "fold q".
    """

    seconds: float
    compute: dict[str, float]
    sent: dict[str, Traffic]


@dataclass(frozen=True, eq=False, repr=False)
class DistributedFeasibility(Feasibility):
    """A ``Feasibility``, with the ``mesh`` of ranks and the ``activity`` of each rank."""

    mesh: tuple[int, int] | None
    activity: tuple[Activity, ...]

    def communication_seconds(self, network: Network) -> float:
        """The modelled time of all exchanges and global sums, with none hidden by computing."""
        size, row = len(self.activity), self.mesh[1] if self.mesh and self.method == "pscm" else 1
        sums = [(size, 7), (size, 2), (row, 1)]  # ranks, and the words from each
        step = sum(network.allreduce(ranks, ranks * words * WORD_BYTES) for ranks, words in sums)
        return self.iterations * step + sum(
            network.exchange(rank.sent[name] for rank in self.activity) for name in EXCHANGES
        )

    def modelled_seconds(self, network: Network) -> float:
        """The time of all iterations with a core for each rank: every phase awaits its slowest."""
        compute = sum(max(rank.compute[phase] for rank in self.activity) for phase in PHASES)
        return compute + self.communication_seconds(network)
