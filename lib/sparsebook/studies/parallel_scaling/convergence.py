"""How many sweeps the scalings take: Table 1, and the convergence histories."""

import math

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Csc
from sparsebook.matching.methods import match
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.scaling.methods import MOST_SWEEPS, scale
from sparsebook.scaling.result import Scaling
from sparsebook.studies import Study, beside, published
from sparsebook.studies.matrices import for_each_matrix
from sparsebook.studies.parallel_scaling.problems import main_set, problem

METHODS = {
    "ruiz-inf": ("ruiz", math.inf),
    "ruiz-1": ("ruiz", 1),
    "ruiz-2": ("ruiz", 2),
    "sinkhorn": ("sinkhorn", 1),
}
_COUNTS = ["n", "entries", "sweeps_inf", "sweeps_1"]
_ASYMPTOTIC = 10  # fewer sweeps end with an exact answer, and show no rate


def has_total_support(A: Csc) -> bool:
    """Whether every nonzero lies on a perfect matching.

    With one matching on the diagonal, that is so if no entry joins two strong components.
    """
    matching = match(A, "cardinality")
    if matching.size < max(A.shape):
        return False
    graph = sp.coo_array(abs(A.to_scipy())[matching.permutation])
    _, component = connected_components(graph, connection="strong")
    return bool(np.all(component[graph.row] == component[graph.col]))


def count_sweeps(A: Csc, one: Scaling | None = None) -> Row:
    """Sweeps to the default tolerance in two norms, and the last error ratio in the ∞-norm.

    ``one`` is the 1-norm's scaling, if the caller has it already.
    """
    infinity = scale(A, schedule=[(math.inf, MOST_SWEEPS)])
    one = one or scale(A, schedule=[(1, MOST_SWEEPS)])
    errors = infinity.history
    return {
        "sweeps_inf": infinity.iterations,
        "rate_inf": round(errors[-1] / errors[-2], 4) if len(errors) > _ASYMPTOTIC else np.nan,
        "sweeps_1": one.iterations,
        "converged_1": one.converged,
        "total_support": has_total_support(A),
    }


def table1(study: Study) -> pd.DataFrame:
    """Sizes and sweep counts, with the published ones beside them."""
    ours = pd.DataFrame(for_each_matrix(study, problem, main_set(study), _sweep_counts))
    table = beside(ours, published(__package__, "table1"), "matrix")
    counts = [column for name in _COUNTS for column in (name, f"published_{name}")]
    table = table.reindex(columns=["matrix", "source", *counts, "rate_inf", "total_support"])
    return arrange(
        table.astype(dict.fromkeys(counts, "Int64")),
        Group("Sweeps", {"sweeps_inf": "∞-norm", "sweeps_1": "1-norm"}),
        Group("", {"rate_inf": "rate, ∞-norm"}),
    )


def histories(study: Study, most: int = 60) -> pd.DataFrame:
    """The error of each sweep, on the first two matrices of Table 1 that show a rate."""
    table, frames = study.tables["table1"].dropna(subset="entries"), []
    chosen = table.sort_values("rate_inf", key=pd.isna, kind="stable").head(2)
    for name, source in zip(chosen["matrix"], chosen["source"], strict=True):
        A = as_matrix(problem(name, study.seed).matrix)
        for label, (method, p) in METHODS.items():
            errors = scale(A, method, schedule=[(p, most)]).history
            sweeps = np.arange(1, len(errors) + 1)
            columns = {"matrix": name, "source": source, "method": label, "sweep": sweeps}
            frames.append(pd.DataFrame(columns | {"error": errors}))
    if not frames:
        return pd.DataFrame(columns=["matrix", "source", "method", "sweep", "error"])
    return pd.concat(frames, ignore_index=True)


def _sweep_counts(A: sp.csc_array) -> list[Row]:
    return [{"n": A.shape[0], "entries": A.nnz} | count_sweeps(as_matrix(A))]
