"""Matrices of the SuiteSparse collection."""

import os
from pathlib import Path

import scipy.sparse as sp

from sparsebook.core.errors import MissingDataError
from sparsebook.data.reading import read_matrix


def load(name: str) -> sp.csc_array:
    """The collection's matrix ``Group/name``."""
    path = Path(os.environ.get("SPARSEBOOK_DATA", ""), f"{name}.mtx.gz")
    if not path.is_file():
        raise MissingDataError(f"{name} is not on this machine; put it at {path}")
    return read_matrix(path)


def local_names() -> list[str]:
    """The matrices on this machine."""
    paths = Path(os.environ.get("SPARSEBOOK_DATA", "")).glob("*/*.mtx.gz")
    return sorted(f"{path.parent.name}/{path.name.removesuffix('.mtx.gz')}" for path in paths)
