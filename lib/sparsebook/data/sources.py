"""A matrix named by a user: a path, or a name in the collection."""

import os
from pathlib import Path

import scipy.sparse as sp

from sparsebook.core.errors import InputError, MissingDataError
from sparsebook.core.files import as_path
from sparsebook.data.collection import NAME, load, source_of, suggestion
from sparsebook.data.formats.request import Found, mention
from sparsebook.data.formats.symmetry import lone_triangle, mirrored
from sparsebook.data.reading import as_symmetry, find_matrix


def is_collection_name(source: str | os.PathLike[str]) -> bool:
    """Whether ``source`` has the form Group/name, with no extension, and is not a file."""
    return not as_path(source).is_file() and bool(NAME.fullmatch(os.fspath(source)))


def open_matrix(
    source: str | os.PathLike[str],
    *,
    variable: str | None = None,
    format: str | None = None,
    mirror: bool | str | None = False,
) -> sp.csc_array:
    """The matrix in a file, or the collection's matrix of that name."""
    return find_source(source, variable, format, mirror).matrix


def find_source(
    source: str | os.PathLike[str],
    variable: str | None,
    format: str | None,
    mirror: bool | str | None,
) -> Found:
    """The same with its format, and with a warning if a file seems to hold half of it."""
    name = os.fspath(source)
    if is_collection_name(source):
        if variable is not None or format is not None:
            raise InputError(f"{name} is a collection name; variable and format are for files")
        A, symmetry = load(name), as_symmetry(mirror)
        return Found(mirrored(A, symmetry, name) if symmetry else A, source_of(name))
    if not as_path(source).exists():
        hint = "" if Path(source).suffix else suggestion(name)
        raise MissingDataError(f"{source}: no such file, nor a collection name (Group/name){hint}")
    found = find_matrix(source, variable, format, mirror)
    if side := lone_triangle(found.matrix):
        mention(
            name,
            f"only the {side} triangle has entries, and it is used as it stands; if it is half of "
            "a symmetric matrix, pass mirror=True (--mirror in the command)",
        )
    return found
