"""The paper's main effects, and its matrices."""

from dataclasses import astuple
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from studies.worked import run_worked_cells

import sparsebook as sb
from sparsebook.distributed import replay_cholesky
from sparsebook.distributed.cholesky.mapping import map_tree
from sparsebook.distributed.cholesky.plan import make_plan
from sparsebook.distributed.cholesky.replay import Machine, replay
from sparsebook.distributed.cost import Network
from sparsebook.report import plots
from sparsebook.studies import Study, published
from sparsebook.studies.parallel_cholesky import balance, claims, figures, problems, runs, t3d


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


def study_of(*paths):
    return Study("04_parallel_cholesky", profile="quick", seed=0, ranks=2, matrices=list(paths))


def assert_row(table, query, expected):
    (row,) = table.query(query).to_dict("records")
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_the_worked_rows_are_those_of_the_study(cluster, tmp_path):
    cells = run_worked_cells("04")
    sb.write_matrix(tmp_path / "grid.mtx", cells["A"])
    study = study_of(tmp_path / "grid.mtx")
    assert_row(problems.matrices(study), "source == 'file'", cells["size"])
    assert_row(balance.table1(study), "ordering == 'spectral'", cells["top"])
    checks = runs.checks(study, cluster.first(2))
    assert_row(checks, "ranks == 2 and mapping == 'subforest'", cells["real_run"](cluster.first(2)))
    times = {name.replace("-", "_"): value for name, value in cells["modelled"].items()}
    assert_row(t3d.table2(study, t3d.PEAK), "ranks == 64", {"gflops": times.pop("gflops")})
    assert_row(t3d.table3(study, t3d.PEAK), "ranks == 64", times)


@pytest.mark.filterwarnings("error")
def test_any_matrices_of_a_user_reach_figures_and_verdicts(cluster, tmp_path):
    own = {
        "definite": (sb.gallery.laplacian((5, 6)), "file"),
        "unsymmetric": (sb.gallery.convection_diffusion((5, 4)), "generated"),
        "complex": (1j * sb.gallery.laplacian((3, 3)), "generated"),
        "wide": (sp.eye_array(6, 9) + sp.eye_array(6, 9, k=1), "generated"),
        "diagonal": (sp.eye_array(3), "file"),
        "single": (sp.eye_array(1), "file"),
    }
    for name, (A, _) in own.items():
        sb.write_matrix(tmp_path / f"{name}.mtx", A)
    study = study_of(*(tmp_path / f"{name}.mtx" for name in own), "No/such_matrix")
    study.data("matrices", problems.matrices(study))
    sources = [source for _, source in own.values()]
    assert study.tables["matrices"]["source"].tolist() == [*sources, "unavailable"]
    for name, table in {
        "figure3": balance.figure3(),
        "table1": balance.table1(study),
        "bounds": balance.bounds(study),
        "checks": runs.checks(study, cluster.first(2)),
        "speedups": runs.speedups(study, cluster.first(2)),
        "table2": t3d.table2(study, t3d.PEAK),
        "table3": t3d.table3(study, t3d.PEAK),
        "tolerance": t3d.tolerances(study, t3d.PEAK),
        "selection": t3d.selections(study, t3d.PEAK),
        "block_sizes": t3d.block_sizes(study, t3d.PEAK),
        "growth": t3d.growth(study),
    }.items():
        study.data(name, table)
    assert claims.comparison(study.tables).empty
    judged = claims.verdicts(study.tables)
    assert [c.verdict for c in judged if c.origin == "check"] == ["holds", "holds", "not tested"]
    assert [c.verdict for c in judged if c.reference in ("Table 1", "Section 6")] == [
        "not tested"
    ] * 2
    for draw in (figures.efficiency_bounds, figures.figure4, figures.tolerance, figures.speedup):
        assert plots.render(draw(study.tables), "png")


def test_a_file_that_changes_is_read_again(tmp_path):
    for n in (4, 7):
        sb.write_matrix(tmp_path / "A.mtx", sb.gallery.laplacian((n,)))
        assert problems.matrices(study_of(tmp_path / "A.mtx"))["n"].tolist() == [n]


def test_a_run_needs_one_matrix_that_can_be_had():
    with pytest.raises(sb.MissingDataError, match="No/such_matrix"):
        problems.matrices(study_of("No/such_matrix"))


def test_planes_cut_the_longest_side_and_come_last():
    order = problems.by_planes((3, 7))
    assert sorted(order) == list(range(21))
    assert order[-3:].tolist() == [3, 10, 17]
    assert (order[:9] % 7 < 3).all()


@pytest.mark.compiled
def test_the_model_is_fitted_on_a_tree_of_the_published_work():
    tree = problems.analysed("CUBE35", 0, problems.nearest_ordering("CUBE35"))
    assert tree.flops == pytest.approx(10.3e9, rel=0.03)
    phases = replay_cholesky(tree, 64, t3d.fitted_machine(), block_size=16)
    times = [phases[name].seconds.mean() for name in ("dense", "extend-add")]
    np.testing.assert_allclose(times, [3.74, 0.71], rtol=0.03)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"analysis": np.eye(2)}, "sb.analyse"),
        ({"ranks": 6}, "power of two"),
        ({"ranks": 2.5}, "ranks"),
        ({"machine": t3d.NETWORK}, "Machine"),
        ({"machine": Machine(t3d.NETWORK, 1e9, 0, 1e9)}, "dense"),
        ({"machine": Machine(Network(np.nan, 1e9), 1e9, 1e9, 1e9)}, "latency"),
    ],
)
def test_a_replay_refuses_bad_input(change, message):
    arguments = {"analysis": sb.analyse(np.eye(2)), "ranks": 2, "machine": t3d.PEAK}
    with pytest.raises(sb.InputError, match=message):
        replay_cholesky(**arguments | change)
