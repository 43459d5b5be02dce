"""A study's matrices, each with a statement of where it came from."""

from dataclasses import dataclass

import scipy.sparse as sp

from sparsebook.core.errors import MissingDataError
from sparsebook.data import gallery, load
from sparsebook.studies import cases


@dataclass(frozen=True)
class Problem:
    """A matrix and its source: collection, reconstructed, generated or unavailable (no matrix)."""

    name: str
    matrix: sp.csc_array | None
    source: str


def obtain(identifier: str) -> Problem:
    """The collection's "Group/name", or else its reconstruction if the gallery has one."""
    name = identifier.rpartition("/")[2]
    try:
        return Problem(name, load(identifier), "collection")
    except MissingDataError:
        if identifier in gallery.RECONSTRUCTIONS:
            return Problem(name, gallery.RECONSTRUCTIONS[identifier](), "reconstructed")
        cases.note_missing_data()
        return Problem(name, None, "unavailable")
