"""The paper's matrices or a user's, a mesh for runs without data, and their orderings."""

import functools
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.spatial import Delaunay

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError, MissingDataError
from sparsebook.data import gallery
from sparsebook.multifrontal.analysis import Analysis, analyse
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.solvers.factorizations import cholesky
from sparsebook.studies import Study, beside, published
from sparsebook.studies.matrices import Problem, as_names, obtain

_COLLECTION = {
    "MAROS-R7": "LPnetlib/lp_maros_r7",
    **{f"BCSSTK{k}": f"HB/bcsstk{k}" for k in range(29, 34)},
    "COPTER2": "GHS_psdef/copter2",
}
_NAMES = {"quick": ["CUBE35", "MESH"], "paper": [*_COLLECTION, "CUBE35", "MESH"]}
_MESH_POINTS = 12_000
_CUBE = (35, 35, 35)


def problem(name: str, seed: int) -> Problem:
    """A positive definite matrix, by its name in the paper or the collection, or from a file."""
    return _problem(name, seed, _version(name))


def _version(name: str) -> int | None:
    """When a file was written, so that what is remembered of it is not stale."""
    return Path(name).stat().st_mtime_ns if Path(name).is_file() else None


@functools.cache
def _problem(name: str, seed: int, version: int | None) -> Problem:
    if name == "CUBE35":
        return Problem(name, gallery.laplacian(_CUBE), "reconstructed")
    if name == "MESH":
        return Problem(name, graded_mesh(_MESH_POINTS, seed), "generated")
    found = obtain(_COLLECTION.get(name, name))
    if (A := found.matrix) is None:
        return Problem(name, None, found.source)
    if name == "MAROS-R7":
        return Problem(name, sp.csc_array(A @ A.T), "reconstructed")
    if A.shape[0] == 0:
        raise InputError(f"{name} has no rows")
    if name not in _COLLECTION and _is_positive_definite(A):
        return Problem(name, A, found.source)
    pattern = A if A.shape[0] == A.shape[1] else abs(A) @ abs(A).T
    return Problem(name, gallery.diagonally_dominant(pattern), "generated")  # in its values


def _is_positive_definite(A: sp.csc_array) -> bool:
    if np.iscomplexobj(A):
        return False
    try:
        cholesky(A)
    except (InputError, np.linalg.LinAlgError):
        return False
    return True


def graded_mesh(points: int, seed: int) -> sp.csc_array:
    """A matrix on the Delaunay tetrahedra of random points in a slab, crowded towards an edge."""
    place = np.random.default_rng(seed).random((points, 3)) ** [2, 2, 1] * [3, 2, 1]
    corners = Delaunay(place).simplices
    i, j = np.hstack([corners.T[list(pair)] for pair in itertools.combinations(range(4), 2)])
    return gallery.diagonally_dominant(sp.coo_array((np.ones(len(i)), (i, j)), (points, points)))


def by_planes(shape: tuple[int, ...]) -> Array:
    """George's nested dissection of a grid: its longest side is halved, and the cut comes last."""

    @functools.cache
    def places(sides: tuple[int, ...]) -> Array:
        """The turn of each point of a box."""
        if np.prod(sides) <= 1:
            return np.zeros(sides, int)
        axis = int(np.argmax(sides))
        half = sides[axis] // 2
        low, cut, high = (
            (*sides[:axis], n, *sides[axis + 1 :]) for n in (half, 1, sides[axis] - half - 1)
        )
        first, second = places(low), places(high)
        last = first.size + second.size + np.arange(np.prod(cut)).reshape(cut)
        return np.concatenate([first, last, first.size + second], axis)

    return np.argsort(places(shape), axis=None)


def analysed(name: str, seed: int, ordering: str = "spectral") -> Analysis:
    """The tree under an ordering of the library's, or for CUBE35 under "planes"."""
    return _analysed(name, seed, ordering, _version(name))


@functools.cache
def _analysed(name: str, seed: int, ordering: str, version: int | None) -> Analysis:
    A = problem(name, seed).matrix
    return analyse(A, by_planes(_CUBE) if ordering == "planes" else ordering)


def nearest_ordering(name: str) -> str:
    """The paper's ordering, but for CUBE35, where only planes leave as much work as it had."""
    return "planes" if name == "CUBE35" else "spectral"


def names(study: Study, on_ranks: bool = False) -> list[str]:
    """The notebook's ``matrices``, or else the profile's. A rehearsal factors only the mesh."""
    usual = ["MESH"] if on_ranks and study.profile == "quick" else _NAMES[study.profile]
    chosen = as_names(study.parameters.get("matrices")) or usual
    if all(problem(name, study.seed).matrix is None for name in chosen):
        raise MissingDataError(f"none of these matrices can be had: {', '.join(chosen)}")
    return chosen


def for_each_tree(
    study: Study, rows_of: Callable[..., list[Row]], *args: Any, on_ranks: bool = False
) -> pd.DataFrame:
    """The rows of ``rows_of(name, seed, *args)``, or a bare one if the matrix is unavailable.

    It is given a name, so that all tables share one ordering of each matrix.
    """
    rows = []
    for name in study.progress(names(study, on_ranks), rows_of.__name__.strip("_")):
        found = problem(name, study.seed)
        own = [{}] if found.matrix is None else study.case(rows_of, name, study.seed, *args)
        rows += [{"matrix": name, "source": found.source, **row} for row in own]
    return pd.DataFrame(rows)


def beside_published(frame: pd.DataFrame, table: str, *keys: str) -> pd.DataFrame:
    """Add the paper's columns. An unavailable matrix gets a row for each published one."""
    theirs, missing = published(__package__, table), frame["source"] == "unavailable"
    bare = frame.loc[missing, ["matrix", "source"]].merge(theirs[["matrix", *keys]], how="left")
    merged, bare = (beside(rows, theirs, "matrix", *keys) for rows in (frame[~missing], bare))
    return pd.concat([merged, bare], ignore_index=True) if len(bare) else merged


def matrices(study: Study) -> pd.DataFrame:
    """The left half of Table 2. Like the paper, it counts entries below the diagonal."""
    return arrange(
        beside_published(for_each_tree(study, _sizes), "matrices"),
        Group("Entries, thousands", {"entries": "A", "factor_entries": "L"}, 1e-3),
        Group("Work", {"flops": "GFlop"}, 1e-9),
    )


def _sizes(name: str, seed: int) -> list[Row]:
    analysis = analysed(name, seed, nearest_ordering(name))
    return [
        {
            "ordering": nearest_ordering(name),
            "n": analysis.n,
            "entries": sp.tril(problem(name, seed).matrix, -1).nnz,
            "factor_entries": analysis.factor_entries - analysis.n,
            "flops": analysis.flops,
        }
    ]
