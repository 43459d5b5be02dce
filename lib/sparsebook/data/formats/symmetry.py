"""The whole matrix from the triangle that a file stores."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.assembly import assemble
from sparsebook.data.formats.text import line_error
from sparsebook.data.limits import require_room

MIRRORS: dict[str, Callable[[Array], Array]] = {
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}


def check_sizes(shape: tuple[int, int], entries: int, symmetry: str, label: str, line: int) -> None:
    """Refuse a header whose matrix cannot be mirrored, or would not fit once it is."""
    m, n = shape
    if symmetry != "general" and m != n:
        raise line_error(label, line, f"a {symmetry} matrix must be square, not {m} x {n}")
    copies = 1 if symmetry == "general" else 2
    require_room(shape, copies * entries, f"{label}, line {line}: the matrix")


def expand(
    shape: tuple[int, int],
    rows: Array,
    cols: Array,
    values: Array | None,
    symmetry: str,
    error: Callable[[int, str], InputError],
) -> sp.csc_array:
    """Assemble the entries and their mirror images; ``error(k, cause)`` blames entry k.

    A pattern, which has no ``values``, gets ones. An entry may be in either triangle. If some
    are in both, the file must hold the whole matrix, and that must have the declared symmetry.
    """
    if values is None:
        A = expand(shape, rows, cols, np.ones(len(rows)), symmetry, error)
        A.data = np.sign(A.data)
        return A
    if symmetry == "general":
        return assemble(shape, rows, cols, values)
    mirror, off = MIRRORS[symmetry], rows != cols
    if symmetry == "skew-symmetric" and values[~off].any():
        k = int((~off & (values != 0)).argmax())
        raise error(k, "a skew-symmetric matrix cannot have a nonzero on its diagonal")
    if (rows < cols).any() and (rows > cols).any():
        place = cols.astype(np.int64) * shape[0] + rows
        twice = off & np.isin(rows.astype(np.int64) * shape[0] + cols, place)
        if twice.any():
            A = assemble(shape, rows, cols, values)
            unequal = off & (A[rows, cols] != mirror(A[cols, rows]))
            if unequal.any():
                k = int(unequal.argmax())
                i, j = rows[k] + 1, cols[k] + 1
                raise error(
                    k,
                    f"the header says {symmetry}, but both triangles are stored and entries "
                    f"({i}, {j}) and ({j}, {i}) disagree; label it general, or store one triangle",
                )
            return A
    all_rows, all_cols = np.concatenate([rows, cols[off]]), np.concatenate([cols, rows[off]])
    return assemble(shape, all_rows, all_cols, np.concatenate([values, mirror(values[off])]))


def lone_triangle(A: sp.csc_array) -> str | None:
    """Lower or upper, if a square matrix has nonzeros off the diagonal on one side only."""
    below = A.indices - np.repeat(np.arange(A.shape[1], dtype=np.int32), np.diff(A.indptr))
    below = below[A.data != 0]
    has_lower, has_upper = (below > 0).any(), (below < 0).any()
    if A.shape[0] != A.shape[1] or has_lower == has_upper:
        return None
    return "lower" if has_lower else "upper"


def mirrored(A: sp.csc_array, symmetry: str, label: str) -> sp.csc_array:
    """The whole matrix from one triangle. One that is whole already stays as it is."""
    (m, n), mirror = A.shape, MIRRORS[symmetry]
    if m != n:
        raise InputError(f"{label}: only a square matrix can be mirrored, not one of {m} x {n}")
    require_room(A.shape, 2 * A.nnz, f"{label}: the mirrored matrix")
    side = lone_triangle(A)
    if side is None and (sp.triu(A, 1) != sp.triu(_image(A, mirror), 1)).nnz:
        raise InputError(f"{label}: both triangles have entries, and the matrix is not {symmetry}")
    half = (sp.triu if side == "upper" else sp.tril)(A, format="coo")
    return expand(
        A.shape, half.row, half.col, half.data, symmetry, lambda _, c: InputError(f"{label}: {c}")
    )


def _image(A: sp.csc_array, mirror: Callable[[Array], Array]) -> sp.csr_array:
    return sp.csr_array((mirror(A.data), A.indices, A.indptr), shape=A.shape)
