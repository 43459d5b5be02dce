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
