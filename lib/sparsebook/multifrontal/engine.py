"""Running a traversal: its threads and its failures."""

import threading
import time
from collections import deque
from contextlib import nullcontext
from operator import attrgetter

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array
from sparsebook.core.elimination import Problem, no_pivot, not_definite
from sparsebook.core.errors import InputError
from sparsebook.core.jit import COMPILED
from sparsebook.core.threads import in_threads, single_threaded
from sparsebook.multifrontal import layout
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.multifrontal.dense.addresses import address_table
from sparsebook.multifrontal.dense.team import BOARD_LENGTH, assist, dismiss
from sparsebook.multifrontal.schedule import Schedule
from sparsebook.multifrontal.storage import Storage, Workspace
from sparsebook.multifrontal.traversal import TRAVERSALS

_PAUSE = 2e9  # flops between returns to Python, where Ctrl-C is noticed
_NAP, _LONGEST_NAP = 5e-5, 1e-3  # seconds that a helper sleeps: longer while it finds nothing
_NO_BLAS = 1e6  # flops too few for a product that BLAS would spread over threads
_TREE = attrgetter(*layout.Tree._fields)


class Engine:
    """One numerical factorization.

    The factor is left in ``arrays``, where ``fronts`` says, and its pivots in ``pivots``. All have
    the matrix's number type.
    """

    def __init__(self, problem: Problem, analysis: Analysis, budget: Budget) -> None:
        kind, matrices = problem.kind, problem.sides
        self.kind, self.analysis, self.budget = kind, analysis, budget
        self.sides, self.has_pivoting = len(matrices), kind != "cholesky"
        self.dtype = matrices[0].val.dtype
        self.storage = Storage(analysis, self.sides, self.has_pivoting, budget, self.dtype)
        self.arrays, self.fronts = self.storage.arrays, self.storage.fronts
        self.pivots = np.zeros((2 if self.has_pivoting else 1) * analysis.n, self.dtype)
        self.shared = layout.Shared(self.fronts, address_table(analysis.nodes), self.pivots)
        self._hermitian, B, T = bool(problem.hermitian) and kind != "lu", matrices[0], matrices[-1]
        pivoting = tuple(map(float, problem.pivoting))  # integers would compile another traversal
        columns = (B.ptr, B.idx, B.val), (T.ptr, T.idx, T.val)
        self._records = pivoting, _TREE(analysis), self.shared[:], *columns
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, schedule: Schedule) -> None:
        """Do all tasks of a schedule."""
        self.storage.reserve(schedule.subtrees + schedule.top)
        boards = address_table(BOARD_LENGTH * schedule.threads)
        waiting, unfinished = deque(schedule.subtrees), len(schedule.subtrees)

        def work(thread: int) -> None:
            """Whoever ends the last subtree goes on to the top, and the others assist."""
            nonlocal unfinished
            space = Workspace(self.storage, boards[thread * BOARD_LENGTH :])
            is_last, nap = thread == 0 and not schedule.subtrees, _NAP
            try:
                while not (self._stopped or is_last):
                    with self._lock:
                        nodes = waiting.popleft() if waiting else None
                    if nodes is None:
                        space.free()
                        if assist(boards, self.pivots):
                            nap = _NAP
                        else:
                            time.sleep(nap)
                            nap = min(2 * nap, _LONGEST_NAP)
                        continue
                    self._run_task(nodes, space)
                    with self._lock:
                        unfinished -= 1
                        is_last = unfinished == 0
                for nodes in schedule.top if is_last else ():
                    space.free()
                    self._run_task(nodes, space)
                    self.storage.discard_read(nodes[-1])
            finally:
                self._stopped = True
                dismiss(boards)

        with single_threaded() if self.analysis.padded_flops > _NO_BLAS else nullcontext():
            in_threads(work, schedule.threads)

    def _run_task(self, nodes: Array, space: Workspace) -> None:
        space.open(nodes)
        reason, reached = layout.PAUSED, 0
        given = self._hermitian, self._records, space.tables[:]
        while reason != layout.FINISHED and not self._stopped:
            # Interpreted code would warn of what it computes in the scratch above diagonals.
            with nullcontext() if COMPILED else np.errstate(all="ignore"):
                reason, reached, flops = TRAVERSALS[self.kind](
                    nodes, reached, _PAUSE, self.budget.flops_left, *given
                )
            self.budget.spend(flops)
            if reason == layout.SHORT_OF_SPACE:
                space.grow(nodes[:reached])
            elif reason > layout.SHORT_OF_SPACE:
                raise self._failure(reason, nodes[reached])
        space.close(nodes)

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
        label = int(array[front[layout.OFFSET + side] - front[layout.DELAYED]].real)
        return no_pivot(int(permutation[label]))
