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
from sparsebook.core.files import replacing
from sparsebook.data.assembly import as_path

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
    target = as_target(path)
    if (A.ndim if sp.issparse(A) else np.ndim(np.array(A, dtype=object, copy=None))) == 1:
        A = A.reshape(-1, 1) if hasattr(A, "reshape") else [[value] for value in A]
    matrix = as_matrix(A, keep_zeros=True)
    content, symmetry = matrix.to_scipy(), "general"
    if sp.issparse(A) or 0 in matrix.shape:
        symmetry = "symmetric" if matrix.is_symmetric() else "general"
    else:
        content = content.toarray()
        if np.asarray(A).dtype.kind in "iu":
            content = np.asarray(A)
    with replacing(target) as scratch, scratch.open("wb") as file:
        if target.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                scipy.io.mmwrite(packed, content, precision=17, symmetry=symmetry)
        else:
            scipy.io.mmwrite(file, content, precision=17, symmetry=symmetry)


def as_target(path: str | os.PathLike[str]) -> Path:
    """A path that a Matrix Market file may be written to."""
    target = as_path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{target} exists and is not a regular file")
    if Path(target.name.lower().removesuffix(".gz")).suffix in _OTHER_FORMATS:
        raise InputError(f"{target}: the output is Matrix Market, so name it .mtx or .mtx.gz")
    return target
