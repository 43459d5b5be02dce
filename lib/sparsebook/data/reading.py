"""Matrices and vectors from files. The content decides the format, whatever the extension."""

import os
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_choice, as_integer
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.core.files import as_path
from sparsebook.data.formats.containers import unpack
from sparsebook.data.formats.foreign import refuse_foreign
from sparsebook.data.formats.harwell_boeing import is_harwell_boeing, read_harwell_boeing
from sparsebook.data.formats.matlab import is_matlab, read_matlab
from sparsebook.data.formats.matrix_market import (
    is_matrix_market,
    read_matrix_market,
    refuse_broken_banner,
)
from sparsebook.data.formats.numpy_files import is_numpy, read_numpy
from sparsebook.data.formats.octave import is_octave, read_octave
from sparsebook.data.formats.petsc import is_petsc, read_petsc
from sparsebook.data.formats.readings import choose_reading
from sparsebook.data.formats.request import Found, Request, format_words
from sparsebook.data.formats.symmetry import MIRRORS, mirrored
from sparsebook.data.formats.table import read_table
from sparsebook.data.formats.text import normalized
from sparsebook.data.limits import require_memory

_Path = str | os.PathLike[str]

_BINARY = {
    "matlab": (is_matlab, read_matlab),
    "numpy": (is_numpy, read_numpy),
    "petsc": (is_petsc, read_petsc),
}
_HEADED = {
    "matrix-market": (is_matrix_market, read_matrix_market),
    "harwell-boeing": (is_harwell_boeing, read_harwell_boeing),
}


def read_matrix(
    path: _Path,
    *,
    variable: str | None = None,
    format: str | None = None,
    mirror: bool | str = False,
) -> sp.csc_array:
    """Read a matrix from a file, which may be compressed or be in an archive.

    The formats are Matrix Market, Harwell-Boeing, Rutherford-Boeing, those of MATLAB, Octave,
    NumPy, PETSc and Abaqus, bare triplets, and dense text or CSV. Where something else might
    have been meant, a warning says what was read.

    Parameters
    ----------
    path : str or path
    variable : str, optional
        Which array of a MATLAB, Octave, NumPy or PETSc file, such as "K", "model.K" or "K{2}".
        By default the only plausible one.
    format : str, optional
        What a table's content leaves open, as words between commas: "dense", "triplets" or
        "abaqus"; "header" or "no-header"; "index" or "no-index"; "0-based" or "1-based";
        "decimal-point" or "decimal-comma". "plain" takes all numbers as they stand.
    mirror : {False, True, "symmetric", "hermitian", "skew-symmetric"}
        Complete a matrix of which the file holds one triangle. True means "symmetric".

    Returns
    -------
    scipy.sparse.csc_array
        Of float64 or complex128, with duplicates summed and stored zeros kept. It has both
        triangles if the file declares a symmetry. A pattern has ones.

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
    ...     path = pathlib.Path(folder, "A.txt")
    ...     _ = path.write_text("1 1 4\\n2 1 -1\\n2 2 3\\n")
    ...     read_matrix(path, format="triplets", mirror=True).toarray()
    array([[ 4., -1.],
           [-1.,  3.]])
    """
    return find_matrix(path, variable, format, mirror).matrix


def read_vector(
    path: _Path,
    *,
    decimal: str | None = None,
    variable: str | None = None,
    format: str | None = None,
    rows: int | None = None,
) -> Array:
    """Read real or complex right-hand sides from plain text, CSV, or any format of a matrix.

    From a file that has both a matrix and right-hand sides, this reads the latter.

    Parameters
    ----------
    path : str or path
    decimal : {None, ".", ","}
        The decimal mark of plain text or CSV. It is needed only where the file leaves it open.
    variable, format : str, optional
        As for ``read_matrix``. The format "complex" joins pairs of columns.
    rows : int, optional
        The number of rows that the result must have. It decides whether a first line is a
        heading, a size or data, and which of a file's vectors is meant.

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
    return find_vector(path, decimal, variable, format, rows)[0]


def read_columns(path: _Path, *, variable: str | None = None, format: str | None = None) -> Array:
    """What ``read_vector`` reads, in the two dimensions that the file gives it."""
    return _dense(_read(path, Request(False, _name(variable), format_words(format))).matrix, path)


def find_matrix(path: _Path, variable: Any, format: Any, mirror: Any) -> Found:
    """What ``read_matrix`` reads, with its format and its name."""
    symmetry = as_symmetry(mirror)
    found = _read(path, Request(True, _name(variable), format_words(format)))
    return found._replace(matrix=mirrored(found.matrix, symmetry, str(path))) if symmetry else found


def find_vector(
    path: _Path, decimal: Any, variable: Any, format: Any, rows: Any
) -> tuple[Array, Found]:
    """What ``read_vector`` reads, and where it was found."""
    rows = None if rows is None else as_integer(rows, "rows")
    request = Request(False, _name(variable), format_words(format, decimal), rows, "--rhs-")
    found = _read(path, request)
    m, k = found.matrix.shape
    if not request.fits((m, k)):
        raise InputError(f"{path} has {k if m == 1 else m} rows, but the matrix has {rows}")
    B = _dense(found.matrix, path)
    return B.ravel() if k == 1 or (m == 1 and rows != 1) else B, found


def as_symmetry(mirror: Any) -> str | None:
    """The symmetry that the argument ``mirror`` asks for."""
    choice = as_choice(mirror, (False, True, None, *MIRRORS), "mirror")
    return "symmetric" if choice is True else choice if isinstance(choice, str) else None


def _name(variable: Any) -> str | None:
    if not isinstance(variable, str | None):
        raise InputError(f"variable must be a name such as 'model.K', not {variable!r}")
    return variable


def _dense(B: sp.csc_array, path: _Path) -> Array:
    m, k = B.shape
    require_memory(m * k * B.dtype.itemsize, f"{path} as a dense {m} x {k} array")
    array: Array = B.toarray(order="C")
    return array


def _read(path: _Path, request: Request) -> Found:
    data, label = unpack(as_path(path), "" if request.is_matrix else "_b")
    found = _parse(data, label, request)
    kind = found.format.split(",")[0]
    if not request.allows(kind):
        raise InputError(f"{label}: the format is {kind}, and not {','.join(request.words)}")
    if request.variable is not None and found.variable is None:
        raise InputError(f"{label}: the file holds one array ({kind}), and no named variables")
    if not np.isfinite(found.matrix.data).all():
        raise InputError(f"{label}: an entry is too large for a double once it is assembled")
    return found


def _parse(data: bytes, label: str, request: Request) -> Found:
    for name, (recognizes, read) in _BINARY.items():
        if recognizes(data) or name in request.words:
            return read(data, label, request)
    refuse_foreign(data, label, pictures=True)
    data = normalized(data, label)
    refuse_foreign(data, label)
    for name, (has_header, read_text) in _HEADED.items():
        if has_header(data):
            return Found(read_text(data, label, right_hand_side=not request.is_matrix), name)
    if is_octave(data):
        return read_octave(data, label, request)
    if not data.strip():
        raise InputError(f"{label}: the file is empty")
    if b"\0" in data[:4096]:
        raise InputError(
            f"{label}: a binary file, but not MATLAB's, NumPy's, PETSc's or an archive"
        )
    if not request.words:
        refuse_broken_banner(data, label)
    return choose_reading(read_table(data, label, request), request)
