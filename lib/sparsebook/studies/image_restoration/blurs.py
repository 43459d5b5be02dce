"""The blur matrices: Table 6.1 and the patterns of Figure 6.2."""

import numpy as np
import pandas as pd

from sparsebook.data.gallery.blur import blur
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.image_restoration.pictures import encode
from sparsebook.studies.image_restoration.problem import KINDS, SHAPES, Shape, identity

_CELLS = 150


def properties(study: Study) -> pd.DataFrame:
    """Table 6.1, beside the published values."""
    shapes = SHAPES if study.profile == "paper" else SHAPES[:1]
    rows = [_properties(kind, shape) for kind in KINDS for shape in shapes]
    return beside(pd.DataFrame(rows), published(__package__, "table6_1"), "matrix")


def patterns() -> pd.DataFrame:
    """A picture of each matrix at the smallest size, darker where a cell has more entries."""
    rows = []
    for kind in KINDS:
        H = blur(kind, SHAPES[0]).tocoo()
        counts = np.histogram2d(H.row, H.col, _CELLS, [(0, H.shape[0])] * 2)[0]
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
