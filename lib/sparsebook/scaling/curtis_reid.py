"""Curtis and Reid, "On the Automatic Scaling of Matrices for Gaussian Elimination"."""

from itertools import islice

import numpy as np

from sparsebook.core.csc import Csc
from sparsebook.scaling.result import Scaling, from_logarithms
from sparsebook.scaling.symmetric import conjugate_gradients, multiply, split, symmetric_form


def curtis_reid(A: Csc, tol: float, max_iter: int, symmetric: bool) -> Scaling:
    """Minimise Σ (ln |r_i a_ij c_j|)² over the nonzeros.

    With E the pattern of the symmetric form and D its row counts, the normal equations are
    (D + E) x = -(row sums of ln |a|). The error is the largest mean of ln |r_i a_ij c_j| on a line.
    """
    S = symmetric_form(A, symmetric)
    counts = np.maximum(np.diff(S.ptr), 1).astype(float)
    b = -multiply(S.with_values(np.log(S.val)), np.ones(len(counts)))
    logs, history = np.zeros(len(b)), [np.abs(b / counts).max(initial=0.0)]
    steps = conjugate_gradients(S.with_values(np.ones(S.nnz)), counts, b)
    for step, means in islice(steps, max_iter - 1 if history[0] > tol else 0):
        logs += step
        history.append(np.abs(means).max())
        if history[-1] <= tol:
            break
    row, col, in_range = from_logarithms(*split(logs, A.shape))
    converged = bool(in_range and history[-1] <= tol)
    return Scaling(row, col, "curtis-reid", len(history), converged, np.array(history))
