"""The paper's main effects, and its matrices."""

from dataclasses import astuple
from types import SimpleNamespace

import pytest
import scipy.sparse as sp

from sparsebook.distributed.cholesky.mapping import map_tree
from sparsebook.distributed.cholesky.plan import make_plan
from sparsebook.distributed.cholesky.replay import Machine, replay
from sparsebook.distributed.cost import Network
from sparsebook.studies import published
from sparsebook.studies.parallel_cholesky import balance, problems, runs, t3d


def test_figure_3_has_the_published_bounds():
    table = balance.figure3()
    assert table["bound"].round(2).tolist() == table["published_bound"].tolist()
    assert table["both"].tolist() == ["A", "A B"]


@pytest.mark.compiled
def test_the_fit_recovers_the_machine_that_made_the_times(monkeypatch):
    machine = Machine(Network(1e-6, 1e9), 1.0, 3e10, 2e8, 5e-5, 2e-4)

    def modelled(ranks, A, tree):
        return SimpleNamespace(phases=replay(make_plan(tree, 2), machine))

    monkeypatch.setattr(runs, "_fastest", modelled)
    monkeypatch.setattr(runs, "_UNKNOWNS", (2, 8))
    fitted = runs.calibrate(SimpleNamespace(network=lambda: machine.network))
    assert astuple(fitted)[2:] == pytest.approx(astuple(machine)[2:])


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
