"""What each rank did in each phase."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array

PHASES = ("distribute", "local", "extend-add", "dense", "solve")
SECONDS, WAITING, FLOPS, BYTES, MESSAGES = range(5)


@dataclass(frozen=True)
class Phase:
    """One value a rank in each field.

    ``waiting`` is the part of ``seconds`` spent on communication and on waiting for other ranks.
    ``bytes`` and ``messages`` are those sent. An extend-add's ``flops`` are the entries it moved.
    """

    seconds: Array
    waiting: Array
    flops: Array
    bytes: Array
    messages: Array


@dataclass(frozen=True, eq=False, repr=False)
class Stats:
    """The cost of a distributed factorization, and of the solves with it so far.

    ``phases`` maps "distribute", "local", "extend-add", "dense" and "solve" to a ``Phase``.
    ``stored_entries`` counts the numbers that each rank keeps of the factor, padding included.
    """

    factor_entries: int
    flops: float
    efficiency_bound: float
    block_size: int
    stored_entries: Array
    phases: dict[str, Phase]

    @property
    def seconds(self) -> float:
        """The slowest rank's time for all phases of the factorization."""
        return elapsed(self.phases)

    @property
    def largest_share(self) -> float:
        """The largest fraction of the stored factor on one rank."""
        return float(self.stored_entries.max() / max(self.stored_entries.sum(), 1))

    def __repr__(self) -> str:
        return (
            f"Stats({len(self.stored_entries)} ranks, {self.factor_entries:,} factor entries, "
            f"{self.flops:.3g} flops, {self.seconds:.3g} s, largest share {self.largest_share:.3g})"
        )


class Ledger:
    """One rank's ``totals[phase, quantity]``; ``current`` is the row of the phase it is in."""

    def __init__(self) -> None:
        self.totals = np.zeros((len(PHASES), 5))
        self.current = self.totals[0]

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self.current = self.totals[PHASES.index(name)]
        with self.timing(SECONDS):
            yield

    @contextmanager
    def timing(self, quantity: int) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.current[quantity] += time.perf_counter() - start

    def count_message(self, nbytes: int) -> None:
        self.current[BYTES] += nbytes
        self.current[MESSAGES] += 1


def by_phase(totals: Array) -> dict[str, Phase]:
    """``totals[rank, phase, quantity]``, by name."""
    return {
        name: Phase(*totals[:, p, :FLOPS].T, *totals[:, p, FLOPS:].T.astype(np.int64))
        for p, name in enumerate(PHASES)
    }


def elapsed(phases: dict[str, Phase]) -> float:
    """The slowest rank's time for all phases but the solves."""
    return float(np.sum([phases[name].seconds for name in PHASES[:-1]], axis=0).max())
