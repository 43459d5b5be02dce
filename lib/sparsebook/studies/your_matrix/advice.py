"""The call to use, chosen by counts and errors so that it does not depend on a clock."""

import pandas as pd

from sparsebook.data.sources import is_collection_name
from sparsebook.studies.matrices import Problem
from sparsebook.studies.your_matrix.problem import kind_of

ACCURATE = 1e-14
WORTHWHILE = 0.8
NEGLIGIBLE_FLOPS = 1e7

_FACTORIZATIONS = {"cholesky": "Cholesky", "ldlt": "LDLᵀ", "lu": "LU"}
_DEFAULT = "x = sb.solve(A, b)"
_LEAST_SQUARES = "import scipy.sparse.linalg as sla\nx = sla.lsqr(A, b, atol=1e-12, btol=1e-12)[0]"
_ITERATIVE = "x = sb.krylov(A, b, preconditioner=sb.preconditioner(A)).x"


def recommendation(problem: Problem, factorizations: pd.DataFrame) -> pd.DataFrame:
    """One row: code that finds ``x`` from ``A`` and ``b``, and the reason for it."""
    kind = kind_of(problem.matrix)
    if factorizations.empty:
        code = _LEAST_SQUARES
        reason = f"The matrix is {kind}, so it has no inverse: solve by least squares."
    else:
        code, reason = _choose(factorizations)
        if str(factorizations.loc[0, "note"]).startswith("A is singular"):
            reason += " But the matrix is numerically singular: trust the residual, not x."
    return pd.DataFrame({"code": [code], "reason": reason, "source": problem.source})


def script(problem: Problem, advice: pd.DataFrame) -> str:
    """The recommendation, ready to paste."""
    code, reason = advice.loc[0, ["code", "reason"]]
    reading = []
    if problem.source != "generated" and is_collection_name(problem.name):
        reading = [f"A = sb.load({problem.name!r})"]
        if problem.reading:
            reading.append(
                "# The notebook mirrored this matrix's triangle: do so before you solve."
            )
    elif problem.source != "generated":
        options = "".join(f", {key}={value!r}" for key, value in problem.reading.items())
        reading = [f"A = sb.read_matrix({problem.name!r}{options})"]
    return "\n".join([f"# {reason}", "import sparsebook as sb", *reading, code])


def _choose(table: pd.DataFrame) -> tuple[str, str]:
    """The first row is the default, which stands unless it fails or is clearly dearer."""
    default, good = table.iloc[0], table[table["backward_error"] <= ACCURATE]
    if good.empty and (table["note"] == "over the limit").all():
        return _ITERATIVE, "Every factorization is over flop_limit or memory: raise it, or iterate."
    if good.empty or default["note"] == "singular":  # static pivoting would only hide it
        return _LEAST_SQUARES, "The matrix is singular, or nearly so: solve by least squares."
    best = good.loc[good["flops"].idxmin()]
    if default["call"] not in set(good["call"]):
        reason = "The default fails or is inaccurate here; this is the cheapest call that works."
    elif default["flops"] > max(best["flops"] / WORTHWHILE, NEGLIGIBLE_FLOPS):
        reason = (
            f"This takes {best['flops'] / default['flops']:.0%} of the default's flops, which pays "
            "when you refactor; for one system, compare its time with that of sb.solve(A, b)."
        )
    else:
        name = _FACTORIZATIONS[default["kind"]]
        return _DEFAULT, f"The default, {name}, is accurate and little could be saved."
    return f"f = {best['call']}\nx = f.solve(b)", reason
