"""A study's matrices, each with a statement of where it came from."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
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


def obtain(identifier: str) -> Problem:
    """A user's file, the collection's "Group/name", or else the gallery's reconstruction of it."""
    if not is_collection_name(identifier):
        path = as_path(identifier)
        source = "reconstructed" if is_rebuilt(path) else "file"
        return Problem(identifier, open_matrix(identifier), source)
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


def as_names(matrices: str | os.PathLike[str] | Iterable[Any] | None) -> list[str]:
    """A notebook's ``matrices``: one name or path, or several, in a list or between commas."""
    if isinstance(matrices, str) and not as_path(matrices).is_file():
        matrices = [name.strip() for name in matrices.split(",") if name.strip()]
    if isinstance(matrices, str | os.PathLike):
        matrices = [matrices]
    names = (
        list(matrices) if isinstance(matrices, Iterable) else [matrices] * (matrices is not None)
    )
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(f"matrices must be paths or collection names, not {matrices!r}")
    return list(dict.fromkeys(map(os.fspath, names)))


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
    return [
        row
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
