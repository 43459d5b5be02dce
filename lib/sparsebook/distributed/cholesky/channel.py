"""Point-to-point messages that are counted as they are sent."""

from typing import Any

from sparsebook.core import pages
from sparsebook.core.csc import Array
from sparsebook.distributed.cholesky.stats import WAITING, Ledger
from sparsebook.distributed.collective import Comm
from sparsebook.distributed.messages import post_receive, post_send, wait


class Channel:
    """Sends never block; an array must stay unchanged until ``flush``."""

    def __init__(self, comm: Comm, ledger: Ledger) -> None:
        self.comm, self.ledger, self.rank = comm, ledger, comm.rank
        self._sending: list[Any] = []

    def send(self, array: Array, peer: int, tag: int = 0) -> None:
        self.ledger.count_message(array.nbytes)
        with self.ledger.timing(WAITING):
            self._sending += post_send(self.comm, array, peer, tag)

    def expect(self, words: int, peer: int, tag: int = 0) -> tuple[Any, Array]:
        """Start to receive a message; ``receive`` takes the result."""
        buffer = pages.empty(words)
        return post_receive(self.comm, buffer, peer, tag), buffer

    def receive(self, expected: tuple[Any, Array]) -> Array:
        with self.ledger.timing(WAITING):
            wait(expected[0])
        return expected[1]

    def poll(self) -> None:
        """Let MPI move messages, as some libraries do only when called, and free sent arrays."""
        with self.ledger.timing(WAITING):
            self._sending = [request for request in self._sending if not request.Test()]
            self.comm.Iprobe()

    def flush(self) -> None:
        with self.ledger.timing(WAITING):
            wait(self._sending)
            self._sending = []

    def reduce(self, array: Array, root: int, dimension: int) -> None:
        """Sum over a subcube into the root's array, along a binomial tree. Others' are spoilt."""
        for bit in (2**d for d in range(dimension)):
            if (self.rank ^ root) & bit:
                self.send(array, self.rank ^ bit)
                return self.flush()
            array += self.receive(self.expect(array.size, self.rank ^ bit)).reshape(array.shape)

    def broadcast(self, array: Array, root: int, dimension: int) -> None:
        """Copy the root's array over a subcube, along a binomial tree."""
        for bit in (2**d for d in range(dimension)):
            if self.rank ^ root < bit:
                self.send(array, self.rank ^ bit)
            elif self.rank ^ root < 2 * bit:
                self.receive((post_receive(self.comm, array, self.rank ^ bit), array))
        self.flush()

    def total(self, array: Array) -> Array:
        """The sum over all ranks, in place, and to the last bit the same on each."""
        dimension, reals = self.comm.size.bit_length() - 1, array.view(array.real.dtype)
        self.reduce(reals, 0, dimension)
        self.broadcast(reals, 0, dimension)
        return array
