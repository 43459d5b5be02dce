"""The matching and the scaling that come before pivoting.

The modules that compute them are imported when they are needed, which Cholesky never does.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sparsebook.core.checks import as_choice
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Problem
from sparsebook.core.errors import InputError, SingularMatrixError
from sparsebook.scaling.result import Scaling
from sparsebook.solvers.entries import is_within
from sparsebook.solvers.system import System

if TYPE_CHECKING:
    from sparsebook.matching.result import Matching

_MATCHING_BASED = ("hungarian", "auction", "approximate")
_STRONG_DIAGONAL = 10.0  # the most that |a_ij| / √|a_ii a_jj| may be


class Prepared(NamedTuple):
    """A problem that is ready for an engine, and how it was made."""

    problem: Problem
    words: Sequence[str] = ()
    scaling: Scaling | None = None
    matching: "Matching | None" = None
    largest: float = 1.0  # of the scaled entries
    needs_pairs: bool = False
    matched_rows: Array | None = None  # None if no row moves
    why_fronts: str = ""  # if only the multifrontal engine suits it
    surplus: Array | None = None  # variables whose rows and columns were emptied


def equilibration(A: Csc, symmetric: bool) -> Scaling:
    """Ruiz's scaling, until the largest entry of every line is within a factor of 2 of 1."""
    from sparsebook.scaling.ruiz import ruiz

    return ruiz(A, [(math.inf, 20)], 0.5, symmetric)


def symmetric_scaling(A: Csc, system: System, option: Any) -> tuple[Scaling | None, str]:
    """The scaling that ``option`` asks of LDLᵀ, and words for it. A is the symmetric form."""
    if is_named(option, "auto"):
        if system.coupling <= _STRONG_DIAGONAL:
            factors = system.survey.units.copy()
            return Scaling(factors, factors, "diagonal", 1, True), "scaled by its strong diagonal"
        scaling, words = _requested(A, "hungarian", symmetric=True)
        return scaling, f"{words}, since the diagonal is weak"
    scaling, words = _requested(A, option, symmetric=True)
    if scaling is not None and np.count_nonzero(scaling.row != scaling.col):
        raise InputError("ldlt needs a symmetric scaling, with row equal to col")
    return scaling, words


def general_scaling(A: Csc, matching: "Matching | None", option: Any) -> tuple[Scaling | None, str]:
    """The scaling that ``option`` asks of LU, and words for it."""
    has_duals = matching is not None and matching.objective == "product"
    if (
        matching
        and has_duals
        and is_named(option, "auto", "hungarian" if matching.exact else matching.method)
    ):
        from sparsebook.scaling.matching_based import scaling_from_matching

        return _in_range(A, scaling_from_matching(A, matching, symmetric=False, warn=False), False)
    if is_named(option, "auto"):
        return equilibration(A, symmetric=False), "ruiz scaling"
    return _requested(A, option, symmetric=False)


def row_matching(A: Csc, option: Any) -> "Matching | None":
    """The matching that ``option`` asks for. One that proves A singular is an error."""
    if option is None:
        return None
    from sparsebook.matching.methods import METHODS, match
    from sparsebook.matching.result import Matching

    if isinstance(option, Matching):
        if option.shape != A.shape:
            raise InputError(f"matching is for shape {option.shape}, but A has shape {A.shape}")
        matching = option
    else:
        matching = match(A, as_choice(option, METHODS, "matching"))
    if matching.exact and matching.size < A.shape[0]:
        refuse_deficient(A)
    return matching


def refuse_deficient(A: Csc) -> None:
    """An error that names the rows and columns at fault, if A is structurally singular."""
    from sparsebook.matching.blocks import dulmage_mendelsohn

    if faults := (form := dulmage_mendelsohn(A)).faults():
        raise SingularMatrixError(
            f"A is structurally singular (structural rank {form.structural_rank} of {A.shape[0]}): "
            f"{faults}; dulmage_mendelsohn(A) has the details"
        ) from None


def renewable(option: Any) -> Any:
    """A scaling option that suits new values: the method of a ready-made scaling."""
    if not isinstance(option, Scaling):
        return option
    from sparsebook.scaling.methods import METHODS

    return option.method if option.method in METHODS else "auto"


def reveals_rank(scaling: Scaling | None) -> bool:
    """Whether the scaled matrix is the same, more or less, for A and for any D A D."""
    return scaling is not None and scaling.method in ("diagonal", "hungarian")


def is_named(option: Any, *names: str) -> bool:
    """Whether an option, which may be any object, is one of these words."""
    return isinstance(option, str) and option in names


def _requested(A: Csc, option: Any, symmetric: bool) -> tuple[Scaling | None, str]:
    if option is None:
        return None, "no scaling"
    if isinstance(option, Scaling):
        return _checked(option, A.shape[0]), f"the {option.method} scaling given"
    if is_named(option, *_MATCHING_BASED):
        from sparsebook.scaling.matching_based import scale_by_matching

        return _in_range(
            A, scale_by_matching(A, option, symmetric=symmetric, warn=False), symmetric
        )
    from sparsebook.scaling.methods import METHODS, scale

    as_choice(option, (None, "auto", *METHODS), "scaling")
    return scale(A, option, symmetric=symmetric), f"{option} scaling"


def _in_range(A: Csc, scaling: Scaling, symmetric: bool) -> tuple[Scaling, str]:
    if scaling.converged:
        return scaling, f"{scaling.method} scaling"
    return equilibration(A, symmetric), f"ruiz scaling ({scaling.method} factors would overflow)"


def _checked(scaling: Scaling, n: int) -> Scaling:
    sides = []
    for given in (scaling.row, scaling.col):
        sides.append(factors := np.asarray(given, float))
        if factors.shape != (n,):
            raise InputError(f"scaling has {factors.size} factors for a matrix of order {n}")
        if not factors.flags.carray:
            sides[-1] = factors = factors.copy()
        if not is_within(factors, 5e-324, sys.float_info.max):
            raise InputError("scaling has a factor that is not finite and positive")
    is_same = sides[0] is scaling.row and sides[1] is scaling.col
    return scaling if is_same else replace(scaling, row=sides[0], col=sides[1])
