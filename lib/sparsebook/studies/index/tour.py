"""The small tables of the tour."""

import pandas as pd

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import MatrixLike
from sparsebook.report.plots import magnitude_grid


def pictures(**matrices: MatrixLike) -> pd.DataFrame:
    """The magnitudes of each named matrix, for ``figures.magnitudes``."""
    grids = (magnitude_grid(as_matrix(A)).assign(stage=name) for name, A in matrices.items())
    return pd.concat(grids, ignore_index=True)


def delays(A: MatrixLike, scalings: list[str | None]) -> pd.DataFrame:
    """What each scaling does for the LDLᵀ factorization of a generated matrix."""
    rows = []
    for scaling in scalings:
        stats = sb.ldlt(A, scaling=scaling).stats
        rows.append([scaling or "none", "generated", stats.delayed_pivots, stats.factor_entries])
    return pd.DataFrame(rows, columns=["scaling", "source", "delayed_pivots", "factor_entries"])
