"""Which rank owns each scaling factor, for a given distribution of the entries.

Amestoy, Duff, Ruiz and Uçar, "A Parallel Matrix Scaling Algorithm", Sections 3 and 4. Every entry
bids for its row and for its column; the lowest bid wins, and a tie goes to the lowest rank. So an
owner always has an entry in its line, which makes the total volume the least possible.
"""

from typing import Any

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.distributed.collective import Comm, mpi

RULES = ("diagonal", "rank")
_NO_BID = np.iinfo(np.int32).max
_LINES_AT_ONCE = 2**20


def bids(rule: str, rows: Array, cols: Array, rank: Any) -> tuple[Array, Array]:
    """The bid of each entry for its row, and for its column; ``rank`` is where the entry is.

    ``"diagonal"`` bids |i - j|. ``"rank"`` gives a row to the smallest rank that shares it, and a
    column to the largest.
    """
    if rule == "diagonal":
        distance = np.abs(rows - cols).astype(np.int32)
        return distance, distance
    rank = np.broadcast_to(np.asarray(rank, np.int32), rows.shape)
    return rank, -rank


def elect(comm: Comm, length: int, lines: Array, slots: Array, offers: Array) -> tuple[Array, int]:
    """The owner of each of this rank's ``lines``, by MINLOC, and how many lines have an owner.

    ``lines`` is sorted, and entry k bids ``offers[k]`` for ``lines[slots[k]]``. The reduction
    covers all ``length`` lines, a stretch at a time so that no rank stores them all.
    """
    MPI = mpi()
    best = np.full(len(lines), _NO_BID, np.int32)
    np.minimum.at(best, slots, offers)
    owners, nonempty = np.empty(len(lines), np.int32), 0
    for start in range(0, length, _LINES_AT_ONCE):
        stop = min(start + _LINES_AT_ONCE, length)
        mine = slice(*np.searchsorted(lines, [start, stop]))
        pairs = np.empty((stop - start, 2), np.int32)
        pairs[:, 0], pairs[:, 1] = _NO_BID, comm.rank
        pairs[lines[mine] - start, 0] = best[mine]
        comm.Allreduce(MPI.IN_PLACE, [pairs, MPI.TWOINT], MPI.MINLOC)
        owners[mine] = pairs[lines[mine] - start, 1]
        nonempty += int(np.count_nonzero(pairs[:, 0] != _NO_BID))
    return owners, nonempty


def predict(length: int, lines: Array, part: Array, offers: Array) -> Array:
    """The owners that ``elect`` would choose, found in one process; -1 for an empty line."""
    parts, nobody = int(part.max(initial=0)) + 1, np.iinfo(np.int64).max
    best = np.full(length, nobody)
    np.minimum.at(best, lines, offers.astype(np.int64) * parts + part)
    return np.where(best == nobody, -1, best % parts)
