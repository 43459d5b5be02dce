"""Duff and Koster's effects, on their own matrices."""

import numpy as np
import pytest

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.studies import Study, matrices, published
from sparsebook.studies.large_diagonals import cases, claims, example, figures, problems, tables

OPTIONS = {
    "seed": 0,
    "threshold": 0.01,
    "memory_mb": 200,
    "drop_tolerance": 0.01,
    "max_fill": 10,
    "tolerance": 1e-8,
    "max_iterations": 300,
}


def run(experiment, name, variants, *setting):
    A = problems.problem(name, 0).matrix
    return {variant: experiment(A, variant, OPTIONS, *setting) for variant in variants}


def test_mps_gives_an_i_matrix_and_rcm_keeps_it():
    A = as_matrix(problems.problem("band-30", 0).matrix)
    assert np.allclose([abs(A.to_scipy()).max(axis=k).toarray() for k in (0, 1)], 1)
    for rcm in False, True:
        B = abs(problems.prepared(A, "MPS", rcm))
        assert np.allclose(B.diagonal(), 1)
        assert B.max() <= 1 + 1e-10


def test_equalization_keeps_the_i_matrix_and_lowers_its_largest_other_entry():
    before, after = run(cases.equalization, "random-30", ["MPS", "equalized"]).values()
    assert max(before["diagonal_error"], after["diagonal_error"]) < 1e-10
    assert after["largest"] < before["largest"] <= 1


def test_the_example_is_one_augmentation():
    edges = example.augmentation()
    assert (edges["before"].sum(), edges["after"].sum()) == (4, 5)


@pytest.mark.compiled
def test_without_the_collection_every_row_is_kept_and_nothing_is_claimed(monkeypatch):
    def unavailable(name):
        return problems.Problem(name.split("/")[1], None, "unavailable")

    monkeypatch.setattr(matrices, "obtain", unavailable)
    study = Study("02_large_diagonals", profile="paper", **OPTIONS)
    monkeypatch.setattr(study, "case", lambda function, *args: function(*args))
    for name, make in {
        "factorizations": tables.factorizations,
        "table7_1": tables.matching_times,
        "table7_2": tables.delayed_pivots,
        "table7_3": tables.factor_entries,
        "table7_4": tables.symmetries,
        "table7_5": tables.solution_times,
        "table7_6": tables.preconditioners,
        "table7_7": tables.reordered,
        "table7_8": tables.cimmino,
        "static_pivoting": tables.static_pivoting,
        "survey": tables.survey,
        "equalization": tables.equalization,
    }.items():
        study.data(name, make(study))
        if name.startswith("table"):
            assert len(study.tables[name]) == len(published(tables.__package__, name))
    assert study.tables["survey"]["matrix"].nunique() >= 100
    assert tables.survey_summary(study.tables["survey"]).empty
    assert {claim.verdict for claim in claims.verdicts(study.tables)} == {"not tested"}
    for draw in figures.delays_and_fill, figures.direct_profiles, figures.iterative_profiles:
        assert draw(study.tables).axes


@pytest.mark.real
@pytest.mark.parametrize("name", ["HB/gemat11", "Goodwin/goodwin", "Mallya/lhr01"])
def test_structural_symmetry_is_as_published(name):
    theirs = published(tables.__package__, "table7_4").set_index("matrix").loc[name]
    ours = run(cases.symmetry, name, ["None", "MPD"])
    assert round(ours["None"]["symmetry"], 3) == theirs["None"]
    assert ours["MPD"]["symmetry"] == pytest.approx(theirs["MPD"], abs=0.005)


@pytest.mark.real
def test_better_matchings_delay_less_and_fill_less():
    runs = run(cases.factorization, "Mallya/lhr01", problems.PAPER)
    delays = [row["delayed"] for row in runs.values()]
    assert delays[0] > delays[1] > max(delays[2:])
    assert delays[-1] < delays[0] / 50
    assert runs["MPS"]["entries"] < runs["None"]["entries"] / 4
    assert all(row["backward_error"] < 1e-14 for row in runs.values())


@pytest.mark.real
def test_static_pivoting_is_safe_only_after_mps():
    runs = run(cases.factorization, "Mallya/lhr01", ["None", "MPS"], "static")
    assert runs["MPS"]["backward_error"] < 1e-14 < 1e-8 < runs["None"]["backward_error"]


@pytest.mark.real
def test_ilu_needs_the_large_diagonal():
    setting = "ILU(0)", "natural", "GMRES(20)"
    runs = run(cases.preconditioned, "HB/mahindas", ["None", "MC21", "MPS"], *setting)
    assert runs["None"]["status"] == "breakdown"
    assert runs["MC21"]["status"] != "converged"
    assert runs["MPS"]["iterations"] < 150


@pytest.mark.real
def test_block_cimmino_gains_from_the_scaling():
    runs = run(cases.cimmino, "HB/mahindas", ["MPD", "MPS"], 8, 2)
    assert runs["MPS"]["iterations"] < runs["MPD"]["iterations"]


@pytest.mark.real
@pytest.mark.parametrize("name", ["west0655", "west2021", "mahindas", "gemat11"])
def test_the_default_preconditioner_solves_the_original_system(name):
    A = sb.load(f"HB/{name}")
    b = A @ np.ones(A.shape[0])
    result = sb.krylov(A, b, preconditioner=sb.preconditioner(A), max_iter=100)
    assert np.linalg.norm(b - A @ result.x) <= 1e-8 * np.linalg.norm(b)
