"""Threads inside one front.

Each thread has a board on which it posts a large block operation. It then takes chunks of that
operation itself, and so does any thread with nothing else to do. The owner waits only for chunks
that were taken, so a helper that is late or absent holds nobody up.
"""

from typing import Any

from sparsebook.core.csc import Array
from sparsebook.core.jit import COMPILED, inner, kernel
from sparsebook.core.native import at
from sparsebook.multifrontal.dense.addresses import atomic_add, atomic_load, atomic_store
from sparsebook.multifrontal.dense.blocks import EXTEND, FIRST_PRODUCT, chunk_count, perform

BOARD_LENGTH = 32  # boards do not share cache lines
_UNTAKEN, _FINISHED, _CHUNKS, _DISMISSED, _JOB = range(5)
_WORTH_SHARING = 1 << 19  # multiply-adds
_PATIENCE = 400_000 if COMPILED else 10  # looks at a board before a helper goes to sleep
_SHIFT = 256  # chunks before a helper returns to Python


@inner
def share(
    board: Array, operation: int, c: Any, ldc: int, a: Any, b: Any, ld: int, m: int, n: int, k: int
) -> None:
    """All chunks of ``blocks.perform``, with any help that there is."""
    chunks = chunk_count(operation, m, n, k)
    work = m * n * (k if operation <= FIRST_PRODUCT else n // 2)
    if operation >= EXTEND:
        work = 8 * (ld * (n - k) if operation == EXTEND else m)
    if chunks == 1 or work < _WORTH_SHARING:
        for chunk in range(chunks):
            perform(operation, chunk, c, ldc, a, b, ld, m, n, k)
        return
    job = at(board, _JOB)
    job[0], job[1], job[2], job[3], job[4] = operation, c, ldc, a, b
    job[5], job[6], job[7], job[8] = ld, m, n, k
    board[_CHUNKS], board[_FINISHED] = chunks, 0
    atomic_store(board, _UNTAKEN, chunks)
    while atomic_load(board, _FINISHED) < chunks:
        _take(board)


@inner
def _take(board: Array) -> bool:
    """Do one chunk, if any is left. The job is read after the claim, which keeps it posted."""
    if atomic_load(board, _UNTAKEN) <= 0:
        return False
    untaken = atomic_add(board, _UNTAKEN, -1)
    if untaken <= 0:
        return False
    chunk, job = board[_CHUNKS] - untaken, at(board, _JOB)
    perform(job[0], chunk, job[1], job[2], job[3], job[4], job[5], job[6], job[7], job[8])
    atomic_add(board, _FINISHED, 1)
    return True


@kernel
def assist(boards: Array) -> bool:
    """Take chunks from all boards for a while. False if the work ran out, and more may come."""
    idle = taken = 0
    while idle < _PATIENCE and taken < _SHIFT:
        if atomic_load(at(boards, 0), _DISMISSED):
            return True
        for start in range(0, len(boards), BOARD_LENGTH):
            idle += 1
            if _take(at(boards, start)):
                idle, taken = 0, taken + 1
    return taken >= _SHIFT


def dismiss(boards: Array) -> None:
    """Send the helpers back to Python."""
    boards[_DISMISSED] = 1
