"""The race's referees and its arithmetic. No test here depends on a time."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from sparsebook.studies.peers import referees, summary

A = sp.csc_array([[1.0, 8, 0], [0, 2, 9], [7, 0, 3]])


@pytest.mark.parametrize(
    ("objective", "col_of_row", "passes"),
    [
        ("product", [1, 2, 0], True),
        ("product", [0, 1, 2], False),
        ("bottleneck", [0, 1, 2], False),
        ("cardinality", [0, 1, 2], True),
        ("cardinality", [0, 1, -1], False),
        ("cardinality", [1, 1, 2], False),
        ("cardinality", [2, 1, 0], False),
    ],
)
def test_only_an_optimal_matching_passes(objective, col_of_row, passes):
    assert referees.matching(A, objective)(np.array(col_of_row))[0] == passes


def test_wrong_solutions_scalings_and_orderings_fail():
    solution = referees.solution(A, A @ np.ones(3))
    assert [solution(np.full(3, x))[0] for x in (1, 1.001, np.nan)] == [True, False, False]
    equilibration = referees.equilibration(A)
    assert equilibration((1 / np.array([8.0, 9, 7]), np.ones(3)))[0]
    assert not equilibration((np.ones(3), np.ones(3)))[0]
    assert not referees.ordering(A)(np.array([0, 1, 1]))[0]


def test_our_failure_counts_against_us_and_a_peer_s_gives_no_ratio():
    seconds = {"sparsebook": [1, 1, np.nan], "MUMPS": [4, np.nan, 1], "SciPy": [2, np.nan, 3]}
    heats = pd.DataFrame(seconds, index=pd.Index(list("abc"), name="problem")).reset_index()
    heats = heats.melt("problem", var_name="entrant", value_name="seconds")
    heats = heats.assign(race="LU", threads=1)
    assert summary.ratios(heats, "LU").to_dict() == {"a": 0.5, "c": np.inf}
    assert summary.ratios(heats, "LU", 1, "MUMPS")["a"] == 0.25
