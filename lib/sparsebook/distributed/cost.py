"""The cost model: a time for more ranks than there are cores, from what real ranks counted.

A message of b bytes costs ``latency + b / bandwidth``, a rank sends its messages one after
another, and a phase lasts as long as its slowest rank. docs/timing.md gives the limits.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.errors import InputError
from sparsebook.distributed.collective import Comm

WORD_BYTES = 8


@dataclass(frozen=True)
class Traffic:
    """Messages that one rank sent, and the float64 words in them."""

    messages: int = 0
    words: int = 0

    def __add__(self, other: "Traffic") -> "Traffic":
        return Traffic(self.messages + other.messages, self.words + other.words)

    def __sub__(self, other: "Traffic") -> "Traffic":
        return Traffic(self.messages - other.messages, self.words - other.words)


@dataclass(frozen=True)
class Network:
    """A latency in seconds and a bandwidth in bytes a second.

    Examples
    --------
    >>> from sparsebook.distributed import Network
    >>> Network(latency=0.25, bandwidth=1000.0).seconds(messages=2, nbytes=500)
    1.0
    """

    latency: float
    bandwidth: float

    def seconds(self, messages: Any, nbytes: Any) -> Any:
        """The time to send ``messages`` that hold ``nbytes`` in all; scalars or arrays."""
        return self.latency * messages + nbytes / self.bandwidth

    def allreduce(self, size: int, nbytes: int = WORD_BYTES) -> float:
        """The time of an all-reduce by recursive doubling among ``size`` ranks."""
        return math.ceil(math.log2(size)) * self.seconds(1, nbytes)

    def exchange(self, traffics: Iterable[Traffic]) -> float:
        """The time of a phase in which each rank sends its own traffic."""
        return max(self.seconds(t.messages, WORD_BYTES * t.words) for t in traffics)


class Stopwatch:
    """Adds up the CPU time that this thread spends inside ``with`` blocks.

    Unlike wall time, that leaves out the turns of other ranks on the same core. Waiting for a
    message burns CPU time too, so communication belongs outside the blocks.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self._start = 0.0

    def __enter__(self) -> "Stopwatch":
        self._start = time.thread_time()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds += time.thread_time() - self._start


def model_error(modelled: Any, measured: Any) -> Any:
    """The relative error of a modelled time; negative where the model is too hopeful."""
    return (modelled - measured) / measured


def measure_network(comm: Comm) -> Network:
    """Ping-pong between ranks 0 and 1 with one word, and with a mebibyte. Collective."""
    if comm.size < 2:
        raise InputError("measuring a network takes at least two ranks")
    network = None
    if comm.rank < 2:
        large = 2**20
        latency = _one_way_seconds(comm, WORD_BYTES, repeats=200)
        transfer = _one_way_seconds(comm, large, repeats=20)
        # On a crowded machine, waiting for a core can hide the cost of the bytes.
        network = Network(latency, large / max(transfer - latency, transfer / 2))
    return comm.bcast(network)


def _one_way_seconds(comm: Comm, nbytes: int, repeats: int) -> float:
    buffer, partner = np.zeros(nbytes, np.uint8), 1 - comm.rank
    first, second = (comm.Send, comm.Recv) if comm.rank == 0 else (comm.Recv, comm.Send)
    trips = []
    for _ in range(repeats):
        start = time.perf_counter()
        first(buffer, partner)
        second(buffer, partner)
        trips.append(time.perf_counter() - start)
    return float(np.median(trips)) / 2
