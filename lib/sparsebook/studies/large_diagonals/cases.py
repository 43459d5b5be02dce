"""Single experiments on one variant of one matrix. ``options`` are the notebook's parameters."""

import warnings
from collections.abc import Callable
from functools import partial

import scipy.sparse as sp
from numpy.linalg import LinAlgError

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.iterative.result import IterativeSolution
from sparsebook.report.tables import Row
from sparsebook.studies.large_diagonals.problems import (
    AUCTIONS,
    equalized,
    matching,
    prepared,
    right_hand_side,
)
from sparsebook.studies.timing import timed

KRYLOV = {"GMRES(20)": "gmres", "BiCGSTAB": "bicgstab", "QMR": "qmr"}
STATIC = ["None", "MPS", *AUCTIONS]
"""The variants on which the survey tries static pivoting."""
LARGE = 0.9  # an entry off the diagonal of an I-matrix
_SURVEY_ITERATIONS = 300


def matching_time(A: sp.csc_array, variant: str, options: Row) -> Row:
    """The time to find the matching, and its size."""
    seconds, found = timed(partial(matching, as_matrix(A), variant))
    return {"matching_seconds": seconds, "matched": found.size / A.shape[0]}


def symmetry(A: sp.csc_array, variant: str, options: Row) -> Row:
    """The structural symmetry after the permutation, with stored zeros as entries."""
    B = A if variant == "None" else A[matching(A, variant).permutation]
    return {"symmetry": sb.structural_symmetry(B, stored_zeros=True)}


def factorization(A: sp.csc_array, variant: str, options: Row, pivoting: str = "threshold") -> Row:
    """Analyse, factor and solve, with no matching or scaling beyond the variant's own."""
    B = prepared(A, variant)
    b = right_hand_side(B, options["seed"])

    def run() -> Row:
        factor = sb.lu(
            B,
            matching=None,
            scaling=None,
            ordering="amd",
            engine="multifrontal",
            threshold=options["threshold"],
            static_pivoting=pivoting == "static",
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
    except sb.LimitError:
        return {"status": "over memory"}
    except LinAlgError:
        return {"status": "singular"}
    return row | {"seconds": seconds}


def preconditioned(
    A: sp.csc_array, variant: str, options: Row, ilu: str, ordering: str, krylov: str
) -> Row:
    """Iterations of a Krylov method with an incomplete factorization."""
    B = prepared(A, variant, rcm=ordering == "RCM")
    threshold = {name: options[name] for name in ("drop_tolerance", "max_fill")}
    try:
        M = sb.ilu(B, **{"ILU(0)": {}, "ILU(1)": {"level": 1}, "ILUT": threshold}[ilu])
    except LinAlgError:
        return {"status": "breakdown"}
    b = right_hand_side(B, options["seed"])
    return _iterations(partial(sb.krylov, B, b, KRYLOV[krylov], preconditioner=M), options)


def cimmino(A: sp.csc_array, variant: str, options: Row, block_size: int, blocks: int) -> Row:
    """Iterations of block Cimmino after reverse Cuthill-McKee."""
    B, seed = prepared(A, variant, rcm=True), options["seed"]
    b = right_hand_side(B, seed)
    solver = partial(sb.block_cimmino, B, b, blocks, block_size=block_size, seed=seed)
    return _iterations(solver, options)


def survey(A: sp.csc_array, variant: str, options: Row) -> Row:
    """The matching, LU with both kinds of pivoting, and GMRES(20) with two preconditioners."""
    row = factorization(A, variant, options) | symmetry(A, variant, options)
    if variant != "None":
        row |= matching_time(A, variant, options)
    if variant in STATIC:
        row["static_error"] = factorization(A, variant, options, "static").get("backward_error")
    fewer = options | {"max_iterations": min(options["max_iterations"], _SURVEY_ITERATIONS)}
    ilu0 = preconditioned(A, variant, fewer, "ILU(0)", "natural", "GMRES(20)")
    ilut = preconditioned(A, variant, fewer, "ILUT", "RCM", "GMRES(20)")
    row.update(ilu0_iterations=ilu0.get("iterations"), ilut_iterations=ilut.get("iterations"))
    return row


def equalization(A: sp.csc_array, variant: str, options: Row) -> Row:
    """For "MPS" or "equalized": the entries off the diagonal, and what two solvers make of them."""
    B = abs(prepared(A, variant))
    off = (sp.tril(B, -1) + sp.triu(B, 1)).data
    find = partial(equalized, A) if variant == "equalized" else partial(matching, A, variant)
    return {
        "diagonal_error": abs(B.diagonal() - 1).max(),
        "largest": round(off.max(initial=0), 6),
        "large": int((off > LARGE).sum()),
        "delayed": factorization(A, variant, options).get("delayed"),
        "ilu0": preconditioned(A, variant, options, "ILU(0)", "natural", "BiCGSTAB").get(
            "iterations"
        ),
        "seconds": timed(find, budget=0.1)[0],
    }


def _iterations(solver: Callable[..., IterativeSolution], options: Row) -> Row:
    try:
        with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
            result = solver(
                tol=options["tolerance"], max_iter=options["max_iterations"], scale_rows=False
            )
    except LinAlgError:
        return {"status": "breakdown"}
    if not result.converged:
        return {"status": "no convergence"}
    return {"status": "converged", "iterations": result.iterations}
