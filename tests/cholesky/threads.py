"""As much of a communicator as the factorization uses, on threads, so that it needs no MPI."""

import itertools
import pickle
import threading
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

PATIENCE = 300


class World:
    def __init__(self, size):
        self.size, self.lock = size, threading.Lock()
        self.mail = defaultdict(Future)
        self.counters = defaultdict(itertools.count)

    def next_slot(self, side, route):
        """Messages on one route are matched in the order in which each side posts them."""
        with self.lock:
            return self.mail[route, next(self.counters[side, route])]


class Request:
    def __init__(self, slot=None, buffer=None):
        self.slot, self.buffer = slot, buffer

    def Test(self):
        return True

    def Wait(self):
        if self.slot is not None:
            message = self.slot.result(PATIENCE)
            assert message.size == self.buffer.size
            self.buffer[...] = message.reshape(self.buffer.shape)


class ThreadComm:
    def __init__(self, world, rank):
        self.world, self.rank, self.size = world, rank, world.size

    def Isend(self, array, peer, tag):
        assert array.flags.c_contiguous
        self.world.next_slot("send", (self.rank, peer, tag)).set_result(array.copy())
        return Request()

    def Irecv(self, buffer, peer, tag):
        return Request(self.world.next_slot("receive", (peer, self.rank, tag)), buffer)

    def alltoall(self, values):
        for peer, value in enumerate(values):
            self.world.next_slot("send", (self.rank, peer)).set_result(pickle.dumps(value))
        slots = [self.world.next_slot("receive", (peer, self.rank)) for peer in range(self.size)]
        return [pickle.loads(slot.result(PATIENCE)) for slot in slots]

    def Alltoallv(self, outgoing, incoming):
        (values, counts), (buffer, due) = outgoing, incoming
        pieces = self.alltoall(np.split(values, np.cumsum(counts)[:-1]))
        assert [len(piece) for piece in pieces] == due
        buffer[:] = np.concatenate(pieces)

    def allgather(self, value):
        return self.alltoall([value] * self.size)

    def gather(self, value):
        return self.alltoall([value] + [None] * (self.size - 1))

    def bcast(self, value):
        return self.allgather(value if self.rank == 0 else None)[0]

    def Dup(self):
        return self

    def Free(self):
        pass

    def Iprobe(self):
        pass


def outcomes(size, function):
    """A finished future of ``function(comm)`` for each rank."""
    world = World(size)
    with ThreadPoolExecutor(size) as pool:
        return [pool.submit(function, ThreadComm(world, rank)) for rank in range(size)]


def run(size, function):
    return [outcome.result() for outcome in outcomes(size, function)]
