"""One rank's part in the factorization of a shared front."""

from collections import deque
from typing import Any

from sparsebook.core import blas
from sparsebook.core.blas import LOWER, PLAIN, TRANSPOSED
from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.core.native import at
from sparsebook.distributed.cholesky import schedule
from sparsebook.distributed.cholesky.channel import Channel
from sparsebook.distributed.cholesky.piece import Piece, zeros
from sparsebook.distributed.cholesky.plan import Plan
from sparsebook.distributed.cholesky.schedule import ACTION, COLUMN, DIAGONAL, RANK, ROW
from sparsebook.distributed.cholesky.stats import FLOPS
from sparsebook.multifrontal.dense.blocks import substitute
from sparsebook.multifrontal.dense.team import SUBSTITUTE_ROWS

_COLUMNS_BETWEEN_POLLS = 256


class SharedFront:
    """``factor`` holds the pivot columns, which become columns of L, and ``update`` the others.

    After ``eliminate``, ``failure`` is the first pivot here that was not positive, if any.
    """

    def __init__(self, plan: Plan, s: int, channel: Channel) -> None:
        self._plan, self._channel, self._grid = plan, channel, plan.grid(s)
        self._panels = plan.panels(s)
        self._place = self._grid.place(channel.rank)
        rows, columns = plan.share(plan.rows(s), self._grid, channel.rank)
        end = self._panels[-1][1]
        self.factor = zeros(rows, columns[columns < end], plan.block)
        self.update = zeros(rows[rows >= end], columns[columns >= end], plan.block)
        self.failure: int | None = None
        self._items: dict[tuple[int, int], Array] = {}  # by panel and kind, each transposed

    def eliminate(self, steps: Array) -> None:
        """Perform this rank's steps, and post each receive a panel early."""
        steps = steps[steps[:, RANK] == self._channel.rank]
        coming = deque(steps[steps[:, ACTION] == schedule.RECEIVE, ACTION + 1 :].tolist())
        expected: dict[tuple[int, int], Any] = {}
        compute = {
            schedule.FACTOR: self._factor,
            schedule.SOLVE: self._solve,
            schedule.LOOK_AHEAD: self._look_ahead,
            schedule.UPDATE: self._update,
        }
        for _, action, item, k, peer, amount in steps.tolist():
            while coming and coming[0][1] <= k + 1:
                kind, panel, source, words = coming.popleft()
                expected[panel, kind] = self._channel.expect(words, source, kind)
            if action == schedule.SEND:
                self._channel.send(self._message(k, item, peer), peer, item)
            elif action == schedule.RECEIVE:
                first, end = self._panels[k]
                message = self._channel.receive(expected.pop((k, item)))
                self._items[k, item] = message.reshape(end - first, -1)
            else:
                self._items = {key: value for key, value in self._items.items() if key[0] >= k - 1}
                compute[action](k)
                self._channel.ledger.current[FLOPS] += amount

    def _message(self, k: int, item: int, peer: int) -> Array:
        """An item that is passed on, or the column piece that the peer needs of the row piece."""
        grid_column = self._grid.place(peer)[1]
        if item != COLUMN or grid_column % self._grid.rows != self._place[0]:
            return self._items[k, item]
        piece = self._items[k, ROW]
        block = self._plan.block[self.factor.rows[-piece.shape[1] :]]
        return piece.compress(block % self._grid.columns == grid_column, axis=1)

    def _factor(self, k: int) -> None:
        first, end = self._panels[k]
        panel = self.factor.block_column(first, end)
        failed = _factor_diagonal(panel.ravel(), *panel.shape)
        if failed and self.failure is None:
            self.failure = first + failed - 1
        self._items[k, DIAGONAL] = panel[:, : len(panel)].copy()

    def _solve(self, k: int) -> None:
        first, end = self._panels[k]
        panel = self.factor.block_column(first, end)
        skip = panel.shape[1] - len(self.factor.rows) + self.factor.rows.searchsorted(end)
        _solve_below(self._items[k, DIAGONAL].ravel(), panel.ravel(), *panel.shape, skip)
        self._items[k, ROW] = panel[:, skip:].copy()

    def _look_ahead(self, k: int) -> None:
        start, stop = self.factor.columns.searchsorted(self._panels[k + 1])
        self._subtract(k, [(self.factor, start, stop)])

    def _update(self, k: int) -> None:
        start = self.factor.columns.searchsorted(self._panels[k : k + 2][-1][1])
        rest = (self.factor, start, len(self.factor.columns))
        self._subtract(k, [rest, (self.update, 0, len(self.update.columns))])

    def _subtract(self, k: int, ranges: list[tuple[Piece, Any, int]]) -> None:
        """Subtract the product of panel k with its transpose from ranges of local columns."""
        row = self._items[k, ROW]
        column = self._items.get((k, COLUMN), row)
        for piece, j, stop in ranges:
            later = len(self.update.columns) if piece is self.factor else 0
            shift = column.shape[1] - later - len(piece.columns)
            while j < stop:
                j = _subtract_product(
                    *(piece.rows, piece.columns, piece.top, piece.origin, piece.data),
                    *(self._plan.block, j, min(stop, j + _COLUMNS_BETWEEN_POLLS)),
                    *(len(row), row.ravel(), column.ravel(), shift),
                )
                self._channel.poll()


@kernel
def _factor_diagonal(panel: Array, width: int, height: int) -> int:
    """F₁₁ = L₁₁ L₁₁ᵀ. Returns 0, or one more than the first column without a positive pivot."""
    failed = blas.potrf(LOWER, width, panel, height)
    for j in range(failed - 1 if failed else width):
        if not panel[j * height + j] > 0:  # potrf may let NaN through
            return j + 1
    return failed


@kernel
def _solve_below(diagonal: Array, panel: Array, width: int, height: int, skip: int) -> None:
    """L₂₁ = F₂₁ L₁₁⁻ᵀ, for the rows of the panel from ``skip`` on."""
    for top in range(skip, height, SUBSTITUTE_ROWS):
        rows = min(SUBSTITUTE_ROWS, height - top)
        substitute(at(panel, top), height, at(diagonal, 0), width, rows, width)


@kernel
def _subtract_product(
    rows: Array,
    columns: Array,
    top: Array,
    origin: Array,
    data: Array,
    block: Array,
    j: int,
    stop: int,
    k: int,
    row_piece: Array,
    column_piece: Array,
    shift: int,
) -> int:
    """F -= L Lᵀ in the block columns that start in ``j..stop - 1``; returns the column after.

    Both pieces of L have k columns. The row piece ends with the last of ``rows``, and local column
    j goes with row ``shift + j`` of the column piece. A rank with diagonal blocks finds those rows
    in its row piece, and passes that twice.
    """
    lda, ldb = len(row_piece) // k, len(column_piece) // k
    while j < stop:
        n = 1
        while j + n < len(columns) and block[columns[j + n]] == block[columns[j]]:
            n += 1
        m = ldc = len(rows) - top[j]
        start = origin[j] + top[j]
        has_diagonal = m > 0 and rows[top[j]] == columns[j]
        b = at(row_piece, lda - m) if has_diagonal else at(column_piece, shift + j)
        if has_diagonal:
            blas.syrk(LOWER, PLAIN, n, k, -1.0, b, ldb, 1.0, at(data, start), ldc)
            m, start = m - n, start + n
        if m > 0:
            a, c = at(row_piece, lda - m), at(data, start)
            blas.gemm(PLAIN, TRANSPOSED, m, n, k, -1.0, a, lda, b, ldb, 1.0, c, ldc)
        j += n
    return j
