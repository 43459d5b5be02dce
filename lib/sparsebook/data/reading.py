"""Matrices from files."""

import os

import scipy.io
import scipy.sparse as sp

from sparsebook.data.assembly import canonical


def read_matrix(path: str | os.PathLike[str]) -> sp.csc_array:
    """The matrix in a Matrix Market file."""
    return canonical(scipy.io.mmread(path, spmatrix=False))
