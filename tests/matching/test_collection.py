"""Every real matrix against the manifest's reference values."""

import numpy as np
import pytest
from collection import manifest
from matching.cases import EXACT

import sparsebook as sb
from sparsebook.data import gallery

pytestmark = pytest.mark.real


def check(row, methods):
    A = sb.load(row["id"])
    listed = {"product": row["max_log_product"], "bottleneck": row["bottleneck"]}
    for objective, method in methods:
        m, where = sb.match(A, objective, method), (row["id"], objective, method)
        assert m.size == int(row["structural_rank"]), where
        assert m.verify(A), where
        if listed.get(objective):
            slack = 1e-9 if objective == "product" else 0
            assert m.value == pytest.approx(float(listed[objective]), rel=1e-9, abs=slack), where
    return A


def test_auto_and_its_scaling_on_every_matrix():
    for row in manifest():
        A = check(row, [("cardinality", "auto"), ("product", "auto"), ("bottleneck", "auto")])
        s = sb.scale(A, "hungarian")
        B, rows = abs(s.apply(A)), s.matching.row_of_col
        assert B.data.max(initial=0) <= 1 + 1e-10, row["id"]
        matched = B.indices == np.repeat(rows, np.diff(B.indptr))
        assert matched.sum() == s.matching.size
        np.testing.assert_allclose(B.data[matched], 1, rtol=1e-10, err_msg=row["id"])


def test_every_exact_method_on_the_smaller_matrices():
    for row in manifest():
        if int(row["nnz"]) < 10_000:
            check(row, EXACT)


@pytest.mark.parametrize("name", ["cvxqp3", "ncvxqp1", "ncvxqp3", "ncvxqp5", "ncvxqp7"])
def test_auctions_match_96_percent_of_the_quadratic_programs(name):
    name = f"GHS_indef/{name}"
    listed = name in {row["id"] for row in manifest()}
    A = sb.load(name) if listed else gallery.RECONSTRUCTIONS[name]()
    for method in "auction", "parallel-auction":
        assert 100 * sb.match(A, method=method).size >= 96 * A.shape[0]
