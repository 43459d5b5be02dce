"""What 25 sweeps do to the condition number: the data of Figure 1."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, norm, onenormest, splu

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.report.tables import Row
from sparsebook.scaling.methods import MOST_SWEEPS, scale
from sparsebook.scaling.result import Scaling
from sparsebook.studies import Study
from sparsebook.studies.matrices import for_each_matrix
from sparsebook.studies.parallel_scaling.convergence import METHODS, count_sweeps
from sparsebook.studies.parallel_scaling.problems import condition_set, problem

SWEEPS = 25
FIGURE_1 = ["unscaled", "bunch", "ruiz-inf", "ruiz-1", "ruiz-2"]
_FACTS = ["n", "symmetric", "total_support", "sweeps_inf", "rate_inf", "sweeps_1", "converged_1"]
OTHER_BUNCHES = {"bunch_rows_first": "rows first", "bunch_columns_first": "columns first"}
_AT_LENGTH = {"ruiz-1_at_length": "ruiz", "sinkhorn_at_length": "sinkhorn"}
COLUMNS = ["matrix", "source", *_FACTS, *FIGURE_1, "sinkhorn", *OTHER_BUNCHES, *_AT_LENGTH]


def estimates(study: Study) -> pd.DataFrame:
    """One row a matrix: the condition estimate after each scaling, and how the iterations fare."""
    rows = for_each_matrix(study, problem, condition_set(study), examine, study.seed)
    return pd.DataFrame(rows, columns=COLUMNS)


def nonsingular(table: pd.DataFrame) -> pd.DataFrame:
    """The rows on which some scaling gets below 1/ε; other estimates are only rounding error."""
    return table[table[FIGURE_1].astype(float).min(axis="columns") < 1 / np.finfo(float).eps]


def support_table(table: pd.DataFrame) -> pd.DataFrame:
    """How the 1-norm iteration fares with and without total support."""
    known = table.dropna(subset="n").astype({"converged_1": bool})
    return known.groupby(["source", "total_support"], as_index=False).agg(
        matrices=("n", "size"),
        converged_in_25=("sweeps_1", lambda sweeps: (sweeps <= SWEEPS).sum()),
        converged_in_1000=("converged_1", "sum"),
        median_sweeps=("sweeps_1", "median"),
    )


def condition_estimates(A: Csc, scalings: dict[str, Scaling], seed: int) -> dict[str, float]:
    """‖Â‖₁ times SciPy's estimate of ‖Â⁻¹‖₁ for each scaled matrix Â; infinite if A is singular.

    One LU factorization, of an equilibrated A, serves them all.
    """
    base = scale(A, schedule=[(math.inf, SWEEPS)])
    try:
        lu = splu(base.apply(A))
    except RuntimeError:
        return dict.fromkeys(scalings, math.inf)

    def inverse(left: Any, right: Any, trans: str) -> Any:
        return lambda X: left[:, None] * lu.solve(right[:, None] * X.reshape(len(X), -1), trans)

    result = {}
    for label, s in scalings.items():
        row, col = base.row / s.row, base.col / s.col
        forward, backward = inverse(col, row, "N"), inverse(row, col, "T")
        operator = LinearOperator(A.shape, forward, backward, forward, float, backward)
        result[label] = norm(s.apply(A), 1) * _seeded_onenormest(operator, seed)
    return result


def _seeded_onenormest(operator: LinearOperator, seed: int) -> float:
    """The estimator takes no generator: it draws from NumPy's global one."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        with np.errstate(all="ignore"):
            return onenormest(operator, t=4)
    finally:
        np.random.set_state(state)  # noqa: NPY002


def bunch_readings(A: Csc) -> dict[str, Scaling]:
    """Bunch's scaling as he gives it, which reads one triangle; and through [0 A; Aᵀ 0] both ways.

    They are the same for a symmetric matrix.
    """
    B = A.to_scipy()
    transposed = scale(B.T, "bunch")
    return {
        "bunch": scale(sp.tril(B) + sp.tril(B, -1).T, "bunch"),
        "bunch_rows_first": replace(transposed, row=transposed.col, col=transposed.row),
        "bunch_columns_first": scale(A, "bunch"),
    }


def examine(matrix: MatrixLike, seed: int) -> list[Row]:
    """One row of ``estimates``."""
    A = as_matrix(matrix)
    ones = np.ones(A.shape[0])
    scalings = {"unscaled": Scaling(ones, ones, "none", 0, True), **bunch_readings(A)}
    for label, method in _AT_LENGTH.items():
        scalings[label] = scale(A, method, schedule=[(1, MOST_SWEEPS)])
    for label, (method, p) in METHODS.items():
        scalings[label] = scale(A, method, schedule=[(p, SWEEPS)])
    conditions = {k: float(f"{v:.4g}") for k, v in condition_estimates(A, scalings, seed).items()}
    sweeps = count_sweeps(A, scalings["ruiz-1_at_length"])
    return [{"n": A.shape[0], "symmetric": A.is_symmetric()} | sweeps | conditions]
