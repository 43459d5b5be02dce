"""The race's rules, its referees and its arithmetic. No test here depends on a time."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from sparsebook.report import store
from sparsebook.studies import Study
from sparsebook.studies.peers import (
    claims,
    costs,
    headline,
    problems,
    referees,
    selection,
    summary,
    track,
)
from sparsebook.studies.peers.heat import Heat
from sparsebook.studies.peers.outcome import LOOP, Outcome
from sparsebook.studies.peers.races import RACES

ROOT = Path(__file__).parents[2]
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


def test_the_rule_takes_the_ends_of_each_family_among_the_nonsingular():
    rows = [("A/x1", 5, 1), ("A/x2", 9, 1), ("A/x_3", 1, 1), ("A/x4", 20, 1e16), ("A/xy", 7, 1)]
    rows += [("B/x1", 6, 1e15), ("B/z", 2, np.inf)]
    matrices = pd.DataFrame(rows, columns=["name", "entries", "condition"])
    assert list(selection.chosen(matrices).name) == ["A/x_3", "B/x1", "A/xy", "A/x2"]


def test_each_matrix_of_the_rule_is_in_one_whole_solve():
    at_hand = selection.at_hand()
    assert at_hand.order.min() >= 1000
    names = [
        name for race in RACES.values() if race.loop for name in problems.SETS[race.problems][1]
    ]
    assert sorted(names) == sorted(selection.chosen(at_hand).name)
    assert len({name.partition("/")[2] for name in names}) == len(names)


def test_the_generated_problems_are_what_they_are_said_to_be():
    H = problems.build("room 4", 0).matrix.toarray()
    assert np.array_equal(H, H.T)
    assert np.linalg.eigvalsh(H.real)[0] < 0
    assert np.count_nonzero(H.imag) == 4**3 - 2**3
    assert not np.triu(problems.build("triangle 50", 0).matrix.toarray(), 1).any()
    below = np.tril(problems.build("supply 80", 0).matrix.toarray(), -1)
    assert below[:10].any()
    assert not below[10:].any()


def test_new_values_keep_the_pattern_the_symmetry_and_the_inertia():
    old = problems.build("control 4", 0).matrix
    old, new = old.toarray(), problems.next_step(old, 0).toarray()
    assert np.array_equal(new, new.T)
    assert np.array_equal(new != old, old != 0)
    assert np.array_equal(*(np.sign(np.linalg.eigvalsh(M)) for M in (old, new)))


class Scripted:
    """A worker whose every phase takes the given seconds, and whose answers are exact."""

    def __init__(self, seconds, stale=False, flops=np.nan):
        self.seconds, self.stale, self.flops = seconds, stale, flops

    def run(self, entrant, inputs, limit, memory):
        if self.seconds > limit:
            return "too slow"
        A, b, A2 = inputs
        x, later = (np.linalg.solve(M.toarray(), b) for M in (A, A if self.stale else A2))
        seconds = dict.fromkeys(("factor", "solve", *LOOP), self.seconds)
        return Outcome(x, seconds, dict.fromkeys(LOOP, later), self.seconds, self.flops)


def scripted_heat(**workers):
    heat = Heat("LU, whole solve", A, 1, 0)
    heat.run(workers, 3)
    rows = [{"race": race, "entrant": k, **row} for (race, k), row in heat.results.items()]
    return pd.DataFrame(rows).assign(problem="a", threads=1)


def test_a_peer_is_stopped_dropped_or_skipped_by_the_rules():
    heats = scripted_heat(
        sparsebook=Scripted(0.5, flops=2e9),
        UMFPACK=Scripted(1),
        PARDISO=Scripted(2.5),
        MUMPS=Scripted(4),
        KLU=Scripted(0.1),
    )
    own = heats[heats.race == "LU, whole solve"]
    assert list(own.status) == ["ok", "ok", "ok", "too slow", "skipped"]
    assert list(own.repeats.dropna()) == [3, 3, 1]
    assert list(own.seconds.dropna()) == [1, 2, 5]
    assert list(own.stopped_at.dropna()) == [3.5]


def test_a_refactoring_that_ignores_the_new_values_has_no_time():
    heats = scripted_heat(
        sparsebook=Scripted(0.2, flops=10), UMFPACK=Scripted(0.4), KLU=Scripted(0.1, stale=True)
    )
    results = headline.results(heats).set_index("step")
    assert list(results.peer) == ["KLU", "UMFPACK", "UMFPACK", "UMFPACK"]
    assert list(results.ratio) == [2, 0.5, 0.5, 0.5]
    table = headline.solvers(heats)
    assert list(table.thin_ratio) == pytest.approx([2, 0.5, 0.5, 0.5])
    assert table.thick_ratio.isna().all()
    assert list(headline.losses(heats).peer) == ["KLU"]


@pytest.mark.compiled
@pytest.mark.skipif(sys.platform == "win32", reason="workers inherit a pipe")
def test_the_solvers_that_are_installed_answer_rightly_in_their_workers():
    cases = {"LU, whole solve": "channel 8", "LDLᵀ, whole solve": "control 5"}
    cases |= {"Cholesky, whole solve": "square 8", "Helmholtz": "membrane 8"}
    with track.Track() as lanes:
        rows = [row for case in cases.items() for row in track.run_heat(lanes, *case, 1, 1, 0)]
    assert len({row["race"] for row in rows}) == 13
    assert [row for row in rows if row["status"] not in ("ok", "too slow")] == []


@pytest.mark.compiled
@pytest.mark.skipif(sys.platform == "win32", reason="workers inherit a pipe")
def test_a_failure_among_the_costs_is_a_row_and_turns_the_verdict(monkeypatch, tmp_path):
    singular = tmp_path / "singular.npz"
    sp.save_npz(singular, sp.csc_array([[1.0, 2, 0], [3, 4, 0], [0, 0, 0]]))
    monkeypatch.setattr(costs, "INVERTED", ["square 8", "channel 8", str(singular)])
    inverses = costs.selected_inverses(Study("06_peers", profile="quick", seed=0), 1)
    assert [status[:6] for status in inverses.status] == ["ok", "ok", "failed"]
    assert list(headline.inverse_costs(inverses).kind) == ["cholesky", "lu"]
    tables = store.read_run(ROOT / "results/paper/06_peers").tables() | {"inverses": inverses}
    assert claims.verdicts(tables)[2].verdict == "differs"
