import itertools

import numpy as np
import pandas as pd
import pytest
from scaling.oracles import sample

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.studies import Study, published
from sparsebook.studies.parallel_scaling import (
    balance,
    claims,
    conditioning,
    convergence,
    figures,
    problems,
    speedup,
)

pytestmark = pytest.mark.compiled


def new_study(profile="quick", matrices=None):
    return Study(
        "01_parallel_scaling", profile=profile, seed=0, matrices=matrices, max_entries=10**6
    )


def test_total_support_against_all_permutations():
    answers = set()
    for seed in range(40):
        pattern, covered = sample(4, 4, seed, density=0.6) != 0, np.zeros((4, 4), bool)
        for rows in itertools.permutations(range(4)):
            covered[rows, range(4)] |= pattern[rows, range(4)].all()
        expected = covered.any() and (covered == pattern).all()
        assert convergence.has_total_support(as_matrix(pattern)) == expected
        answers.add(bool(expected))
    assert answers == {True, False}


def test_condition_estimates_are_near_the_dense_condition_numbers():
    A = sample(30, 30, 0, density=0.4)
    scalings = {method: sb.scale(A, method) for method in ("ruiz", "bunch", "curtis-reid")}
    for method, estimate in conditioning.condition_estimates(as_matrix(A), scalings, 0).items():
        exact = np.linalg.cond(scalings[method].apply(A).toarray(), 1)
        assert 0.5 * exact <= estimate <= 1.000001 * exact


def test_a_dense_row_loads_its_owner_alone():
    A, part = as_matrix(np.ones((1, 16))), np.arange(16)
    phases = balance.sweep_phases(A, part, 16, "rank")
    assert sum(phase.total_volume for phase in phases) == balance.equation_4(A, part, 16) == 30
    assert balance.unevenness(phases)["max_messages"] == 15
    assert balance.unevenness(phases)["summed_messages"] == 7


def test_the_rank_rule_s_skews_cancel_only_in_the_sum():
    """Three lines are shared by two parts: part 0 owns the rows, and part 1 the columns."""
    A = as_matrix(np.ones((3, 3)))
    row = balance.unevenness(balance.sweep_phases(A, np.arange(9) % 2, 2, "rank"))
    assert (row["volume"], row["summed_volume"]) == (1, 0)


def test_table_1_counts_a_reconstruction_that_disagrees():
    table = pd.DataFrame({"matrix": ["a", "b"], "source": ["collection", "reconstructed"]})
    table = table.assign(
        sweeps_inf=[2, 21], published_sweeps_inf=2, sweeps_1=9, published_sweeps_1=9
    )
    assert claims._table1(table[:1]).holds
    assert claims._table1(table).verdict == "differs"
    assert claims._table1(table).evidence.endswith("not on b.")


def test_the_lists_of_matrices():
    names = problems.condition_set(new_study("paper"))
    assert len(set(names)) == len(names) > 200
    assert sum("fpga_dcop" in name for name in names) == problems.FAMILY_LIMIT
    first, second = (published(problems.__package__, name) for name in ("table1", "table2"))
    assert list(second["matrix"].unique()) == list(first["matrix"])
    with pytest.raises(sb.InputError, match="family-order-decades"):
        problems.problem("laplacian", 0)


@pytest.mark.parametrize("chosen", ["No/such", "No/such laplacian-400-4"])
def test_a_matrix_that_cannot_be_had_keeps_its_rows(cluster, chosen):
    study = new_study(matrices=chosen)
    study.table("table1", convergence.table1(study), "")
    study.data("histories", convergence.histories(study))
    study.data("runs", speedup.runs(study, cluster.first(2)))
    study.table("table2", speedup.table2(study), "")
    study.data("imbalances", balance.imbalances(study))
    study.data("balance", balance.summary(study.tables["imbalances"]))
    missing = pd.DataFrame({"matrix": ["No/such"], "source": "unavailable"})
    study.data("conditions", missing.reindex(columns=conditioning.COLUMNS))
    study.data("support", conditioning.support_table(study.tables["conditions"]))
    assert speedup.model_there(study.tables["runs"]).empty
    for draw in (figures.convergence, figures.figure1, figures.speedups, figures.imbalance):
        draw(study.tables)
    for name in ("table1", "table2"):
        assert list(study.tables[name].loc[0, ["matrix", "source"]]) == ["No/such", "unavailable"]
    verdicts = {claim.statement: claim.holds for claim in claims.verdicts(study.tables)}
    volume = next(holds for statement, holds in verdicts.items() if "Equation 4" in statement)
    assert volume is (True if "laplacian" in chosen else None)


@pytest.mark.real
def test_scaling_improves_the_condition_of_real_matrices():
    for name in ("HB/west0479", "HB/fs_183_1", "HB/bcsstk01"):
        (row,) = conditioning.examine(sb.load(name), 0)
        assert max(row["ruiz-inf"], row["ruiz-1"], row["ruiz-2"]) < row["unscaled"] / 100
