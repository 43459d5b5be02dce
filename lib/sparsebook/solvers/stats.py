"""What a factorization cost."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Stats:
    """Counts and times of one factorization.

    Attributes
    ----------
    factor_entries : int
        Entries stored in L, or in L and U with the diagonal counted once. The zeros that pad
        supernodes are included.
    flops : float
        The sum of the squared lengths of L's stored columns; twice that for LU.
    delayed_pivots : int
        A variable counts once each time that a front passes it to its parent, as in MA97.
    two_by_two_pivots : int
        The 2 x 2 blocks of D.
    perturbed_pivots : int
        Pivots that static pivoting replaced.
    largest_front : int
        Its order, with the delayed variables that reached it.
    factor_bytes : int
        Memory held by the factor's values.
    threads : int
        Threads used, which may be fewer than were offered if the problem is small.
    scaling_seconds, analysis_seconds, factor_seconds : float
        Wall time of checks, matching and scaling; of ordering and analysis; and of the numerical
        phase. Whatever was passed in ready-made takes none.
    """

    factor_entries: int
    flops: float
    delayed_pivots: int
    two_by_two_pivots: int
    perturbed_pivots: int
    largest_front: int
    factor_bytes: int
    threads: int
    scaling_seconds: float
    analysis_seconds: float
    factor_seconds: float

    @property
    def total_seconds(self) -> float:
        """The three phases together."""
        return self.scaling_seconds + self.analysis_seconds + self.factor_seconds

    def __repr__(self) -> str:
        return (
            f"Stats({self.factor_entries:,} entries, {self.flops:.3g} flops, "
            f"{self.delayed_pivots:,} delayed pivots, {self.total_seconds:.3g} s)"
        )
