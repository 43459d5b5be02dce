"""Matrices and vectors from files. The content decides the format, whatever the extension."""

import os

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_choice
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.core.files import as_path
from sparsebook.data.formats.binary import is_matlab, read_matlab, read_npy, read_npz
from sparsebook.data.formats.containers import is_zip, unpack
from sparsebook.data.formats.harwell_boeing import is_harwell_boeing, read_harwell_boeing
from sparsebook.data.formats.matrix_market import is_matrix_market, read_matrix_market
from sparsebook.data.formats.table import read_table
from sparsebook.data.formats.text import line_error, normalized, quoted
from sparsebook.data.limits import require_memory


def read_matrix(path: str | os.PathLike[str]) -> sp.csc_array:
    """Read a Matrix Market, Harwell-Boeing, Rutherford-Boeing, MATLAB or NumPy file.

    The file may be compressed, or be in an archive such as the collection's .tar.gz.

    Returns
    -------
    scipy.sparse.csc_array
        Of float64 or complex128, with both triangles, duplicates summed and stored zeros kept.
        A pattern has ones.

    Raises
    ------
    InputError
        If the file is ambiguous, cut short or damaged, with the line and the cause.
    LimitError
        If it claims to hold more than the limit, or than memory allows.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "A.mtx")
    ...     _ = path.write_text("%%MatrixMarket matrix coordinate real symmetric\\n2 2 1\\n2 1 3D0")
    ...     read_matrix(path).toarray()
    array([[0., 3.],
           [3., 0.]])
    """
    return _read(path, "A", None)


def read_vector(path: str | os.PathLike[str], *, decimal: str | None = None) -> Array:
    """Read right-hand sides from plain text, CSV, or any format of ``read_matrix``.

    From a Harwell-Boeing file or one of the collection's, this reads the right-hand sides that
    come with the matrix.

    Parameters
    ----------
    path : str or path
    decimal : {None, ".", ","}
        The decimal mark of plain text or CSV. It is needed only where the file leaves it open.

    Returns
    -------
    numpy.ndarray
        A vector if the file has one row or one column, and otherwise a block of columns.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "b.csv")
    ...     _ = path.write_text("load;heat\\n1,5;2\\n-3;0,25\\n")
    ...     read_vector(path)
    array([[ 1.5 ,  2.  ],
           [-3.  ,  0.25]])
    """
    B = read_columns(path, as_choice(decimal, (None, ".", ","), "decimal"))
    return B.ravel() if 1 in B.shape else B


def read_columns(path: str | os.PathLike[str], decimal: str | None = None) -> Array:
    """What ``read_vector`` reads, in the two dimensions that the file gives it."""
    B = _read(path, "b", decimal)
    m, k = B.shape
    require_memory(m * k * B.dtype.itemsize, f"{path} as a dense {m} x {k} array")
    return B.toarray(order="C")


def _read(path: str | os.PathLike[str], wanted: str, decimal: str | None) -> sp.csc_array:
    """The matrix ("A") or the right-hand sides ("b") in a file."""
    data, label = unpack(as_path(path), "_b" if wanted == "b" else "")
    if is_matlab(data, label):
        return read_matlab(data, label, wanted)
    if is_zip(data):
        return read_npz(data, label, wanted)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, label)
    data = normalized(data, label)
    if is_matrix_market(data):
        return _finite(read_matrix_market(data, label), label)
    if is_harwell_boeing(data):
        return _finite(read_harwell_boeing(data, label, right_hand_side=wanted == "b"), label)
    if not data.strip():
        raise InputError(f"{label}: the file is empty")
    if b"\0" in data[:4096]:
        raise InputError(f"{label}: a binary file, but not MATLAB's, NumPy's or an archive")
    if wanted == "b" and b"%matrixmarket" not in data[:4096].lower():
        return sp.csc_array(read_table(data, label, decimal))
    start = len(data) - len(data.lstrip())
    first = quoted(data[start : start + 60].splitlines()[0])
    raise line_error(
        label,
        data.count(b"\n", 0, start) + 1,
        f"{first} starts neither a whole Harwell-Boeing header nor a Matrix Market banner, "
        "such as '%%MatrixMarket matrix coordinate real general'",
    )


def _finite(A: sp.csc_array, label: str) -> sp.csc_array:
    if not np.isfinite(A.data).all():
        raise InputError(f"{label}: an entry is too large for a double once it is assembled")
    return A
