"""The paper's matrices, a generated mesh for runs without data, and their orderings."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.spatial import Delaunay

from sparsebook.data import gallery
from sparsebook.multifrontal.analysis import Analysis, analyse
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.matrices import Problem, obtain

_COLLECTION = {
    "MAROS-R7": "LPnetlib/lp_maros_r7",
    **{f"BCSSTK{k}": f"HB/bcsstk{k}" for k in range(29, 34)},
    "COPTER2": "GHS_psdef/copter2",
}
_NAMES = {"quick": ["CUBE35", "MESH"], "paper": [*_COLLECTION, "CUBE35", "MESH"]}
_MESH_POINTS = 12_000


@functools.cache
def problem(name: str, seed: int) -> Problem:
    """A positive definite matrix; those of which only a pattern is known get dominant diagonals."""
    if name == "CUBE35":
        return Problem(name, gallery.laplacian((35, 35, 35)), "reconstructed")
    if name == "MESH":
        return Problem(name, graded_mesh(_MESH_POINTS, seed), "generated")
    found = obtain(_COLLECTION[name])
    if (A := found.matrix) is None:
        return Problem(name, None, found.source)
    if name == "MAROS-R7":
        return Problem(name, sp.csc_array(A @ A.T), "reconstructed")
    return Problem(name, gallery.diagonally_dominant(A), "generated")  # only the pattern is real


def graded_mesh(points: int, seed: int) -> sp.csc_array:
    """A matrix on the Delaunay tetrahedra of random points in a slab, crowded towards an edge."""
    place = np.random.default_rng(seed).random((points, 3)) ** [2, 2, 1] * [3, 2, 1]
    corners = Delaunay(place).simplices
    i, j = np.hstack([corners.T[list(pair)] for pair in itertools.combinations(range(4), 2)])
    return gallery.diagonally_dominant(sp.coo_array((np.ones(len(i)), (i, j)), (points, points)))


@functools.cache
def analysed(name: str, seed: int, ordering: str = "spectral") -> Analysis:
    return analyse(problem(name, seed).matrix, ordering)


def for_each_tree(study: Study, rows_of: Callable[..., list[Row]], *args: Any) -> pd.DataFrame:
    """The rows of ``rows_of(name, seed, *args)``, or a bare one if the matrix is unavailable.

    It is given a name, so that all tables share one ordering of each matrix.
    """
    rows = []
    for name in study.progress(_NAMES[study.profile], rows_of.__name__.strip("_")):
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
    return beside_published(for_each_tree(study, _sizes), "matrices")


def _sizes(name: str, seed: int) -> list[Row]:
    analysis = analysed(name, seed)
    return [
        {
            "n": analysis.n,
            "entries": sp.tril(problem(name, seed).matrix, -1).nnz,
            "factor_entries": analysis.factor_entries - analysis.n,
            "flops": analysis.flops,
        }
    ]
