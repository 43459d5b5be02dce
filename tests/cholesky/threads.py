"""As much of a communicator as the factorization uses, on threads, so that it needs no MPI."""

import itertools
import pickle
import threading
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor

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

    def send(self, value, peer):
        self.world.next_slot("send", (self.rank, peer)).set_result(pickle.dumps(value))

    def recv(self, source):
        return pickle.loads(self.world.next_slot("receive", (source, self.rank)).result(PATIENCE))

    def alltoall(self, values):
        for peer, value in enumerate(values):
            self.send(value, peer)
        return [self.recv(peer) for peer in range(self.size)]

    def allgather(self, value):
        return self.alltoall([value] * self.size)

    def gather(self, value):
        return self.alltoall([value] + [None] * (self.size - 1))

    def bcast(self, value, root=0):
        return self.allgather(value if self.rank == root else None)[root]

    def Bcast(self, array, root):
        sent = self.bcast(array, root)
        if self.rank != root:
            array[:] = sent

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
