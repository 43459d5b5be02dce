"""The blur matrices: Table 6.1 and the patterns of Figure 6.2."""

import numpy as np
import pandas as pd

from sparsebook.data.gallery.blur import blur
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.image_restoration.pictures import encode
from sparsebook.studies.image_restoration.problem import (
    KINDS,
    SHAPES,
    Shape,
    identity,
    stacked_by_columns,
)

_CELLS = 200  # one for each column of pixels


def properties(study: Study) -> pd.DataFrame:
    """Table 6.1, beside the published values."""
    shapes = SHAPES if study.profile == "paper" else SHAPES[:1]
    rows = [_properties(kind, shape) for kind in KINDS for shape in shapes]
    return arrange(
        beside(pd.DataFrame(rows), published(__package__, "table6_1"), "matrix"),
        Group("Entries in a row", {"mean": "mean", "row_max": "most", "row_min": "least"}),
        Group("In a column", {"column_max": "most", "column_min": "least"}),
    )


def patterns() -> pd.DataFrame:
    """A picture of each matrix at the smallest size, with pixels numbered as in the thesis."""
    rows, number = [], stacked_by_columns(SHAPES[0])
    for kind in KINDS:
        H = blur(kind, SHAPES[0]).tocoo()
        counts = np.histogram2d(number[H.row], number[H.col], _CELLS, [(0, H.shape[0])] * 2)[0]
        shade = 1 - np.log1p(counts) / np.log1p(counts.max())
        rows.append({"blur": kind, "order": H.shape[0], "png": encode(shade)})
    return pd.DataFrame(rows)


def _properties(kind: str, shape: Shape) -> Row:
    H = blur(kind, shape)
    rows, columns = np.diff(H.indptr), np.bincount(H.indices, minlength=H.shape[1])
    return identity(kind, shape) | {
        "order": H.shape[0],
        "entries": H.nnz,
        "mean": round(rows.mean(), 2),
        "row_max": rows.max(),
        "row_min": rows.min(),
        "column_max": columns.max(),
        "column_min": columns.min(),
    }
