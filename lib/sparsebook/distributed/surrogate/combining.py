"""The all-to-all expand and fold: Jacunski, Sadayappan and Panda's combining algorithm."""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.distributed.collective import Comm, mpi
from sparsebook.distributed.cost import Traffic
from sparsebook.distributed.surrogate.piece import Slots
from sparsebook.partition.metrics import combining_steps


class Combining:
    """An ``Exchange`` that gathers every shared component on every rank of ``group``.

    The buffer holds the shared components of ranks p, p − 1, p − 2, ... in turn, so each of the
    ⌈log₂ size⌉ steps sends a prefix and receives in place. The fold makes the same steps backwards
    and adds. Creating it is collective; all owners of ``slots`` must be in ``group``.
    """

    def __init__(self, group: Comm, slots: Slots) -> None:
        self._group, self._owned, rank, size = group, slots.owned, group.rank, group.size
        owned, copies = np.split(slots.index, [slots.owned])
        self._border = np.flatnonzero(np.isin(owned, np.concatenate(group.allgather(copies))))
        borders = group.allgather(owned[self._border])
        segments = [borders[rank - back] for back in range(size)]
        gathered = np.concatenate(segments)
        order = np.argsort(gathered)
        self._places = order[np.searchsorted(gathered, copies, sorter=order)]
        self._buffer, self._scratch = np.zeros((2, len(gathered)))
        starts = np.cumsum([0, *map(len, segments)])
        self._steps = [
            (
                self._buffer[: starts[count]],
                (rank + distance) % size,
                self._buffer[starts[distance] : starts[distance + count]],
                (rank - distance) % size,
            )
            for distance, count in combining_steps(size)
        ]
        self._pending: list[object] = []
        self._wait = mpi().Request.Waitall
        self._messages = self._words = 0

    @property
    def sent(self) -> Traffic:
        """All that this rank has sent so far."""
        return Traffic(self._messages, self._words)

    def start_expand(self, x: Array) -> None:
        """Post the first step; each later one must wait for the step before it."""
        self._buffer[: len(self._border)] = x[self._border]
        if self._steps:
            self._post(*self._steps[0])

    def finish_expand(self, x: Array) -> None:
        self._wait(self._pending)
        for step in self._steps[1:]:
            self._post(*step)
            self._wait(self._pending)
        x[self._owned :] = self._buffer[self._places]

    def fold(self, y: Array) -> None:
        self._buffer[:] = 0
        self._buffer[self._places] = y[self._owned :]
        for prefix, ahead, segment, behind in reversed(self._steps):
            incoming = self._scratch[: len(prefix)]
            self._post(segment, behind, incoming, ahead)
            self._wait(self._pending)
            prefix += incoming
        y[self._border] += self._buffer[: len(self._border)]

    def _post(self, outgoing: Array, target: int, incoming: Array, source: int) -> None:
        self._pending = [self._group.Irecv(incoming, source), self._group.Isend(outgoing, target)]
        self._messages += 1
        self._words += len(outgoing)
