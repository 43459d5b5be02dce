"""Bunch's direct scaling, from "Equilibration of Symmetric Matrices in the Max-Norm"."""

import math

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.scaling.result import Scaling
from sparsebook.scaling.ruiz import Ruiz
from sparsebook.scaling.sweeps import clamp
from sparsebook.scaling.symmetric import split, symmetric_form


def bunch(A: Csc, symmetric: bool) -> Scaling:
    """d_j = 1 / max(√|a_jj|, max_{i<j} d_i |a_ij|), which gives every line the ∞-norm 1."""
    S = symmetric_form(A, symmetric)
    check = Ruiz(S, symmetric=True)
    with np.errstate(all="ignore"):
        _bunch(S.ptr, S.idx, S.val, check.factors)
    row, col = split(check.factors, A.shape)
    _, in_range = check.run([(math.inf, 1)], 1e-12)
    return Scaling(row, col, "bunch", 1, in_range)


@kernel
def _bunch(ptr: Array, idx: Array, val: Array, d: Array) -> None:
    """A line with nothing up to its diagonal starts at 1, and is raised once the rest is known."""
    for late in (False, True):
        for j in range(len(d)):
            if ptr[j] == ptr[j + 1] or (idx[ptr[j]] > j) != late:
                continue
            largest = 0.0
            for q in range(ptr[j], ptr[j + 1]):
                i = idx[q]
                if i == j:
                    largest = max(largest, math.sqrt(val[q]))
                elif i < j or late:
                    largest = max(largest, d[i] * val[q])
            d[j] = clamp(1.0 / clamp(largest))
