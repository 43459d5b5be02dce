"""The comparisons, one table for each. A comparison that does not apply has no rows."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sparsebook.core.checks import as_number
from sparsebook.matching import match
from sparsebook.matching.methods import METHODS
from sparsebook.ordering.methods import METHODS as ORDERINGS
from sparsebook.ordering.methods import order
from sparsebook.ordering.metis import has_metis
from sparsebook.report import pictures
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.matrices import Problem
from sparsebook.studies.your_matrix import trials
from sparsebook.studies.your_matrix.problem import kind_of

_SOLVABLE = ("symmetric", "unsymmetric")
_ORDERINGS = [
    name
    for name in ORDERINGS
    if name not in ("auto", "natural", "matching") and (name != "metis" or has_metis())
]
_PERCENTILES = [0, 5, 25, 50, 75, 95, 100]
_BY_ORDERING = [{"ordering": name} for name in _ORDERINGS]
_CALLS: dict[str, list[Row]] = {
    "cholesky": _BY_ORDERING,
    "ldlt": [
        *({"scaling": name} for name in (None, "ruiz", "hungarian", "auction", "approximate")),
        *_BY_ORDERING,
        {"ordering": "matching"},
    ],
    "lu": [
        *({"matching": name, "scaling": None} for name in (None, "cardinality", "bottleneck")),
        {"matching": "product", "scaling": None},
        {"matching": None, "scaling": "ruiz"},
        *_BY_ORDERING,
        {"static_pivoting": True},
    ],
}


def stages(problem: Problem) -> pd.DataFrame:
    """The matrix as given, matched and scaled, and then ordered if it is square."""
    A = problem.matrix
    scaled = trials.scaling(A, "hungarian")[1]
    matrices = {"as given": A}
    if kind_of(A) == "symmetric":
        matrices["scaled"] = scaled
    else:
        matrices["matched and scaled"] = scaled = _matched(A, scaled)
    if scaled.shape[0] == scaled.shape[1]:
        permutation = order(scaled)
        matrices["then ordered"] = scaled[permutation][:, permutation]
    return pictures.magnitudes(matrices).assign(source=problem.source)


def scalings(study: Study, problem: Problem) -> pd.DataFrame:
    """Every scaling, with a condition estimate if the matrix can be factorized."""
    A = problem.matrix
    limit = _flop_limit(study) if kind_of(A) in _SOLVABLE else None
    names = study.progress(trials.SCALINGS, "scalings")
    rows = [study.case(trials.conditioning, A, name, limit) for name in names]
    columns = "method iterations converged least_line_maximum largest_entry condition seconds note"
    return _table(rows, columns, problem)


def magnitudes(problem: Problem) -> pd.DataFrame:
    """Percentiles of log10 of the magnitudes after each scaling."""
    rows = {}
    for name in trials.SCALINGS:
        values = abs(trials.scaling(problem.matrix, name)[1].data)
        rows[name] = np.percentile(np.log10(values[values > 0]), _PERCENTILES).round(3)
    frame = pd.DataFrame(rows, index=[f"p{percent}" for percent in _PERCENTILES]).T
    return frame.reset_index(names="method").assign(source=problem.source)


def matchings(study: Study, problem: Problem) -> pd.DataFrame:
    """Every objective by every serial method."""
    pairs = [(goal, method) for goal in METHODS for method in METHODS[goal]]
    serial = study.progress([pair for pair in pairs if "parallel" not in pair[1]], "matchings")
    rows = [study.case(trials.matching, problem.matrix, *pair) for pair in serial]
    columns = "objective method exact size geometric_mean least_entry proved_optimal seconds"
    return _table(rows, columns, problem)


def orderings(study: Study, problem: Problem) -> pd.DataFrame:
    """Every ordering of a square matrix; an unsymmetric one is matched first, as by ``lu``."""
    A, kind = problem.matrix, kind_of(problem.matrix)
    names = [] if kind == "rectangular" else ["natural", *_ORDERINGS]
    if kind == "symmetric":
        names.append("matching")
    elif names:
        A = _matched(A, A)
    rows = [study.case(trials.ordering, A, name) for name in study.progress(names, "orderings")]
    return _table(rows, "ordering factor_entries flops largest_front seconds note", problem)


def factorizations(study: Study, problem: Problem) -> pd.DataFrame:
    """The default call, and the same factorization with one choice after another changed."""
    A, kind, limit = problem.matrix, kind_of(problem.matrix), _flop_limit(study)
    rows = []
    if kind in _SOLVABLE:
        rows.append(study.case(trials.factorization, A, "factorize", {}, limit))
        name = rows[0].get("kind", "ldlt" if kind == "symmetric" else "lu")
        for options in study.progress(_CALLS[name], "factorizations"):
            rows.append(study.case(trials.factorization, A, name, options, limit))
    columns = "call kind factor_entries flops delayed_pivots backward_error forward_error"
    return _table(rows, f"{columns} seconds note", problem)


def _matched(A: sp.csc_array, B: sp.csc_array) -> sp.csc_array:
    """``B`` under the permutation that puts the product matching of ``A`` on the diagonal."""
    m = match(A)
    return B[m.permutation][:, m.col_permutation]


def _flop_limit(study: Study) -> float:
    return as_number(study.parameters["flop_limit"], "flop_limit", 1)


def _table(rows: list[Row], columns: str, problem: Problem) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=columns.split())
    frame = frame.assign(basis="measured", source=problem.source)
    return arrange(
        frame, Group("", {"seconds": "time, ms"}, 1e3), Group("", {"flops": "MFlop"}, 1e-6)
    )
