"""The matrix under study, and which kind of problem it poses."""

import pandas as pd
import scipy.sparse as sp

from sparsebook.core.errors import InputError
from sparsebook.data import gallery
from sparsebook.data.sources import open_matrix
from sparsebook.data.summary import summarize
from sparsebook.iterative import structural_symmetry
from sparsebook.matching import match
from sparsebook.studies import Study
from sparsebook.studies.matrices import Problem, obtain, provenance

PAPER_EXAMPLE = "Goodwin/goodwin"
_READING = ("variable", "format", "mirror")


def choose(study: Study) -> Problem:
    """The matrix that the parameter ``matrix`` names, or else the profile's example."""
    given = study.parameters["matrix"]
    if given is None:
        if study.profile == "paper" and (real := obtain(PAPER_EXAMPLE)).matrix is not None:
            return Problem(PAPER_EXAMPLE, real.matrix, real.source)
        A = gallery.badly_scaled(gallery.convection_diffusion((40, 40)), seed=study.seed)
        return Problem("convection-diffusion", gallery.scrambled(A, seed=study.seed), "generated")
    name = str(given)
    reading = {key: value for key in _READING if (value := study.parameters.get(key))}
    A = open_matrix(name, **reading)
    if A.count_nonzero() == 0:
        raise InputError(f"{name} has no nonzero entry, so there is nothing to compare")
    return Problem(name, A, provenance(name), reading)


def kind_of(A: sp.csc_array) -> str:
    """One of rectangular, structurally singular, symmetric (or Hermitian) and unsymmetric."""
    if A.shape[0] != A.shape[1]:
        return "rectangular"
    if match(A, "cardinality").size < A.shape[0]:
        return "structurally singular"
    return "unsymmetric" if (A != A.conj().T).nnz else "symmetric"


def facts(problem: Problem) -> pd.DataFrame:
    """One row for each property of the matrix."""
    A = problem.matrix
    assert A is not None
    values = {"matrix": problem.name, **summarize(A)}
    values["structural_rank"] = match(A, "cardinality").size
    if A.shape[0] == A.shape[1]:
        values["structural_symmetry"] = structural_symmetry(A)
    rows = [
        (name.replace("_", " "), f"{value:.3g}" if isinstance(value, float) else str(value))
        for name, value in values.items()
    ]
    return pd.DataFrame(rows, columns=["property", "value"]).assign(source=problem.source)
