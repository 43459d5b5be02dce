"""Single experiments. Each takes a matrix by name and returns rows of measurements."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.linalg import LinAlgError

from sparsebook.core.checks import as_matrix
from sparsebook.core.errors import ConvergenceWarning, LimitError
from sparsebook.iterative import block_cimmino, ilu, krylov, structural_symmetry
from sparsebook.iterative.result import IterativeSolution
from sparsebook.multifrontal.factorizations import lu
from sparsebook.studies.large_diagonals.problems import matching, prepared, right_hand_side
from sparsebook.studies.timing import timed

Row = dict[str, Any]
KRYLOV = {"GMRES(20)": "gmres", "BiCGSTAB": "bicgstab", "QMR": "qmr"}


def matching_time(A: sp.csc_array, variant: str, options: Row) -> list[Row]:
    """The time to find the matching, and its size."""
    seconds, found = timed(partial(matching, as_matrix(A), variant))
    return [{"matching_seconds": seconds, "matched": found.size / A.shape[0]}]


def symmetry(A: sp.csc_array, variant: str, options: Row) -> list[Row]:
    """The structural symmetry after the permutation, with stored zeros as entries."""
    B = A if variant == "None" else A[matching(as_matrix(A), variant).permutation]
    return [{"symmetry": structural_symmetry(B, stored_zeros=True)}]


def factorization(A: sp.csc_array, variant: str, options: Row, static: bool = False) -> list[Row]:
    """Analyse, factor and solve, with no matching or scaling beyond the variant's own."""
    B = prepared(as_matrix(A), variant)
    b = right_hand_side(B, options["seed"])

    def run() -> Row:
        factor = lu(
            B,
            matching=None,
            scaling=None,
            ordering="amd",
            threshold=options["threshold"],
            static_pivoting=static,
            threads=1,
            memory_limit=int(options["memory_mb"] * 1e6),
        )
        solution = factor.solution(b)
        return {
            "status": "factored",
            "delayed": factor.stats.delayed_pivots,
            "perturbed": factor.stats.perturbed_pivots,
            "entries": factor.stats.factor_entries,
            "steps": solution.steps,
            "backward_error": solution.backward_error,
        }

    try:
        seconds, row = timed(run, budget=0.1)
    except LimitError:
        return [{"status": "over memory"}]
    except LinAlgError:
        return [{"status": "singular"}]
    return [row | {"seconds": seconds}]


def static_pivoting(A: sp.csc_array, variant: str, options: Row) -> list[Row]:
    """As ``factorization``, but tiny pivots are perturbed and none is delayed."""
    return factorization(A, variant, options, static=True)


def preconditioned(
    A: sp.csc_array, variant: str, options: Row, kind: str, ordering: str, methods: list[str]
) -> list[Row]:
    """Iterations of Krylov ``methods`` with one incomplete factorization; NaN for a failure."""
    B = prepared(as_matrix(A), variant, rcm=ordering == "RCM")
    b, rows = right_hand_side(B, options["seed"]), []
    threshold = {name: options[name] for name in ("drop_tolerance", "max_fill")}
    try:
        M = ilu(B, **{"ILU(0)": {}, "ILU(1)": {"level": 1}, "ILUT": threshold}[kind])
    except LinAlgError:
        M = None
    for method in methods:
        solver = partial(krylov, B, b, KRYLOV[method], preconditioner=M)
        outcome = _iterations(solver, options) if M is not None else _failure("breakdown")
        rows.append({"ilu": kind, "ordering": ordering, "krylov": method, **outcome})
    return rows


def cimmino(A: sp.csc_array, variant: str, options: Row, block_size: int, blocks: int) -> list[Row]:
    """Iterations of block Cimmino after reverse Cuthill-McKee."""
    B, seed = prepared(as_matrix(A), variant, rcm=True), options["seed"]
    solver = partial(
        block_cimmino, B, right_hand_side(B, seed), blocks, block_size=block_size, seed=seed
    )
    return [{"block_size": block_size, "blocks": blocks, **_iterations(solver, options)}]


def _iterations(solver: Callable[..., IterativeSolution], options: Row) -> Row:
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            result = solver(tol=options["tolerance"], max_iter=options["max_iterations"])
    except LinAlgError:
        return _failure("breakdown")
    if not result.converged:
        return _failure("no convergence")
    return {"status": "converged", "iterations": result.iterations}


def _failure(status: str) -> Row:
    return {"status": status, "iterations": np.nan}
