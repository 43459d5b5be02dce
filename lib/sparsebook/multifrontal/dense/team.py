"""Threads inside one front.

Each thread has a board on which it posts a large block operation. It then takes chunks of that
operation itself, and so does any thread with nothing else to do. The owner waits only for chunks
that were taken, so a helper that is late or absent holds nobody up.
"""

from typing import Any

from sparsebook.core.csc import Array
from sparsebook.core.jit import COMPILED, inner, kernel
from sparsebook.core.native import at
from sparsebook.core.waiting import yield_core
from sparsebook.multifrontal.dense.addresses import (
    address,
    atomic_add,
    atomic_load,
    atomic_store,
    indices,
    numbers,
)
from sparsebook.multifrontal.dense.blocks import extend, product, product_chunks, substitute
from sparsebook.multifrontal.dense.tiles import ASSIGN, SUBTRACT
from sparsebook.multifrontal.dense.vectors import clear, parts

BOARD_LENGTH = 32  # boards do not share cache lines
PRODUCT, FIRST_PRODUCT, SUBSTITUTE, EXTEND, CLEAR = range(5)
SUBSTITUTE_ROWS = 96

_UNTAKEN, _FINISHED, _CHUNKS, _DISMISSED, _JOB = range(5)
_EXTEND_COLUMNS = 64
_CLEAR_ENTRIES = 1 << 18
_WORTH_SHARING = 1 << 19  # real multiply-adds
_PATIENCE = 1000 if COMPILED else 3  # fruitless rounds of the boards before a helper goes to sleep
_SHIFT = 256  # chunks before a helper returns to Python


@inner
def share(
    board: Array,
    operation: int,
    c: Array,
    ldc: int,
    a: Array,
    b: Any,
    ld: int,
    m: int,
    n: int,
    k: int,
    option: int,
) -> None:
    """All chunks of a job that ``operations`` has packed, with any help that there is."""
    if operation <= FIRST_PRODUCT:
        chunks, work = product_chunks(m, n), m * n * k * parts(c)
    elif operation == SUBSTITUTE:
        chunks, work = -(-m // SUBSTITUTE_ROWS), m * n * (n // 2) * parts(c)
    elif operation == EXTEND:
        chunks, work = -((k - n) // _EXTEND_COLUMNS), 8 * ld * (n - k)
    else:
        chunks, work = -(-m // _CLEAR_ENTRIES), 8 * m
    if chunks == 1 or work * parts(c) < _WORTH_SHARING:
        for chunk in range(chunks):
            _perform(operation, chunk, c, ldc, a, b, ld, m, n, k, option)
        return
    job = at(board, _JOB)
    job[0], job[1], job[2], job[3], job[4] = operation, address(c), ldc, address(a), b
    job[5], job[6], job[7], job[8], job[9] = ld, m, n, k, option
    board[_CHUNKS], board[_FINISHED] = chunks, 0
    atomic_store(board, _UNTAKEN, chunks)
    while atomic_load(board, _FINISHED) < chunks:
        if not _take(board, c):
            yield_core()


@inner
def _perform(
    operation: int,
    chunk: int,
    c: Array,
    ldc: int,
    a: Array,
    b: Any,
    ld: int,
    m: int,
    n: int,
    k: int,
    option: int,
) -> None:
    if operation <= FIRST_PRODUCT:
        mode = SUBTRACT if operation == PRODUCT else ASSIGN
        product(mode, chunk, c, ldc, a, numbers(b, c), ld, m, n, k, option != 0)
    elif operation == SUBSTITUTE:
        top = chunk * SUBSTITUTE_ROWS
        substitute(at(c, top), ldc, a, ld, min(SUBSTITUTE_ROWS, m - top), n)
    elif operation == EXTEND:
        start = k + chunk * _EXTEND_COLUMNS
        extend(c, ldc, m, option, a, ld, indices(b), start, min(n, start + _EXTEND_COLUMNS))
    else:
        start = chunk * _CLEAR_ENTRIES
        clear(at(c, start), min(_CLEAR_ENTRIES, m - start))


@inner
def _take(board: Array, like: Array) -> bool:
    """Do one chunk, if any is left. The job is read after the claim, which keeps it posted."""
    if atomic_load(board, _UNTAKEN) <= 0:
        return False
    untaken = atomic_add(board, _UNTAKEN, -1)
    if untaken <= 0:
        return False
    chunk, job = board[_CHUNKS] - untaken, at(board, _JOB)
    c, a = numbers(job[1], like), numbers(job[3], like)
    _perform(job[0], chunk, c, job[2], a, job[4], job[5], job[6], job[7], job[8], job[9])
    atomic_add(board, _FINISHED, 1)
    return True


@kernel
def assist(boards: Array, like: Array) -> bool:
    """Take chunks from all boards for a while. False if there were none, and some may come.

    The fronts have the number type of ``like``.
    """
    idle = taken = 0
    while idle < _PATIENCE and taken < _SHIFT:
        if atomic_load(at(boards, 0), _DISMISSED):
            return True
        idle += 1
        for start in range(0, len(boards), BOARD_LENGTH):
            if _take(at(boards, start), at(like, 0)):
                idle, taken = 0, taken + 1
        if idle:
            yield_core()
    return taken > 0


def dismiss(boards: Array) -> None:
    """Send the helpers back to Python."""
    boards[_DISMISSED] = 1
