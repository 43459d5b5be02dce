"""A study's matrices, each with a statement of where it came from."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any, TypeAlias

import scipy.sparse as sp

from sparsebook.core.errors import MissingDataError
from sparsebook.data import gallery, load
from sparsebook.report.tables import Row
from sparsebook.studies.cases import note_missing_data
from sparsebook.studies.study import Study

Families: TypeAlias = Mapping[str, Callable[[int, int], sp.csc_array]]
"""Generators by name, each of which takes a size and a seed."""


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
        note_missing_data(identifier)
        return Problem(name, None, "unavailable")


def obtain_or_generate(name: str, families: Families, seed: int) -> Problem:
    """The collection's "Group/name", or a generated "family size" or "family-size"."""
    if "/" in name:
        return obtain(name)
    family, size = re.split("[ -]", name)
    return Problem(name, families[family](int(size), seed), "generated")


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
