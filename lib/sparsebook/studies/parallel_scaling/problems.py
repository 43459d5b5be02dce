"""The matrices of each profile."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from sparsebook.core.errors import InputError
from sparsebook.data import gallery
from sparsebook.studies import Study, published
from sparsebook.studies.matrices import Problem, as_names, listed, obtain

# Each family takes about the order that it should have, and a seed.
_FAMILIES: dict[str, Callable[[int, int], Any]] = {
    "laplacian": lambda n, seed: gallery.laplacian((round(n**0.5),) * 2),
    "convection": lambda n, seed: gallery.convection_diffusion((round(n ** (1 / 3)),) * 3),
    "cvxqp": lambda n, seed: gallery.cvxqp(n * 4 // 7, constraints=0.25),
    "blockqp": lambda n, seed: gallery.blockqp(n // 3),
    "spd": lambda n, seed: gallery.random_spd(n, seed=seed),
    "indefinite": lambda n, seed: gallery.random_indefinite(n, seed=seed),
    "random": lambda n, seed: gallery.random_matrix(n, per_column=4, decades=4, seed=seed),
}
_QUICK = ["blockqp-4500-4", "convection-4096-8", "laplacian-22500-8"]
_FURTHER = ["Schenk_IBMNA/c-52", "ATandT/onetone2", "Averous/epb3"]
FAMILY_LIMIT = 5


def problem(name: str, seed: int) -> Problem:
    """A file, a "Group/name", or "family-order-decades": a family spoilt by that many decades."""
    if "/" in name or "." in name or Path(name).is_file():
        return replace(obtain(name), name=name)
    family, *numbers = name.split("-")
    if family not in _FAMILIES or len(numbers) != 2 or not all(map(str.isdecimal, numbers)):
        raise InputError(
            f"{name!r} is not a file, Group/name or family-order-decades, with a family among "
            f"{', '.join(_FAMILIES)}"
        )
    order, decades = map(int, numbers)
    matrix = gallery.badly_scaled(_FAMILIES[family](order, seed), decades=decades, seed=seed)
    return Problem(name, matrix, "generated")


def main_set(study: Study) -> list[str]:
    """The matrices of Tables 1 and 2: the paper's and further real ones, or generated ones."""
    if chosen := as_names(study.parameters["matrices"]):
        return chosen
    if study.profile == "quick":
        return _QUICK
    return [*published(__package__, "table1")["matrix"], *_FURTHER]


def partitioned_set(study: Study) -> list[str]:
    """Those of Table 1 that could be had, and are within the limit on entries."""
    table = study.tables["table1"]
    return list(table.loc[table["entries"] <= study.parameters["max_entries"], "matrix"])


def condition_set(study: Study) -> list[str]:
    """The matrices of Figure 1. Names that agree up to their first digit are one family."""
    if study.profile == "quick":
        orders, spreads = (120, 400), (0, 2, 6)
        return [f"{family}-{n}-{d}" for family in _FAMILIES for n in orders for d in spreads]
    families: dict[str, list[str]] = {}
    for name in listed(__package__, "condition_set"):
        families.setdefault(re.sub(r"\d[^/]*$", "", name), []).append(name)
    return [name for members in families.values() for name in members[:FAMILY_LIMIT]]
