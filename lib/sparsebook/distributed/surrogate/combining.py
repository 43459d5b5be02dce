"""The all-to-all expand and fold: Jacunski, Sadayappan and Panda's combining algorithm."""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.distributed.collective import Comm
from sparsebook.distributed.cost import Traffic
from sparsebook.distributed.exchange import Exchange
from sparsebook.distributed.messages import allgather
from sparsebook.distributed.surrogate.piece import Slots
from sparsebook.partition.metrics import combining_steps


class Combining:
    """A chain of exchanges that gathers every shared component on every rank of ``group``.

    The buffer holds the shared components of ranks p, p − 1, p − 2, ... in turn, so each of the
    ⌈log₂ size⌉ steps expands a prefix of it. The fold makes the same steps backwards.
    Creating it is collective; all owners of ``slots`` must be in ``group``.
    """

    def __init__(self, group: Comm, slots: Slots) -> None:
        self._owned, rank, size = slots.owned, group.rank, group.size
        owned, copies = np.split(slots.index, [slots.owned])
        self._border = np.flatnonzero(np.isin(owned, np.concatenate(allgather(group, copies))))
        borders = allgather(group, owned[self._border])
        segments = [borders[rank - back] for back in range(size)]
        gathered = np.concatenate(segments)
        order = np.argsort(gathered)
        self._places = order[np.searchsorted(gathered, copies, sorter=order)]
        self._buffer = np.zeros(len(gathered))
        starts = np.cumsum([0, *map(len, segments)])
        self._steps = [
            Exchange(
                group,
                {(rank + distance) % size: np.arange(starts[count])},
                {(rank - distance) % size: np.arange(starts[distance], starts[distance + count])},
            )
            for distance, count in combining_steps(size)
        ]

    @property
    def expanded(self) -> Traffic:
        return sum((step.expanded for step in self._steps), Traffic())

    @property
    def folded(self) -> Traffic:
        return sum((step.folded for step in self._steps), Traffic())

    def start_expand(self, x: Array) -> None:
        """Post the first step; each later one must wait for the step before it."""
        self._buffer[: len(self._border)] = x[self._border]
        if self._steps:
            self._steps[0].start_expand(self._buffer)

    def finish_expand(self, x: Array) -> None:
        if self._steps:
            self._steps[0].finish_expand(self._buffer)
        for step in self._steps[1:]:
            step.expand(self._buffer)
        x[self._owned :] = self._buffer[self._places]

    def fold(self, y: Array) -> None:
        self._buffer[:] = 0
        self._buffer[self._places] = y[self._owned :]
        for step in reversed(self._steps):
            step.fold(self._buffer)
        y[self._border] += self._buffer[: len(self._border)]

    def close(self) -> None:
        for step in self._steps:
            step.close()
