"""No message grows with the problem: all must work where MPI refuses more than a few kilobytes."""

import os
import pickle

import numpy as np
import pytest
from cholesky.threads import run

from sparsebook.distributed import messages
from sparsebook.distributed.collective import mpi

PIECE, LIMIT = 1000, 3000
OF_OBJECTS = {"bcast", "gather", "allgather", "scatter", "alltoall", "allreduce", "send"}


class Narrow:
    """A communicator of an MPI whose counts overflow at ``LIMIT`` bytes."""

    def __init__(self, comm):
        self._comm = comm

    def __getattr__(self, name):
        member = getattr(self._comm, name)
        if not callable(member):
            return member

        def call(*args, **kwargs):
            flat = [x for arg in args for x in (arg if isinstance(arg, list) else [arg])]
            lengths = [x.nbytes for x in flat if isinstance(x, np.ndarray)]
            result = member(*args, **kwargs)
            if name in OF_OBJECTS:
                lengths += [len(pickle.dumps(args)), len(pickle.dumps(result))]
            assert max(lengths, default=0) <= LIMIT, f"{name} of {max(lengths)} bytes"
            return Narrow(result) if name in ("Dup", "Split") else result

        return call


def narrowly(comm, function, *args):
    before, messages.PIECE_BYTES = messages.PIECE_BYTES, PIECE
    try:
        return function(Narrow(comm), *args)
    finally:
        messages.PIECE_BYTES = before


@pytest.mark.parametrize(
    "value",
    [
        None,
        "long " * 1000,
        np.arange(1001.0),
        np.asfortranarray(np.arange(2000).reshape(50, 40)),
        np.arange(3000)[::2],
        np.zeros((0, 3)),
    ],
    ids=["none", "text", "vector", "by-columns", "strided", "empty"],
)
def test_values_arrive_whole(monkeypatch, value):
    def exchange(comm):
        comm, own = Narrow(comm), value if comm.rank == 1 else comm.rank
        return (
            messages.broadcast(comm, own, 1),
            messages.allgather(comm, own),
            messages.gather(comm, own),
            messages.scatter(comm, lambda rank: [rank, value]),
        )

    monkeypatch.setattr(messages, "PIECE_BYTES", PIECE)
    everyone = [0, value, 2]
    for rank, results in enumerate(run(3, exchange)):
        np.testing.assert_equal(results, (value, everyone, [] if rank else everyone, [rank, value]))


def test_the_narrow_communicator_refuses_a_long_pickle():
    with pytest.raises(AssertionError, match="bcast of"):
        run(1, lambda comm: Narrow(comm).bcast("long " * 1000))


@pytest.mark.skipif("SPARSEBOOK_TEST_HUGE" not in os.environ, reason="takes 12 GB of memory")
def test_more_than_two_gibibytes(cluster):
    count = 2**31 + 8

    def exchange(comm):
        def intact(array):
            return len(array) == count and (array[0], array[2**30], array[-1]) == (1, 2, 3)

        own = None
        if comm.rank == 1:
            own = np.zeros(count, np.uint8)
            own[[0, 2**30, -1]] = 1, 2, 3
        assert intact(messages.allgather(comm, own)[1])
        assert all(map(intact, messages.gather(comm, own)[1:]))
        own = messages.broadcast(comm, own, 1)
        assert intact(messages.scatter(comm, lambda rank: own))
        return intact(messages.allreduce(comm, own, mpi().MAX))

    assert cluster.first(2).run(exchange) == [True, True]
    sent = np.zeros(count, np.uint8)
    sent[-1] = 7
    returned = cluster.first(1).run(lambda comm, array: array, sent)[0]
    assert (len(returned), returned[-1]) == (count, 7)
