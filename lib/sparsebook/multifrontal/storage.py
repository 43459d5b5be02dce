"""The arrays that hold a factor and its workspace.

An arena that is full is followed by a new array, so nothing is copied and every address stays
valid. Memory that is reserved but never reached costs nothing, whereas a page's first use costs
as much as several passes over it; so arrays are generous, few and long-lived.
"""

import threading
from typing import Any

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array
from sparsebook.core.jit import COMPILED, kernel
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.multifrontal.dense.addresses import address, address_table, note_address
from sparsebook.multifrontal.dense.blocks import packed_size
from sparsebook.multifrontal.layout import (
    ARENAS,
    CAPACITY,
    EVEN_STACK,
    FACTOR,
    FRONT_FIELDS,
    LANE,
    NAME,
    ODD_STACK,
    OUTBOX,
    USED,
    WORK,
    Private,
)

_SMALLEST = 1 << 13  # entries
_SMALL = 16  # an arena of up to this many times that is allocated before it is asked for
_SHARED_OUTBOX = 1 << 17  # a larger contribution has an array to itself, to be freed when read


class Storage:
    """What outlives a task: the factor's ``arrays``, and contributions for other tasks."""

    def __init__(
        self, analysis: Analysis, sides: int, has_pivoting: bool, budget: Budget, dtype: Any
    ) -> None:
        self.analysis, self.sides, self.budget, self.dtype = analysis, sides, budget, dtype
        self.arrays: list[Array] = []
        self.fronts = np.zeros((analysis.nodes, FRONT_FIELDS), np.int64)
        self._has_pivoting = has_pivoting
        self._reserved = np.empty(0, self.dtype)
        self._outboxes: list[tuple[int, Array]] = []  # each with the last node to read it
        self._lock = threading.Lock()

    def reserve(self, tasks: list[Array]) -> None:
        """Allocate the predicted factor in one piece, which the system can back with huge pages."""
        entries = self.sides * sum(self.demand(nodes)[0] for nodes in tasks)
        self._reserved = self.budget.allocate(entries, entries, dtype=self.dtype)

    def demand(self, nodes: Array) -> tuple[int, int, int]:
        """The entries of one side of a task's factor, the order of its largest update, and a guess
        at its scratch."""
        return _demand(nodes, self.analysis.first, self.analysis.row_ptr, self._has_pivoting)

    def claim(self, entries: int) -> Array:
        """A part of that piece, for one side of a task."""
        with self._lock:
            part, self._reserved = self._reserved[:entries], self._reserved[entries:]
        return part

    def keep(self, array: Array) -> int:
        """Make an array part of the factor, and return its name."""
        with self._lock:
            self.arrays.append(array)
            return len(self.arrays) - 1

    def post(self, nodes: Array, outbox: Array) -> None:
        """Hold what these nodes put in an outbox until their last parent has read it."""
        senders = nodes[self.fronts[nodes, LANE] == OUTBOX]
        with self._lock:
            self._outboxes.append((self.analysis.parent[senders].max(initial=-1), outbox))

    def discard_read(self, node: int) -> None:
        """Free the contributions to nodes up to this one."""
        if not self._outboxes:
            return
        read = sum(len(array) for reader, array in self._outboxes if reader <= node)
        self.budget.release(read, self.dtype)
        self._outboxes = [outbox for outbox in self._outboxes if outbox[0] > node]

    def contribution(self, start: Any) -> Array:
        """An array from the address of a contribution that is still held."""
        if not COMPILED:
            return start
        for _, array in self._outboxes:
            if 0 <= start - address(array) < array.nbytes:
                return array[(start - address(array)) // array.itemsize :]
        return np.empty(0, self.dtype)


class Workspace:
    """The arenas of one thread. Its stacks are kept from task to task until ``free``."""

    def __init__(self, storage: Storage, board: Array) -> None:
        self._storage, self._budget, self._dtype = storage, storage.budget, storage.dtype
        self._arenas = np.zeros((ARENAS, 4), np.int64)
        self._arrays: list[list[Array]] = [[] for _ in range(ARENAS)]
        self._stack_guess = self._posted = 0
        places, targets = np.zeros((2, storage.analysis.n), np.int32)
        self.tables = Private(self._arenas, address_table(ARENAS), places, targets, board)

    def open(self, nodes: Array) -> None:
        """Begin a task."""
        storage, self._posted = self._storage, 0
        entries, order, widest = storage.demand(nodes)
        for arena in range(FACTOR, FACTOR + storage.sides):
            self._use(arena, storage.claim(entries), 0)
        self._stack_guess = 2 * storage.sides * order**2
        guesses = (EVEN_STACK, self._stack_guess), (ODD_STACK, self._stack_guess), (WORK, widest)
        for arena, wanted in guesses:  # cheaper than waiting for the traversal to ask
            if 0 < wanted <= _SMALL * _SMALLEST and not self._arrays[arena]:
                array = self._budget.allocate(0, max(wanted, _SMALLEST), dtype=self._dtype)
                self._use(arena, array, 0)

    def grow(self, done: Array) -> None:
        """Replace every arena that is too small for the front after the nodes that are done."""
        for arena, (used, capacity, needed, _) in enumerate(self._arenas.tolist()):
            if used + needed <= capacity:
                continue
            if arena >= FACTOR:
                used, wanted = 0, sum(map(len, self._arrays[arena])) // 2
                self._trim(arena)
            elif arena == OUTBOX:
                used, wanted = 0, min(2 * capacity, _SHARED_OUTBOX)
                self._post(done)
            elif arena == WORK:
                wanted = 2 * needed
                self._drop(arena)
            else:  # a stack keeps its offsets; what lies below ``used`` stays in the earlier array
                wanted = max(2 * (used + needed), self._stack_guess)
            wanted = max(wanted, _SMALLEST)
            array = self._budget.allocate(used + needed, wanted, arena < FACTOR, self._dtype)
            self._use(arena, array, used)

    def close(self, nodes: Array) -> None:
        """End a task, and hand over what it made."""
        for arena in range(FACTOR, FACTOR + self._storage.sides):
            self._trim(arena)
            self._arrays[arena] = []
        self._post(nodes)

    def free(self) -> None:
        """Give up the stacks and the scratch, between tasks."""
        for arena in (EVEN_STACK, ODD_STACK, WORK):
            if self._arrays[arena]:
                self._drop(arena)

    def _use(self, arena: int, array: Array, used: int) -> None:
        self._arrays[arena].append(array)
        name = self._storage.keep(array) if arena >= FACTOR else 0
        _enter(self._arenas, self.tables.bases, arena, array, used, name)

    def _post(self, done: Array) -> None:
        if self._arrays[OUTBOX]:
            self._storage.post(done[self._posted :], self._arrays[OUTBOX].pop())
        self._posted, self._arenas[OUTBOX] = len(done), 0

    def _drop(self, arena: int) -> None:
        self._budget.release(sum(map(len, self._arrays[arena])), self._dtype)
        self._arrays[arena], self._arenas[arena] = [], 0

    def _trim(self, arena: int) -> None:
        used, name = self._arenas.item(arena, USED), self._arenas.item(arena, NAME)
        self._storage.arrays[name] = self._arrays[arena][-1][:used]


@kernel(allocates=False)
def _enter(arenas: Array, bases: Array, arena: int, array: Array, used: int, name: int) -> None:
    note_address(bases, arena, array)
    arenas[arena, USED], arenas[arena, CAPACITY], arenas[arena, NAME] = used, len(array), name


@kernel(allocates=False)
def _demand(nodes: Array, first: Array, row_ptr: Array, has_pivoting: bool) -> tuple[int, int, int]:
    """With pivoting, a front also needs its labels, and room for a few delays."""
    entries = order = scratch = 0
    for s in nodes:
        k, m = first[s + 1] - first[s], row_ptr[s + 1] - row_ptr[s]
        entries += k * (m + 1 + m // 8) if has_pivoting else packed_size(m, k)
        order, scratch = max(order, m - k), max(scratch, 2 * m * (k + 2) * has_pivoting)
    return entries, order, scratch
