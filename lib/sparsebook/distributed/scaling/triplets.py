"""One rank's entries of a distributed matrix, checked and in local indices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import MAX_ORDER, as_integer, as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import InputError
from sparsebook.distributed.collective import Comm, together
from sparsebook.distributed.exchange import Exchange, route
from sparsebook.matching.entries import real_valued


@dataclass(frozen=True, eq=False)
class LocalMatrix:
    """``matrix`` has no empty line; its lines are ``rows`` and ``cols`` of the whole matrix."""

    shape: tuple[int, int]
    rows: Array
    cols: Array
    matrix: Csc


def localise(shape: Any, rows: Any, cols: Any, values: Any) -> LocalMatrix:
    """Check one rank's triplets, add their duplicates and drop their zeros."""
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be (rows, columns) of the whole matrix, not {shape!r}")
    m, n = (as_integer(extent, "each extent of shape", 0, MAX_ORDER) for extent in shape)
    rows, cols, values = _indices(rows, m, "rows"), _indices(cols, n, "cols"), np.asarray(values)
    if not rows.shape == cols.shape == values.shape:
        raise InputError(
            "rows, cols and values must have the same length, but have shapes "
            f"{rows.shape}, {cols.shape} and {values.shape}"
        )
    if values.dtype.kind not in "biufc":
        raise InputError(f"values must hold numbers, not {values.dtype}")
    values = np.asarray(values, complex if values.dtype.kind == "c" else float)
    finite = np.isfinite(values)
    if not finite.all():
        k = finite.argmin()
        raise InputError(f"A[{rows[k]}, {cols[k]}] is {values[k]}")
    (rows, i), (cols, j) = _compress(rows), _compress(cols)
    matrix = as_matrix(sp.coo_array((values, (i, j)), shape=(len(rows), len(cols))))
    if matrix.nnz < len(values):  # lines may have lost all their entries
        return localise(shape, rows[matrix.idx], cols[matrix.columns()], matrix.val)
    return LocalMatrix((m, n), rows, cols, real_valued(matrix))


def refuse_split_entries(comm: Comm, local: LocalMatrix, exchange: Exchange, owners: Array) -> None:
    """Raise on every rank if two ranks hold the same entry, whose parts no sweep would add.

    ``exchange`` and ``owners`` are those of the local rows followed by the local columns. Such an
    entry's row and column are both shared; the owner of the row looks for repeats.
    """
    sharers = np.ones(len(owners))
    exchange.fold(sharers)
    exchange.expand(sharers)
    shared_rows, shared_cols = np.split(sharers > 1, [len(local.rows)])
    i, j, n = local.matrix.idx, local.matrix.columns(), local.shape[1]
    suspect = shared_rows[i] & shared_cols[j]
    i, j = i[suspect], j[suspect]
    (keys,) = route(comm, owners[i], local.rows[i].astype(np.int64) * n + local.cols[j])
    keys.sort()
    with together(comm):
        for key in keys[1:][np.diff(keys) == 0]:
            raise InputError(
                f"A[{key // n}, {key % n}] is on more than one rank; add its parts on one of them"
            )


def _indices(values: Any, extent: int, name: str) -> Array:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a vector of integers, not {array.dtype} {array.shape}")
    outside = (array < 0) | (array >= extent)
    if outside.any():
        k = outside.argmax()
        raise InputError(f"{name}[{k}] is {array[k]}, which is not in 0..{extent - 1}")
    return np.asarray(array, np.int32)


def _compress(indices: Array) -> tuple[Array, Array]:
    """The distinct indices in order, and the place of each index among them."""
    low, high = (int(indices.min()), int(indices.max())) if len(indices) else (0, 0)
    if high - low > 8 * len(indices):  # a table of the whole range would outweigh the entries
        return np.unique(indices, return_inverse=True)
    offsets, present = indices - low, np.zeros(high - low + 1, bool)
    present[offsets] = True
    places = np.cumsum(present, dtype=np.int32) - 1
    return (np.flatnonzero(present) + low).astype(np.int32), places[offsets]
