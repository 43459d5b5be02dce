"""A matrix named by a user: a path, or a name in the collection."""

import os
from pathlib import Path

import scipy.sparse as sp

from sparsebook.core.errors import MissingDataError
from sparsebook.core.files import as_path
from sparsebook.data.collection import NAME, load, suggestion
from sparsebook.data.reading import read_matrix


def is_collection_name(source: str | os.PathLike[str]) -> bool:
    """Whether ``source`` has the form Group/name, with no extension, and is not a file."""
    return not as_path(source).is_file() and bool(NAME.fullmatch(os.fspath(source)))


def open_matrix(source: str | os.PathLike[str]) -> sp.csc_array:
    """The matrix in a file, or the collection's matrix of that name."""
    if is_collection_name(source):
        return load(os.fspath(source))
    if not as_path(source).exists():
        hint = "" if Path(source).suffix else suggestion(os.fspath(source))
        raise MissingDataError(f"{source}: no such file, nor a collection name (Group/name){hint}")
    return read_matrix(source)
