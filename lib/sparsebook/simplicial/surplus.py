"""The columns that a structurally singular matrix has too many of."""

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import LimitError
from sparsebook.matching.blocks import wide_part
from sparsebook.matching.deficient import submatrix
from sparsebook.matching.result import Matching
from sparsebook.ordering.methods import find_ordering
from sparsebook.simplicial.columns import FINISHED, NO_PIVOT, ColumnLu

_FLOPS, _BYTES = 10_000, 4_000  # that are worth spending, for each entry of A


def surplus_columns(A: Csc, matching: Matching) -> Array:
    """Columns that are linear combinations of the others, given a maximum matching; maybe none.

    They are among those of the underdetermined part W, whose entries are in fewer rows than they
    are. The matched ones can be dependent, so partial pivoting on Wᵀ chooses those to keep: the
    other rows of L are combinations of its pivot rows. A pivot that is only rounding error keeps
    one more than is needed, which does no harm. A should be well scaled.
    """
    none = np.empty(0, np.int64)
    rows, columns = wide_part(A, matching.row_of_col)
    tall = submatrix(A, rows, columns).transpose()
    m, n = tall.shape
    lengths = np.bincount(tall.idx, minlength=m)
    # The order is that for W Wᵀ, whose factor holds U. Dense rows would fill it in any order.
    pattern = tall.with_values(np.ones(tall.nnz)).to_scipy()[lengths <= 16 + n**0.5]
    order = find_ordering(as_matrix(pattern.T @ pattern), "amf", None, "ordering").permutation
    try:
        budget, expected = Budget(_BYTES * (A.nnz + m) + 10**6, None), (8 * tall.nnz, 4 * tall.nnz)
        lu = ColumnLu(
            tall, np.arange(m), order, np.array([0, n]), np.zeros(1, bool), expected, budget
        )
        while (state := lu.advance(1.0, _FLOPS * A.nnz)) == NO_PIVOT:
            lu.skip()
    except LimitError:
        return none
    return columns.nonzero()[0][lu.free_rows()] if state == FINISHED else none
