"""The paper's main effects, and its matrices."""

import pytest
import scipy.sparse as sp

from sparsebook.distributed.cholesky.mapping import map_tree
from sparsebook.studies import published
from sparsebook.studies.parallel_cholesky import balance, problems, t3d


def test_figure_3_has_the_published_bounds():
    table = balance.figure3()
    assert table["bound"].round(2).tolist() == table["published_bound"].tolist()
    assert table["both"].tolist() == ["A", "A B"]


@pytest.mark.real
@pytest.mark.parametrize("name", ["MAROS-R7", "BCSSTK33", "CUBE35"])
def test_the_matrices_are_those_of_table_2(name):
    A = problems.problem(name, 0).matrix
    row = published(problems.__package__, "matrices").set_index("matrix").loc[name]
    assert (A.shape[0], sp.tril(A, -1).nnz) == (row["n"], row["entries"])


@pytest.mark.real
def test_subforests_balance_a_real_tree_and_too_small_a_tolerance_costs_time():
    tree = problems.analysed("BCSSTK33", 0)
    subtree, subforest = (
        map_tree(tree.parent, tree.work, 128, mapping=mapping).efficiency_bound(tree.work)
        for mapping in ("subtree", "subforest")
    )
    assert subtree < 0.8 < 0.9 < subforest
    usual, tight = (t3d._replayed(tree, 128, t3d.PEAK, tolerance=e) for e in (0.05, 0.0001))
    assert tight["gflops"] < usual["gflops"]
