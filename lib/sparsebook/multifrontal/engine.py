"""Running a traversal: its memory, its threads and its failures."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np

from sparsebook.core.blas import single_threaded
from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import InputError, NotPositiveDefiniteError, SingularMatrixError
from sparsebook.core.jit import COMPILED
from sparsebook.multifrontal import layout
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.multifrontal.dense.addresses import address, address_table
from sparsebook.multifrontal.dense.team import BOARD_LENGTH, assist
from sparsebook.multifrontal.layout import ARENAS, CAPACITY, FACTOR, NAME, OUTBOX, USED, WORK
from sparsebook.multifrontal.limits import Budget
from sparsebook.multifrontal.schedule import Schedule
from sparsebook.multifrontal.traversal import TRAVERSALS, assign_lanes

_PAUSE = 2e9  # flops between returns to Python, where Ctrl-C is noticed
_NAP = 5e-5  # seconds that a helper sleeps when it finds nothing to do
_SMALL_ARENA = 1 << 13
_NO_BLAS = 1e6  # flops too few for a product that BLAS would spread over threads


def not_definite(index: int) -> NotPositiveDefiniteError:
    """The error for a Cholesky pivot that failed, in the user's numbering."""
    return NotPositiveDefiniteError(
        f"A is not positive definite: the pivot of row {index} is not positive; "
        "ldlt factors symmetric matrices that are indefinite or singular",
        index,
    )


