"""Matrices and vectors as Matrix Market files that read back exactly."""

import gzip
import os
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.core.files import as_path, replacing

_OTHER_FORMATS = {".bz2", ".csv", ".hb", ".json", ".mat", ".npy", ".npz", ".rb", ".rsa", ".rua"}
_OTHER_FORMATS |= {".tar", ".tgz", ".tsv", ".xlsx", ".xz", ".zip"}


def write_matrix(path: str | os.PathLike[str], A: MatrixLike) -> None:
    """Write a matrix or a vector as Matrix Market, with 17 significant digits.

    A sparse matrix is written as coordinates with its stored zeros, and as one triangle if it is
    symmetric. A dense one is written as an array, and a vector as one column. A name that ends
    in .gz is compressed. An existing file is replaced only once the new one is complete.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_matrix(Path(folder, "x.mtx"), [0.1])
    ...     print(Path(folder, "x.mtx").read_text().split()[-1])
    1.0000000000000001e-01
    """
    check_name(path)
    if (A if hasattr(A, "ndim") else np.array(A, dtype=object)).ndim == 1:  # a list may be ragged
        A = A.reshape(-1, 1) if hasattr(A, "reshape") else [[value] for value in A]
    content, symmetry = _content(A)
    with replacing(path) as scratch, scratch.open("wb") as file:
        is_packed = scratch.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", 6, file, mtime=0) if is_packed else file as stream:
            scipy.io.mmwrite(stream, content, precision=17, symmetry=symmetry)


def check_name(path: str | os.PathLike[str]) -> None:
    """Refuse a name that promises another format."""
    if Path(as_path(path).name.lower().removesuffix(".gz")).suffix in _OTHER_FORMATS:
        raise InputError(f"{path}: the output is Matrix Market, so name it .mtx or .mtx.gz")


def _content(A: MatrixLike) -> tuple[MatrixLike, str]:
    """The checked matrix, dense and of integers if ``A`` is, and the symmetry to declare."""
    matrix = as_matrix(A, keep_zeros=True)
    if sp.issparse(A) or 0 in matrix.shape:
        return matrix.to_scipy(), "symmetric" if matrix.is_symmetric() else "general"
    dense = np.asarray(A)
    return dense if dense.dtype.kind in "iu" else matrix.to_scipy().toarray(), "general"
