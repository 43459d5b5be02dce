"""No message grows with the problem: all must work where MPI refuses more than a few kilobytes."""

import os
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from cholesky.oracles import scattered
from cholesky.threads import run
from numpy.testing import assert_allclose, assert_array_equal

import sparsebook as sb
from sparsebook.distributed import (
    Each,
    cholesky_spmd,
    feasible_point_spmd,
    messages,
    scale_triplets,
)
from sparsebook.distributed.collective import mpi
from sparsebook.distributed.scaling import owners

PIECE, LIMIT, HUGE = 1000, 3000, 2**31 + 8
OF_OBJECTS = {"bcast", "gather", "allgather", "scatter", "alltoall", "allreduce", "send"}
huge = pytest.mark.skipif("SPARSEBOOK_TEST_HUGE" not in os.environ, reason="takes 12 GB of memory")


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


def test_cholesky(cluster):
    A = sb.gallery.laplacian((30, 30))
    x = np.random.default_rng(0).random((900, 2))

    def solve(comm, part, b):
        return cholesky_spmd(comm, part).solve(b)

    for found in cluster.first(4).run(narrowly, solve, Each(scattered(A, 4)), A @ x):
        assert_allclose(found, x, atol=1e-12)


def test_scaling(cluster):
    A = sb.gallery.badly_scaled(sb.gallery.laplacian((30, 30)))

    def scale(comm, part):
        owners._LINES_AT_ONCE, before = 100, owners._LINES_AT_ONCE
        try:
            return scale_triplets(comm, part.shape, part.row, part.col, part.data).gather(comm)
        finally:
            owners._LINES_AT_ONCE = before

    for found in cluster.first(2).run(narrowly, scale, Each(scattered(A, 2))):
        assert_allclose(found.row, sb.scale(A, "ruiz").row)


@pytest.mark.parametrize("exchange", ["point-to-point", "all-to-all"])
def test_surrogate(cluster, exchange):
    A = sb.gallery.laplacian((40, 40)) + 8 * sp.eye_array(1600)
    parts = Each([sp.diags_array(1.0 * (np.arange(1600) % 2 == rank)) @ A for rank in range(2)])

    def solve(comm, part):
        return feasible_point_spmd(
            comm, part, 1.0, 2.0, exchange=exchange, callback=lambda *_: None
        )

    ranks = cluster.first(2)
    narrow, wide = ranks.run(narrowly, solve, parts)[1], ranks.run(solve, parts)[0]
    assert narrow.converged
    assert_array_equal(narrow.x, wide.x)


@huge
def test_more_than_two_gibibytes(cluster):
    def exchange(comm):
        def intact(array):
            return len(array) == HUGE and (array[0], array[2**30], array[-1]) == (1, 2, 3)

        own = None
        if comm.rank == 1:
            own = np.zeros(HUGE, np.uint8)
            own[[0, 2**30, -1]] = 1, 2, 3
        assert intact(messages.allgather(comm, own)[1])
        assert all(map(intact, messages.gather(comm, own)[1:]))
        own = messages.broadcast(comm, own, 1)
        assert intact(messages.scatter(comm, lambda rank: own))
        return intact(messages.allreduce(comm, own, mpi().MAX))

    assert cluster.first(2).run(exchange) == [True, True]


@huge
def test_a_call_with_more_than_two_gibibytes(cluster):
    one = cluster.first(1)
    assert one.run(lambda comm, array: len(array), np.zeros(HUGE, np.uint8)) == [HUGE]
    assert len(one.run(lambda comm: np.zeros(HUGE, np.uint8))[0]) == HUGE