class Engine:
    """One numerical factorization.

    ``matrices`` holds the matrix, and for LU its transpose. ``tiny`` is the size of a negligible
    column for LDLᵀ, and of a replaced pivot for LU. The factor is left in ``arrays``, where
    ``fronts`` says, and its pivots in ``pivots``.
    """

    def __init__(
        self,
        kind: str,
        matrices: Sequence[Csc],
        analysis: Analysis,
        budget: Budget,
        threshold: float = 0.0,
        tiny: float = 0.0,
    ) -> None:
        self.kind, self.analysis, self.budget = kind, analysis, budget
        self.sides, self.has_pivoting = len(matrices), kind != "cholesky"
        self.arrays: list[Array] = []
        self.fronts = np.zeros((analysis.nodes, layout.FRONT_FIELDS), np.int64)
        self.pivots = np.zeros(2 * analysis.n)
        self.shared = layout.Shared(self.fronts, address_table(analysis.nodes), self.pivots)
        self._problem = (
            threshold,
            tiny,
            layout.Tree(*[getattr(analysis, name) for name in layout.Tree._fields]),
            tuple(layout.Columns(A.ptr, A.idx, A.val) for A in (matrices[0], matrices[-1])),
            self.shared,
        )
        self._pivot_counts, self._sizes = analysis.pivots, analysis.sizes
        self._outboxes: list[tuple[int, list[Array]]] = []  # each with the last node to read it
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, schedule: Schedule) -> None:
        """Do all tasks of a schedule."""
        boards = address_table(BOARD_LENGTH * schedule.threads)
        uses_blas = self.analysis.padded_flops > _NO_BLAS
        with single_threaded() if uses_blas else nullcontext():
            if schedule.threads > 1:
                self._run_in_threads(schedule, boards)
            else:
                for nodes in schedule.subtrees:
                    self._run_task(nodes, boards)
                self._run_top(schedule, boards)

    def _run_top(self, schedule: Schedule, board: Array) -> None:
        for nodes in schedule.top:
            self._run_task(nodes, board)
            for reader, arrays in self._outboxes:
                while reader <= nodes[-1] and arrays:
                    self.budget.release(len(arrays.pop()))

    def _run_in_threads(self, schedule: Schedule, boards: Array) -> None:
        """Whoever ends the last subtree goes on to the top, and the others assist."""
        waiting, unfinished = deque(schedule.subtrees), len(schedule.subtrees)

        def work(thread: int) -> None:
            nonlocal unfinished
            board = boards[thread * BOARD_LENGTH : (thread + 1) * BOARD_LENGTH]
            is_last = thread == 0 and not schedule.subtrees
            try:
                while not (self._stopped or is_last):
                    with self._lock:
                        nodes = waiting.popleft() if waiting else None
                    if nodes is not None:
                        self._run_task(nodes, board)
                        with self._lock:
                            unfinished -= 1
                            is_last = unfinished == 0
                    elif not assist(boards):
                        time.sleep(_NAP)
                if is_last:
                    self._run_top(schedule, board)
            finally:
                self._stopped = True

        with ThreadPoolExecutor(schedule.threads - 1) as pool:
            helpers = [pool.submit(work, thread) for thread in range(1, schedule.threads)]
            work(0)
            for helper in helpers:
                helper.result()

    def _run_task(self, nodes: Array, board: Array) -> None:
        space = _Space(self, self._pivot_counts[nodes], self._sizes[nodes])
        places = np.zeros(self.analysis.n, np.int32)
        private = layout.Private(space.arenas, space.bases, places, board)
        assign_lanes(nodes, self.analysis.parent, self.fronts)
        reason, reached = layout.PAUSED, 0
        while reason != layout.FINISHED and not self._stopped:
            # Interpreted code would warn of what it computes in the scratch above diagonals.
            with nullcontext() if COMPILED else np.errstate(all="ignore"):
                reason, reached, flops = TRAVERSALS[self.kind](
                    nodes, reached, _PAUSE, self.budget.flops_left, *self._problem, private
                )
            self.budget.spend(flops)
            if reason == layout.SHORT_OF_SPACE:
                space.grow()
            elif reason > layout.SHORT_OF_SPACE:
                raise self._failure(reason, nodes[reached])
        self._outboxes.append((self.analysis.parent[nodes].max(), space.close()))

    def _failure(self, reason: int, s: int) -> Exception:
        if reason == layout.TOO_MUCH_WORK:
            return self.budget.too_much_work()
        if reason == layout.OTHER_PATTERN:
            return InputError(
                "A has an entry outside the pattern that `analysis` was made for; "
                "call analyse on this matrix, or leave `analysis` out"
            )
        front, side, permutation = self.fronts[s], self.sides - 1, self.analysis.permutation
        if not self.has_pivoting:
            return not_definite(int(permutation[self.analysis.first[s] + front[layout.ELIMINATED]]))
        array = self.arrays[front[layout.ARRAY + side]]
        label = int(array[front[layout.OFFSET + side] - front[layout.DELAYED]])
        return SingularMatrixError(
            f"A is singular, or its elimination overflows: column {permutation[label]} has no pivot"
        )

    def packed_update(self, s: int) -> Array:
        """An array that starts with the update of a node whose parent was not factored."""
        start = self.shared.contributions[s]
        if not COMPILED:
            return start
        for _, arrays in self._outboxes:
            for array in arrays:
                if 0 <= start - address(array) < array.nbytes:
                    return array[(start - address(array)) // array.itemsize :]
        return np.empty(0)

    def keep(self, array: Array) -> int:
        """Make an array part of the factor, and return its name."""
        with self._lock:
            self.arrays.append(array)
            return len(self.arrays) - 1


class _Space:
    """The arenas of one task. One that is full is followed by a new array; nothing is copied."""

    def __init__(self, engine: Engine, k: Array, m: Array) -> None:
        self._engine = engine
        self.arenas = np.zeros((ARENAS, 4), np.int64)
        self.bases = address_table(ARENAS)
        self._arrays: list[list[Array]] = [[] for _ in range(ARENAS)]
        entries, update = int(k @ m), engine.sides * int((m - k).max()) ** 2
        if engine.has_pivoting:  # labels, and room for a few delays
            entries += int(k.sum()) + entries // 8
        self._guesses = [2 * update, 2 * update, 0, 0, entries, entries]

    def grow(self) -> None:
        """Replace every arena that is too small for the next front."""
        for arena, (used, capacity, needed, _) in enumerate(self.arenas.tolist()):
            if used + needed <= capacity:
                continue
            # A stack keeps its offsets; what lies below ``used`` stays in the earlier array.
            used = used if arena < OUTBOX else 0
            least = used + needed
            if arena >= FACTOR:
                earlier = sum(map(len, self._arrays[arena]))
                wanted = earlier // 2 if earlier else self._guesses[arena]
                self._trim(arena)
            else:
                roomy = least * (1 if arena == OUTBOX else 2)
                wanted = max(roomy, 2 * capacity, self._guesses[arena], _SMALL_ARENA)
            if arena == WORK:
                self._drop(arena)
            array = self._engine.budget.allocate(least, wanted)
            self._arrays[arena].append(array)
            self.bases[arena] = address(array)
            self.arenas[arena, USED], self.arenas[arena, CAPACITY] = used, len(array)
            if arena >= FACTOR:
                self.arenas[arena, NAME] = self._engine.keep(array)

    def close(self) -> list[Array]:
        """Free the workspace, and return the arrays that other tasks will read."""
        for arena in (layout.EVEN_STACK, layout.ODD_STACK, WORK):
            self._drop(arena)
        for arena in range(FACTOR, ARENAS):
            self._trim(arena)
        return self._arrays[OUTBOX]

    def _drop(self, arena: int) -> None:
        self._engine.budget.release(sum(map(len, self._arrays[arena])))
        self._arrays[arena].clear()

    def _trim(self, arena: int) -> None:
        if self._arrays[arena]:
            used, _, _, name = self.arenas[arena].tolist()
            self._engine.arrays[name] = self._arrays[arena][-1][:used]
