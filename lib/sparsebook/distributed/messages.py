"""Messages of any size. Whatever grows with the problem travels through these functions.

Before its version 4.0, which Open MPI 4 lacks, MPI counts in 32-bit integers, and a pickle is
counted in bytes. So nothing longer than ``PIECE_BYTES`` is given to MPI at once. ``gather``,
``scatter`` and the functions that post requests go from rank to rank, and therefore need a
``collective.private`` communicator.
"""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.distributed.collective import Comm, mpi

PIECE_BYTES = 2**30


def pieces(array: Array) -> list[Array]:
    """A C-contiguous array as one view or more, none of them too long for a message."""
    if array.nbytes <= PIECE_BYTES:
        return [array]
    flat, step = np.frombuffer(array.data, array.dtype), max(PIECE_BYTES // array.itemsize, 1)
    return [flat[start : start + step] for start in range(0, len(flat), step)]


def post_send(comm: Comm, array: Array, peer: int, tag: int = 0) -> list[Any]:
    """Start to send an array, which must stay unchanged until ``wait`` has had these requests."""
    return [comm.Isend(piece, peer, tag) for piece in pieces(array)]


def post_receive(comm: Comm, array: Array, peer: int, tag: int = 0) -> list[Any]:
    """Start to receive into an array of the size and type of the one that is sent."""
    return [comm.Irecv(piece, peer, tag) for piece in pieces(array)]


def wait(requests: list[Any]) -> None:
    """Return once all of these requests are complete."""
    for request in requests:
        request.Wait()


def allreduce(comm: Comm, array: Array, operation: Any) -> Array:
    """Combine all ranks' arrays, in place, by an operation of MPI on single numbers."""
    for piece in pieces(array):
        comm.Allreduce(mpi().IN_PLACE, piece, operation)
    return array


def broadcast(comm: Comm, value: Any, root: int = 0) -> Any:
    """The root's value, on every rank."""
    frames = _frames(value) if comm.rank == root else []
    lengths = comm.bcast([len(frame) for frame in frames], root)
    frames = frames or [np.empty(length, np.uint8) for length in lengths]
    for frame in frames:
        for piece in pieces(frame):
            comm.Bcast(piece, root)
    return value if comm.rank == root else _value(frames)


def allgather(comm: Comm, value: Any) -> list[Any]:
    """Every rank's value, on every rank. The short ones all go in one collective."""
    is_short = sum(map(len, _frames(value))) * comm.size <= PIECE_BYTES
    boxes = comm.allgather([value] if is_short else [])
    return [box[0] if box else broadcast(comm, value, rank) for rank, box in enumerate(boxes)]


def gather(comm: Comm, value: Any) -> list[Any]:
    """Every rank's value on rank 0, and an empty list on the others."""
    if comm.rank == 0:
        return [value, *(_receive(comm, rank) for rank in range(1, comm.size))]
    _send(comm, value, 0)
    return []


def scatter(comm: Comm, value_for: Callable[[int], Any] | None) -> Any:
    """``value_for(rank)`` on each rank. Rank 0 alone needs it, and holds one value at a time."""
    if comm.rank > 0 or value_for is None:
        return _receive(comm, 0)
    for rank in range(1, comm.size):
        _send(comm, value_for(rank), rank)
    return value_for(0)


def _send(comm: Comm, value: Any, peer: int) -> None:
    frames = _frames(value)
    comm.send([len(frame) for frame in frames], peer)
    for frame in frames:
        wait(post_send(comm, frame, peer))


def _receive(comm: Comm, peer: int) -> Any:
    frames = [np.empty(length, np.uint8) for length in comm.recv(source=peer)]
    for frame in frames:
        wait(post_receive(comm, frame, peer))
    return _value(frames)


def _frames(value: Any) -> list[Array]:
    """The bytes of a pickle, and then those of each array in it, which are not copied."""
    arrays: list[pickle.PickleBuffer] = []
    head = bytearray(pickle.dumps(value, 5, buffer_callback=arrays.append))
    return [np.frombuffer(head, np.uint8), *(np.asarray(array.raw()) for array in arrays)]


def _value(frames: list[Array]) -> Any:
    return pickle.loads(frames[0].data, buffers=frames[1:])
