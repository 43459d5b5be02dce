"""The rows that notebooks 01 to 03 work in the open are those that their studies compute."""

import numpy as np
import pandas as pd
import pytest
from studies.worked import run_worked_cells

from sparsebook.core.checks import as_matrix
from sparsebook.studies.auction_scaling import runs
from sparsebook.studies.large_diagonals import cases
from sparsebook.studies.parallel_scaling import conditioning, speedup

pytestmark = pytest.mark.compiled


def test_the_rows_of_notebook_01(cluster):
    ours = run_worked_cells("01", engines=cluster)
    (row,) = conditioning.examine(ours["A"], 0)
    assert ours["sweeps"] == pytest.approx({name: row[name] for name in ours["sweeps"]}, abs=1e-4)
    assert list(ours["conditions"].index) == conditioning.FIGURE_1
    for name, exact in ours["conditions"].items():
        assert 0.8 * exact <= row[name] <= 1.001 * exact
    row = speedup._run(cluster.first(2), "laplacian-10000-4", 0, 20, 1)
    assert ours["shared"].volume == row["volume"] == row["equation_4"] > 0


def test_the_rows_of_notebook_02():
    ours = run_worked_cells("02")
    A = as_matrix(ours["A"]).to_scipy()
    assert list(ours["direct"]) == ["None", "MC21", "BT", "MPD", "MPS"]
    for name, worked in ours["direct"].items():
        row = cases.factorization(A, name, ours) | cases.symmetry(A, name, ours)
        assert worked == {key: row[key] for key in worked}
        row = cases.preconditioned(A, name, ours, "ILUT", "natural", "BiCGSTAB")
        assert ours["iterations"][name] == row.get("iterations", row["status"])
    assert ours["direct"]["None"]["delayed"] > ours["direct"]["MPS"]["delayed"]
    theirs = cases.cimmino(A, "MPS", ours, 4, 2)["iterations"]
    assert ours["cimmino"].iterations == pytest.approx(theirs, rel=0.05)


def test_the_rows_of_notebook_03():
    ours = run_worked_cells("03", threads=1)
    study = pd.DataFrame(runs.compare(ours["A"], True, 1, 1e11, "amd")).set_index(
        ["stage", "method"]
    )
    row = ours["row"]
    np.testing.assert_array_equal(row["matched"], study["matched"]["scaling"][row.index])
    np.testing.assert_array_equal(row["delays"], study["delays"]["scaling"][row.index])
    np.testing.assert_array_equal(
        row["delays, ordered"][1:], study["delays"]["ordering"][row.index[1:]]
    )
    assert row["delays"]["none"] > row["delays"]["auction"] > row["delays, ordered"]["hungarian"]
