"""Selected entries of the inverse, by Takahashi's recurrences down the assembly tree."""

from typing import NamedTuple

import numpy as np

from sparsebook.core import pages
from sparsebook.core.csc import Array
from sparsebook.core.elimination import Elimination
from sparsebook.core.threads import in_threads, single_threaded
from sparsebook.multifrontal.dense.takahashi import Middle, work_size
from sparsebook.multifrontal.descent import Fronts, Side, Wanted, descend, lay_out, locate
from sparsebook.multifrontal.triangle import HEIGHT, NODE, START, WIDTH, Triangle
from sparsebook.ordering.graph import buckets, inverse

_PAUSE = 2e9  # flops between returns to Python, where Ctrl-C is noticed
_UNEVEN = 1.15  # of a thread's fair share: a dearer task is cut
_CUTS = 16  # for each thread


def selected_inverse(
    done: Elimination, hermitian: bool, rows: Array, columns: Array
) -> Array | None:
    """The entries B⁻¹[rows[k], columns[k]] of a nonsingular B, in the problem's numbering.

    Every entry in the analysed pattern of B + Bᵀ + I can be had, whatever the pivoting did. The
    result is None if another was asked for that no front holds, or if another engine made
    ``done``. It takes twice the flops of the factorization, on as many threads.
    """
    lower, upper = done.lower, done.upper
    if not (isinstance(lower, Triangle) and isinstance(upper, Triangle)):
        return None
    if len(rows) == 0:
        return np.empty(0, lower.dtype)
    fronts, relative = _fronts(lower), np.empty_like(lower.rows)
    # The inverse's rows are numbered as the factor's columns are.
    sides = (
        _side(rows, done.columns, upper, relative if upper is lower else np.empty_like(relative)),
        _side(columns, done.rows, lower, relative),
    )
    ptr, items = buckets(_owners(fronts, sides), len(fronts.order))
    wanted = Wanted(ptr, items, np.empty(len(rows), np.int64), np.empty(len(rows), lower.dtype))
    if not locate(fronts, *sides, wanted):
        return None
    middle = _middle(done, lower.dtype, bool(hermitian) and upper is lower)
    _Descent(fronts, (lower, upper), sides, middle, wanted).run(done.threads)
    return wanted.values


def _side(wanted: Array, order: Array, triangle: Triangle, relative: Array) -> Side:
    wanted, place = np.ascontiguousarray(wanted, np.int32), np.zeros(len(order), np.int32)
    return Side(wanted, inverse(order), triangle.rows, relative, place)


def _owners(fronts: Fronts, sides: tuple[Side, Side]) -> Array:
    """An entry is in the front that eliminates the first of its row and its column."""
    of_pivot = np.repeat(np.arange(len(fronts.order), dtype=np.int32), np.diff(fronts.first))
    of_row, of_column = (of_pivot[side.position][side.wanted] for side in sides)
    return np.minimum(of_row, of_column, dtype=np.int64)


def _fronts(triangle: Triangle) -> Fronts:
    """A node that delayed all its pivots has no block, and its children become its parent's."""
    table, parent = triangle.table, triangle.parent
    opens = np.flatnonzero(np.diff(table[:, NODE], prepend=-1))
    nodes, block_ptr = table[opens, NODE], np.append(opens, len(table))
    heir = np.append(parent, -1)  # the last place serves the parent -1
    heir[nodes] = nodes
    while not np.array_equal(heir, further := heir[heir]):
        heir = further
    number = np.full(len(heir), -1)
    number[nodes] = np.arange(len(nodes))
    parent = number[heir[parent[nodes]]]
    first = np.append(0, np.cumsum(table[:, WIDTH]))[block_ptr]
    starts, orders = table[opens, START], table[opens, HEIGHT]
    return Fronts(block_ptr, first, starts, orders, parent, *buckets(parent, len(parent)))


