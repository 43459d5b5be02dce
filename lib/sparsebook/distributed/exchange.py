"""How data moves between ranks: records once, and the entries of a vector in every step.

Each entry of a vector has one owner, and copies on the other ranks that use it. An expand sends
the owner's value to the copies; a fold combines the copies into the owner's value.
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel
from sparsebook.distributed.collective import Comm, mpi, together
from sparsebook.distributed.cost import Traffic
from sparsebook.distributed.messages import pieces, post_receive, post_send, wait


def by_rank(ranks: Array, size: int) -> list[Array]:
    """For each of ``size`` ranks, the places where it stands in ``ranks``, ascending."""
    order, counts = _sorted(ranks, size)
    return np.split(order, counts.cumsum()[:-1])


def route(comm: Comm, destination: Array, *fields: Array) -> list[Array]:
    """Send item k of each field to rank ``destination[k]``; returns what came, in rank order.

    Collective, on a private communicator.
    """
    order, counts = _sorted(destination, comm.size)
    due = comm.alltoall(counts.tolist())
    arrived = [np.empty(sum(due), field.dtype) for field in fields]
    for field, buffer in zip(fields, arrived, strict=True):
        requests = []
        for post, array, lengths in (
            (post_receive, buffer, due),
            (post_send, field[order], counts),
        ):
            for rank, items in enumerate(np.split(array, np.cumsum(lengths)[:-1])):
                requests += post(comm, items, rank) if len(items) else []
        wait(requests)
    return arrived


class _Side:
    """The slots that one rank has in common with each of its partners, and a buffer for them."""

    def __init__(self, comm: Comm, slots: Mapping[int, Array]) -> None:
        self.slots = np.concatenate([np.empty(0, np.int64), *slots.values()])
        self.buffer = np.zeros(len(self.slots))
        parts = np.split(self.buffer, np.cumsum([len(own) for own in slots.values()], dtype=int))
        messages = [(piece, rank) for k, rank in enumerate(slots) for piece in pieces(parts[k])]
        self.sends = [comm.Send_init(piece, rank) for piece, rank in messages]
        self.receives = [comm.Recv_init(piece, rank) for piece, rank in messages]
        self.traffic = Traffic(len(slots), len(self.slots))


class Exchange:
    """The expand and the fold of one distributed float64 vector, on a private communicator.

    ``shared[r]`` are the slots of the values that rank r copies from this one, and ``copies[r]``
    the slots of those that this rank copies from r. Both ranks list them in the same order.

    Attributes
    ----------
    expand_traffic, fold_traffic : Traffic
        What this rank sends in one expand, and in one fold.
    expanded, folded : Traffic
        What it has sent in all of them so far.
    """

    def __init__(
        self, comm: Comm, shared: Mapping[int, Array], copies: Mapping[int, Array]
    ) -> None:
        self._shared, self._copies = _Side(comm, shared), _Side(comm, copies)
        self._expanding = self._copies.receives + self._shared.sends
        self._folding = self._shared.receives + self._copies.sends
        self._requests: Any = mpi().Prequest
        self.expand_traffic, self.fold_traffic = self._shared.traffic, self._copies.traffic
        self.expanded = self.folded = Traffic()

    @classmethod
    def of_owners(cls, comm: Comm, indices: Array, owners: Array) -> Self:
        """Slot k holds entry ``indices[k]``, and so does its owner ``owners[k]``. Collective."""
        mine = owners == comm.rank
        copies = np.flatnonzero(~mine)
        wanted, by = route(comm, owners[copies], indices[copies], np.full(len(copies), comm.rank))
        with together(comm):
            shared = _find_slots(indices, np.flatnonzero(mine), wanted, comm.rank)
        return cls(comm, _by_partner(comm, shared, by), _by_partner(comm, copies, owners[copies]))

    def start_expand(self, x: Array) -> None:
        """Post the owned values of ``x``, which may change as soon as this returns."""
        _pack(self._shared.slots, x, self._shared.buffer)
        self._requests.Startall(self._expanding)
        self.expanded += self.expand_traffic

    def finish_expand(self, x: Array) -> None:
        """Wait for the owners' values, and write them over the copies in ``x``."""
        self._requests.Waitall(self._expanding)
        _overwrite(self._copies.slots, self._copies.buffer, x)

    def expand(self, x: Array) -> None:
        """Give each copy in ``x`` its owner's value."""
        self.start_expand(x)
        self.finish_expand(x)

    def fold(self, y: Array, *, maximum: bool = False) -> None:
        """Give each owned value in ``y`` the sum, in rank order, or the maximum over all ranks."""
        _pack(self._copies.slots, y, self._copies.buffer)
        self._requests.Startall(self._folding)
        self.folded += self.fold_traffic
        self._requests.Waitall(self._folding)
        _combine(self._shared.slots, self._shared.buffer, y, maximum)

    def close(self) -> None:
        """Free the persistent requests."""
        for request in self._expanding + self._folding:
            request.Free()


def _sorted(ranks: Array, size: int) -> tuple[Array, Array]:
    """The stable order of ``ranks``, by radix since the type is narrow, and the count of each."""
    narrow = ranks.astype(np.min_scalar_type(size))
    return np.argsort(narrow, kind="stable"), np.bincount(ranks, minlength=size)


def _by_partner(comm: Comm, slots: Array, partners: Array) -> dict[int, Array]:
    return {rank: slots[own] for rank, own in enumerate(by_rank(partners, comm.size)) if len(own)}


def _find_slots(indices: Array, owned: Array, wanted: Array, rank: int) -> Array:
    """The slot, among those ``owned``, of each global index that is ``wanted``."""
    owned = owned[np.argsort(indices[owned], kind="stable")]
    keys = np.append(indices[owned], -1)
    places = keys[:-1].searchsorted(wanted)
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
