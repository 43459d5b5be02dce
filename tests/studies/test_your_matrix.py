"""Notebook 07 copes with every kind of matrix, and the code that it prints works."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.studies import Study
from sparsebook.studies.your_matrix import advice, claims, figures, tables
from sparsebook.studies.your_matrix.problem import choose, facts

pytestmark = pytest.mark.compiled

GRID = sb.gallery.convection_diffusion((6, 6))
CASES = {
    "definite": (sb.gallery.laplacian((6, 6)), "Cholesky"),
    "indefinite": (sb.gallery.random_indefinite(30), "sb.(solve|ldlt)"),
    "unsymmetric": (sb.gallery.scrambled(GRID), "sb.(solve|lu)"),
    "rectangular": (GRID[:5], "rectangular"),
    "structurally singular": (sp.block_diag([GRID, [[0]]]), "structurally singular"),
    "singular": (sp.block_diag([GRID, [[1, 2], [1, 2]]]), "or nearly so"),
    "semidefinite": (sp.block_diag([[[2.0]], [[1, 1], [1, 1]]]), "numerically singular"),
    "complex": (GRID * (1 + 2j), "default"),
    "Hermitian": (GRID + GRID.T + 0.1j * (GRID - GRID.T), "default"),
    "one entry": (sp.csc_array([[2.0]]), "Cholesky"),
    "over the limit": (GRID, "flop_limit"),
}


def start(matrix, flop_limit=1e11):
    study = Study("07_your_matrix", profile="quick", seed=0, matrix=matrix, flop_limit=flop_limit)
    return study, choose(study)


@pytest.mark.filterwarnings("ignore:A is singular")
@pytest.mark.parametrize("case", CASES)
def test_the_recommended_code_solves_the_system(tmp_path, monkeypatch, case):
    monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path))
    A, expected = CASES[case]
    sb.write_matrix(path := tmp_path / 'it\'s "mine".mtx', A)
    study, problem = start(str(path), 1 if case == "over the limit" else 1e11)
    for name in ("scalings", "matchings", "orderings", "factorizations"):
        study.table(name, getattr(tables, name)(study, problem), "")
    study.data("pictures", tables.stages(problem))
    study.data("magnitudes", tables.magnitudes(problem))
    for draw in (figures.structure, figures.spread, figures.work):
        assert draw(study.tables).axes
    script = advice.script(problem, advice.recommendation(problem, study.tables["factorizations"]))
    assert re.search(expected, script)
    exec(script, variables := {"b": A @ np.arange(1, A.shape[1] + 1)})
    np.testing.assert_allclose(A @ variables["x"], variables["b"], atol=1e-4)
    ruiz, _, certificates, _, _, accuracy = claims.verdicts(study.tables)
    assert ruiz.holds
    assert certificates.holds
    assert accuracy.holds == ("sb.solve" in script or "f.solve" in script or None)
    assert set(facts(problem)["source"]) == {"file"}


@pytest.mark.parametrize(
    ("flops", "errors", "code"),
    [
        ([1e9, 9e8], [0, 0], "sb.solve"),
        ([1e9, 5e8], [0, 0], "f = other"),
        ([1e9, 5e8], [0, 1e-9], "sb.solve"),
        ([1e4, 1e3], [0, 0], "sb.solve"),
        ([1e4, 1e9], [1e-9, 0], "f = other"),
    ],
)
def test_the_default_stands_unless_it_is_inaccurate_or_clearly_dearer(flops, errors, code):
    calls = {"call": ["default", "other"], "kind": "lu", "note": ""}
    table = pd.DataFrame(calls | {"flops": flops, "backward_error": errors})
    assert code in advice.recommendation(start(None)[1], table).loc[0, "code"]


def test_a_matrix_of_zeros_is_refused(tmp_path):
    sb.write_matrix(tmp_path / "zero.mtx", np.zeros((2, 2)))
    with pytest.raises(sb.InputError, match="no nonzero"):
        start(tmp_path / "zero.mtx")
