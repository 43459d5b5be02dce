"""What a factorization cost."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from sparsebook.core.elimination import Elimination


@dataclass(frozen=True, repr=False)
class Stats:
    """Counts and times of one factorization.

    Attributes
    ----------
    factor_entries : int
        Entries stored in L, or in L and U with the diagonal counted once. The zeros that pad
        supernodes are included, and so are the entries above the blocks of a triangular form.
    flops : float
        The sum of the squared lengths of L's stored columns. For LU, twice the sum of the products
        of those lengths with the lengths of U's rows, within the diagonal blocks.
    delayed_pivots : int
        A variable counts once each time that a front passes it to its parent, as in MA97.
    two_by_two_pivots : int
        The 2 x 2 blocks of D.
    perturbed_pivots : int
        Pivots that static pivoting replaced.
    largest_front : int
        Its order, with the delayed variables that reached it; or L's longest column.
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


def stats_of(done: Elimination, flops: float, began: float, analysis: float, ran: float) -> Stats:
    """For a call that ``began`` and an engine that ``ran`` at those times, and has just ended."""
    entries = done.lower.entries
    if done.upper is not done.lower:
        entries += done.upper.entries - len(done.rows)
    pairs = 0 if done.subdiagonal is None else int(np.count_nonzero(done.subdiagonal))
    sizes = done.largest_front, done.factor_bytes, done.threads
    seconds = ran - began - analysis, analysis, perf_counter() - ran
    return Stats(entries, flops, done.delayed, pairs, done.perturbed, *sizes, *seconds)
