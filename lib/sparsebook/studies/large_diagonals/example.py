"""Small worked examples: one augmenting path, and one matrix before and after."""

import numpy as np
import pandas as pd

from sparsebook.report import pictures
from sparsebook.studies import Study
from sparsebook.studies.large_diagonals.problems import matching, prepared, problem


def augmentation() -> pd.DataFrame:
    """The entries of a small pattern, marked in the cheap assignment and after augmenting it."""
    rows, columns = np.array([[0, 1, 0, 2, 1, 3, 2, 3, 4, 0], [0, 0, 1, 1, 2, 2, 3, 3, 3, 4]])
    A = np.zeros((5, 5))
    A[rows, columns] = 1
    cheap = np.full(5, -1)
    for i, j in zip(rows, columns, strict=True):
        if cheap[j] < 0 and i not in cheap:
            cheap[j] = i
    final = matching(A, "MC21").row_of_col
    marks = {"before": cheap[columns] == rows, "after": final[columns] == rows}
    return pd.DataFrame({"row": rows, "column": columns, **marks})


def stages(study: Study) -> pd.DataFrame:
    """The magnitude of each entry of a small matrix under three variants, and then reordered."""
    found = problem("HB/west0132" if study.profile == "paper" else "band-60", study.seed)
    if found.matrix is None:
        found = problem("band-60", study.seed)
    matrices = {variant: prepared(found.matrix, variant) for variant in ("None", "MC21", "MPS")}
    matrices["MPS and RCM"] = prepared(found.matrix, "MPS", rcm=True)
    order = matrices["None"].shape[0]
    return pictures.magnitudes(matrices, order).assign(matrix=found.name, source=found.source)