def _middle(done: Elimination, dtype: np.dtype, hermitian: bool) -> Middle:
    """The 2 x 2 blocks are inverted as in ``dense.ldlt``, so that nothing overflows."""
    diagonal, below = np.ones(len(done.rows), dtype), np.zeros(len(done.rows), dtype)
    if done.subdiagonal is not None:
        k = np.flatnonzero(done.subdiagonal)
        b = done.subdiagonal[k]
        across = b.conj() if hermitian else b
        alpha, gamma = done.diagonal[k] / across, done.diagonal[k + 1] / b
        with np.errstate(all="ignore"):  # a block's diagonal may be zero
            diagonal /= done.diagonal
        below[k] = -1.0 / ((alpha * gamma - 1.0) * across)
        diagonal[k] = -gamma * below[k]
        diagonal[k + 1] = alpha / ((alpha * gamma - 1.0) * b)
    return Middle(diagonal, below, done.upper is done.lower, hermitian)


class _Task(NamedTuple):
    """The fronts from ``start`` to ``stop``: whole subtrees, whose parent's front is ``outer``."""

    cost: float
    start: int
    stop: int
    outer: Array


class _Descent:
    """The top of the tree is done on BLAS's threads, and then its subtrees on ours."""

    def __init__(
        self,
        fronts: Fronts,
        triangles: tuple[Triangle, Triangle],
        sides: tuple[Side, Side],
        middle: Middle,
        wanted: Wanted,
    ) -> None:
        self._fronts, self._dtype, self._entries = fronts, wanted.values.dtype, triangles[0].entries
        self._given = (fronts, tuple(t.blocks for t in triangles), sides, middle, wanted)
        self._offsets = np.empty(len(fronts.order), np.int64)
        costs = (np.diff(fronts.first) + 20.0) * fronts.order**2  # the gather counts too
        self._cost_before = np.append(0.0, np.cumsum(costs))
        self._stopped = False

    def run(self, threads: int) -> None:
        tasks = [self._task(0, len(self._offsets), np.empty(0, self._dtype))]
        if threads > 1:
            tasks = self._cut(tasks, threads)
        waiting = reversed(tasks)

        def work(thread: int) -> None:
            try:
                while task := next(waiting, None):
                    self._invert(task.start, task.stop, task.outer)
            except BaseException:
                self._stopped = True
                raise

        with single_threaded():
            in_threads(work, max(1, min(threads, len(tasks))))

    def _cut(self, tasks: list[_Task], threads: int) -> list[_Task]:
        """Do the top, until what is left can be dealt evenly. The dearest task comes last."""
        fronts, room, cuts = self._fronts, self._entries, _CUTS * threads
        while tasks and tasks[-1].cost * threads > _UNEVEN * sum(task.cost for task in tasks):
            cost, start, stop, outer = tasks.pop()
            above, cuts = fronts.parent[start:stop], cuts - 1
            ends = start + 1 + np.flatnonzero((above < 0) | (above >= stop))
            if len(ends) > 1:
                before = self._cost_before[ends[:-1]] - self._cost_before[start]
                half = int(ends[np.argmin(abs(before - cost / 2))])
                tasks += [self._task(start, half, outer), self._task(half, stop, outer)]
            elif stop - start > 1 and cuts > 0 and fronts.order[stop - 1] ** 2 <= room:
                room -= fronts.order[stop - 1] ** 2
                tasks.append(self._task(start, stop - 1, self._invert(stop - 1, stop, outer)))
            else:
                self._invert(start, stop, outer)
            tasks.sort(key=lambda task: task.cost)
        return tasks

    def _task(self, start: int, stop: int, outer: Array) -> _Task:
        return _Task(self._cost_before[stop] - self._cost_before[start], start, stop, outer)

    def _invert(self, start: int, stop: int, outer: Array) -> Array:
        """Returns the array of fronts, which for a single front is that front."""
        stack = pages.empty(lay_out(self._fronts, start, stop, self._offsets), self._dtype)
        work = pages.empty(work_size(int(self._fronts.order[start:stop].max())), self._dtype)
        reached = stop
        while reached > start and not self._stopped:
            arrays = outer, self._offsets, stack, work
            reached = descend(start, stop, reached, _PAUSE, *self._given, *arrays)
        return stack
