"""A study's matrices, each with a statement of where it came from."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any, TypeAlias

import scipy.sparse as sp

from sparsebook.core.errors import InputError, MissingDataError
from sparsebook.core.files import as_path
from sparsebook.data import gallery, load
from sparsebook.data.collection import is_rebuilt, source_of
from sparsebook.data.sources import is_collection_name, open_matrix
from sparsebook.report.tables import Row
from sparsebook.studies.cases import note_missing_data
from sparsebook.studies.study import Study

Families: TypeAlias = Mapping[str, Callable[[int, int], sp.csc_array]]
"""Generators by name, each of which takes a size and a seed."""


@dataclass(frozen=True)
class Problem:
    """A matrix and its source: collection, reconstructed, generated, file or unavailable."""

    name: str
    matrix: sp.csc_array | None
    source: str
    reading: Mapping[str, Any] = field(
        default_factory=dict
    )  # the options that a file was read with


def provenance(identifier: str) -> str:
    """The ``source`` of a file, or of a collection name that can be loaded."""
    if is_collection_name(identifier):
        return source_of(identifier)
    return "reconstructed" if is_rebuilt(as_path(identifier)) else "file"


def obtain(identifier: str) -> Problem:
    """A user's file, the collection's "Group/name", or else the gallery's reconstruction of it."""
    if not is_collection_name(identifier):
        return Problem(identifier, open_matrix(identifier), provenance(identifier))
    name = identifier.rpartition("/")[2]
    try:
        return Problem(name, load(identifier), source_of(identifier))
    except MissingDataError:
        if identifier in gallery.RECONSTRUCTIONS:
            return Problem(name, gallery.RECONSTRUCTIONS[identifier](), "reconstructed")
        note_missing_data(identifier)
        return Problem(name, None, "unavailable")


def obtain_or_generate(name: str, families: Families, seed: int) -> Problem:
    """A generated "family size" or "family-size", or else what ``obtain`` gives."""
    parts = re.fullmatch(r"(\w+)[ -](\d+)", name)
    if parts and parts[1] in families and not as_path(name).is_file():
        return Problem(name, families[parts[1]](int(parts[2]), seed), "generated")
    return obtain(name)


def as_names(matrices: Any) -> list[str]:
    """A notebook's ``matrices``: paths and names, in a list or between commas or spaces."""
    if matrices is None:
        return []
    if isinstance(matrices, str):
        return list(dict.fromkeys(_split(matrices)))
    names = list(matrices) if isinstance(matrices, Iterable) else [matrices]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(f"matrices must be paths or collection names, not {matrices!r}")
    return list(dict.fromkeys(os.path.expanduser(name) for name in names))  # noqa: PTH111


def _split(text: str) -> list[str]:
    """A file's path stays whole, and so does "family size"."""
    text = os.path.expanduser(text.strip())  # noqa: PTH111 (pathlib's would drop a leading ./)
    if os.path.isfile(text) or re.fullmatch(r"[^\s,]+|\w+ \d+", text):  # noqa: PTH113
        return [text]
    return [name for part in text.split("," if "," in text else None) for name in _split(part)]


def listed(package: str | None, name: str) -> list[str]:
    """The matrices that ``<name>.csv`` of a study's package names, under its heading."""
    return (resources.files(str(package)) / f"{name}.csv").read_text(encoding="utf-8").split()[1:]


def for_each_matrix(
    study: Study,
    build: Callable[[str, int], Problem],
    names: Iterable[str],
    experiment: Callable[..., list[Row]],
    *args: Any,
    label: str = "",
) -> list[Row]:
    """The rows of ``experiment(A, *args)`` for each A of ``build(name, seed)``, a case each.

    Rows start with ``matrix`` and ``source``. An unavailable matrix has one row, of those alone.
    """
    label = (label or experiment.__name__).replace("_", " ").strip()
    names = list(names)
    short = Counter(name.rpartition("/")[2] for name in names)  # names repeat across groups
    return [
        row | {"matrix": name} if short[name.rpartition("/")[2]] > 1 else row
        for name in study.progress(names, label)
        for row in study.case(_rows, build, name, study.seed, experiment, *args)
    ]


def _rows(
    build: Callable[[str, int], Problem],
    name: str,
    seed: int,
    experiment: Callable[..., list[Row]],
    *args: Any,
) -> list[Row]:
    problem = build(name, seed)
    rows = [{}] if problem.matrix is None else experiment(problem.matrix, *args)
    return [{"matrix": problem.name, "source": problem.source, **row} for row in rows]
