"""Why is the zoom's volume a tenth of the thesis's? The readings of its matrix that could tell."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sparsebook.data.gallery.blur import MOTIONS, blur
from sparsebook.partition import communication, distribute
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.image_restoration.problem import Shape, identity, stacked_by_columns

_PARTS = 4


def volume_readings(study: Study, shape: Shape) -> pd.DataFrame:
    """The entries of ``iso``, and its rowwise volume on four processors, under each reading."""
    table = pd.DataFrame(study.case(_readings, shape, study.seed))
    volumes = published(__package__, "table6_4").query(f"parts == {_PARTS} and scheme == 'rowwise'")
    theirs = published(__package__, "table6_1").merge(volumes)[["matrix", "entries", "volume"]]
    return arrange(beside(table, theirs, "matrix"), Group("", {"volume": "volume, words"}))


def _readings(shape: Shape, seed: int) -> list[Row]:
    H, order = blur("iso", shape), np.argsort(stacked_by_columns(shape))
    matrices = {
        "ours": H,
        "pixels numbered by columns": H[order][:, order],
        "coordinates rounded down": _zoom(shape, (-1, -1), 0.0),
        "coordinates from 0": _zoom(shape, (0, 0), 0.5),
        "origin at the centre": _zoom(shape, (shape[0] / 2 - 1, shape[1] / 2 - 1), 0.5),
    }
    found = [
        (name, A, communication(distribute(A, _PARTS, seed=seed)).product.total_volume)
        for name, A in matrices.items()
    ]
    found.append(("ours, cut into equal wedges", H, _volume_of_wedges(H, shape)))
    return [
        identity("iso", shape)
        | ({} if A.nnz == H.nnz else {"source": "generated"})
        | {"reading": name, "entries": A.nnz, "volume": volume}
        for name, A, volume in found
    ]


def _zoom(shape: Shape, origin: tuple[float, float], half: float) -> sp.csr_array:
    """The pattern of the zoom about pixel (y, x) = ``origin``, rounded by floor(u + half)."""
    motion, centre = MOTIONS["iso"], np.array(origin)[:, None, None]
    scale = 1 + motion.growth * np.arange(motion.samples)[:, None] ** 2
    y, x = np.floor((np.indices(shape).reshape(2, 1, -1) - centre) / scale + centre + half)
    sample, pixel = np.nonzero((y >= 0) & (x >= 0))
    seen = (y * shape[1] + x)[sample, pixel].astype(int)
    return sp.csr_array((np.ones(len(seen)), (pixel, seen)), (y.shape[1],) * 2)


def _volume_of_wedges(H: sp.csr_array, shape: Shape) -> int:
    """Σ (λ - 1) when each processor has a wedge of the image. No partitioner is involved."""
    y, x = np.indices(shape).reshape(2, -1) + 1
    part = np.argsort(np.argsort(y / x, kind="stable")) * _PARTS // len(x)
    entries = H.tocoo()
    pairs = np.unique(entries.col.astype(np.int64) * _PARTS + part[entries.row])
    return len(pairs) - len(np.unique(entries.col))
