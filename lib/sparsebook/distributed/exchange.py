"""Expand and fold: the point-to-point communication of a distributed sparse product.

Each entry of a vector has one owner, and copies on the other ranks that use it. An expand sends
the owner's value to the copies; a fold combines the copies into the owner's value.
"""

from typing import Any

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel
from sparsebook.distributed.collective import Comm, mpi, together
from sparsebook.distributed.cost import Traffic

_IS_MAXIMUM = {"sum": False, "max": True}


class _Side:
    """The slots that one rank has in common with each other rank, and a buffer for them."""

    def __init__(self, comm: Comm, slots: Array, counts: Array, tag: int) -> None:
        self.slots = np.ascontiguousarray(slots, np.int64)
        self.buffer = np.zeros(len(slots))
        pieces = np.split(self.buffer, np.cumsum(counts)[:-1])
        partners = [(piece, rank) for rank, piece in enumerate(pieces) if len(piece)]
        self.sends = [comm.Send_init(piece, rank, tag) for piece, rank in partners]
        self.receives = [comm.Recv_init(piece, rank, tag) for piece, rank in partners]
        self.traffic = Traffic(len(partners), sum(len(piece) for piece, _ in partners))


class Exchange:
    """The expand and the fold of one distributed float64 vector. Creating it is collective.

    Parameters
    ----------
    comm : mpi4py communicator
    indices : array of int
        The global index of each slot of this rank's vector; distinct, in any order.
    owners : array of int
        The rank that owns each. An owner must have a slot for the index.
    tag : int
        Exchanges that are under way at the same time need different tags.

    Attributes
    ----------
    owned : array of bool
        The slots that this rank owns.
    expand_traffic, fold_traffic : Traffic
        What this rank sends in one expand, and in one fold.
    """

    def __init__(self, comm: Comm, indices: Array, owners: Array, tag: int = 0) -> None:
        indices, owners = np.asarray(indices, np.int64), np.asarray(owners, np.int64)
        self.owned = owners == comm.rank
        copies = np.flatnonzero(~self.owned)
        copies = copies[np.argsort(owners[copies], kind="stable")]
        copy_counts = np.bincount(owners[copies], minlength=comm.size)
        share_counts = np.empty_like(copy_counts)
        comm.Alltoall(copy_counts, share_counts)
        wanted = np.empty(share_counts.sum(), np.int64)
        comm.Alltoallv([indices[copies], copy_counts], [wanted, share_counts])
        with together(comm):
            shared = _find_slots(indices, np.flatnonzero(self.owned), wanted, comm.rank)
        self._length = len(indices)
        self._copies = _Side(comm, copies, copy_counts, tag)
        self._shared = _Side(comm, shared, share_counts, tag)
        self._expanding = self._copies.receives + self._shared.sends
        self._folding = self._shared.receives + self._copies.sends
        self.expand_traffic, self.fold_traffic = self._shared.traffic, self._copies.traffic
        self._messages = self._words = 0
        self._requests: Any = mpi().Prequest

    @property
    def sent(self) -> Traffic:
        """All that this rank has sent so far."""
        return Traffic(self._messages, self._words)

    def start_expand(self, x: Array) -> None:
        """Post the owned values of ``x``, which may change as soon as this returns."""
        self._post(x, self._shared, self._expanding)

    def finish_expand(self, x: Array) -> None:
        """Wait for the owners' values, and write them over the copies in ``x``."""
        self._wait(x, self._expanding)
        _overwrite(self._copies.slots, self._copies.buffer, x)

    def expand(self, x: Array) -> None:
        """Give each copy in ``x`` its owner's value."""
        self.start_expand(x)
        self.finish_expand(x)

    def start_fold(self, y: Array) -> None:
        """Post the copies in ``y``, which may change as soon as this returns."""
        self._post(y, self._copies, self._folding)

    def finish_fold(self, y: Array, operation: str = "sum") -> None:
        """Wait for the copies, and combine them in rank order into the owned values of ``y``."""
        self._wait(y, self._folding)
        _combine(self._shared.slots, self._shared.buffer, y, _IS_MAXIMUM[operation])

    def fold(self, y: Array, operation: str = "sum") -> None:
        """Give each owned value in ``y`` the ``"sum"`` or the ``"max"`` over all ranks."""
        self.start_fold(y)
        self.finish_fold(y, operation)

    def close(self) -> None:
        """Free the persistent requests."""
        for requests in (self._expanding, self._folding):
            while requests:
                requests.pop().Free()

    def __enter__(self) -> "Exchange":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _post(self, vector: Array, side: _Side, requests: list[Any]) -> None:
        self._check(vector)
        _pack(side.slots, vector, side.buffer)
        self._requests.Startall(requests)
        self._messages += len(side.sends)
        self._words += len(side.buffer)

    def _wait(self, vector: Array, requests: list[Any]) -> None:
        self._check(vector)
        self._requests.Waitall(requests)

    def _check(self, vector: Array) -> None:
        if len(vector) < self._length:
            raise InputError(f"the exchange has {self._length} slots, but the vector {len(vector)}")


def _find_slots(indices: Array, owned: Array, wanted: Array, rank: int) -> Array:
    """The slot, among those ``owned``, of each global index that is ``wanted``."""
    owned = owned[np.argsort(indices[owned], kind="stable")]
    keys = np.append(indices[owned], np.iinfo(np.int64).max)
    places = np.searchsorted(keys, wanted)
    missing = wanted[keys[places] != wanted]
    if len(missing):
        raise InputError(f"others take rank {rank} for the owner of index {missing[0]}; it is not")
    return owned[places]


@kernel
def _pack(slots: Array, vector: Array, buffer: Array) -> None:
    for k in range(len(slots)):
        buffer[k] = vector[slots[k]]


@kernel
def _overwrite(slots: Array, buffer: Array, vector: Array) -> None:
    for k in range(len(slots)):
        vector[slots[k]] = buffer[k]


@kernel
def _combine(slots: Array, buffer: Array, vector: Array, maximum: bool) -> None:
    for k in range(len(slots)):
        own = vector[slots[k]]
        vector[slots[k]] = max(own, buffer[k]) if maximum else own + buffer[k]
