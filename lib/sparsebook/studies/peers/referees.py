"""Checks of an entrant's answer. A time counts only if its answer passes."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.core.csc import Array

Verdict: TypeAlias = tuple[bool, float]
"""Whether the answer is acceptable, and the measure of quality that decided it."""
Check: TypeAlias = Callable[[Any], Verdict]

BACKWARD_ERROR = 1e-6  # most peers do not refine by default, and from here one step would do


def solution(A: sp.csc_array, b: Array) -> Check:
    """The normwise backward error."""
    norm = abs(A).sum(axis=1).max()

    def check(x: Array) -> Verdict:
        error = abs(b - A @ x).max() / (norm * abs(x).max() + abs(b).max())
        return bool(error <= BACKWARD_ERROR), error

    return check


def equilibration(A: sp.csc_array) -> Check:
    """After ten sweeps, the largest entry of every row and column is within a tenth of 1."""

    def check(factors: tuple[Array, Array]) -> Verdict:
        scaled = sp.diags_array(factors[0]) @ abs(A) @ sp.diags_array(factors[1])
        error = max(abs(scaled.max(axis=axis).data - 1).max() for axis in (0, 1))
        return bool(error <= 0.1), error

    return check


def matching(A: sp.csc_array, objective: str, exact: bool = True) -> Check:
    """An exact matching attains the certified optimum; an inexact one, 90% of its size."""
    optimum = sb.match(A, objective)
    if not optimum.verify(A):
        raise RuntimeError(f"the reference {objective} matching fails its own certificate")

    def check(col_of_row: Array) -> Verdict:
        rows = np.flatnonzero(col_of_row >= 0)
        sizes = abs(A[rows, col_of_row[rows]])
        share = len(rows) / optimum.size
        if len(np.unique(col_of_row[rows])) < len(rows) or not sizes.all():
            return False, 0.0
        if not exact or share < 1 or objective == "cardinality":
            return share >= (1 if exact else 0.9), share
        value = np.log(sizes).sum() if objective == "product" else sizes.min()
        floor = 1e-6 if objective == "product" else 0
        return bool(np.isclose(value, optimum.value, rtol=1e-9, atol=floor)), share

    return check


def ordering(A: sp.csc_array) -> Check:
    """Any permutation passes. Its quality is the number of entries of the Cholesky factor."""

    def check(permutation: Array) -> Verdict:
        if not np.array_equal(np.sort(permutation), np.arange(A.shape[0])):
            return False, np.nan
        return True, sb.analyse(A, permutation).factor_entries

    return check
