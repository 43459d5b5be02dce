"""Hogg and Scott's main effects on real matrices, and the tables that report them."""

import numpy as np
import pandas as pd
import pytest

from sparsebook.studies import published
from sparsebook.studies.auction_scaling import claims, example, problems, runs, tables

PACKAGE = "sparsebook.studies.auction_scaling"


def available(name):
    problem = problems.build(name, 0)
    if problem.matrix is None:
        pytest.skip(f"{name} is not under SPARSEBOOK_DATA")
    return problem


def outcome(name, flop_limit=2.5e11):
    problem = available(name)
    rows = pd.DataFrame(runs.compare(problem.matrix, True, 2, flop_limit))
    return rows.assign(matrix=problem.name, source=problem.source)


def test_figure_3_1():
    edges = example.six_vertices().set_index("edge")
    assert sorted(edges.index[edges["approximate"] == 1]) == ["AB", "CF", "DE"]
    assert edges["weight"] @ edges["optimal"] == 26


def test_published_tables_list_the_papers_matrices():
    listed = published(PACKAGE, "table4_1")
    assert listed["set"].value_counts().to_dict() == {1: 10, 2: 10, 3: 8, 4: 6}
    for number in range(2, 8):
        expected = listed if number < 6 else listed[listed["set"] > 2]
        assert list(published(PACKAGE, f"table4_{number}")["matrix"]) == list(expected["matrix"])
    assert "GHS_indef/ncvxqp7" in problems.sets("paper")["4"]


@pytest.mark.real
def test_main_effects_on_ncvxqp1():
    """The limit stops the worst runs early; they count as having the most delays."""
    rows = outcome("GHS_indef/ncvxqp1", flop_limit=8e9).set_index(["stage", "method"])
    share = (100 * rows["matched"] / rows["n"])["scaling"]
    theirs = published(PACKAGE, "table4_2").set_index("matrix").loc["ncvxqp1"]
    np.testing.assert_allclose(share[theirs.index], theirs, atol=0.1)
    delays = rows["delays"].fillna(np.inf)
    scaled, ordered = delays["scaling"], delays["ordering"]
    assert scaled["none"] > 3 * scaled["hungarian"]
    assert scaled["hungarian"] < scaled["auction"] < scaled["approximate"]
    assert ordered["hungarian"] < scaled["hungarian"] / 20
    assert ordered["auction"] > 10 * ordered["hungarian"]
    assert ordered["complete"] < ordered["auction"] / 3
    assert delays["rescaled", "approximate"] < scaled["approximate"]


@pytest.mark.real
def test_the_auction_scales_as_well_as_the_hungarian_and_the_approximation_does_not():
    delays = outcome("Schenk_IBMNA/c-52").set_index(["stage", "method"])["delays"]["scaling"]
    assert delays[["auction", "parallel_auction"]].max() <= 1.25 * delays["hungarian"]
    assert delays["approximate"] > 5 * delays["hungarian"]


@pytest.mark.real
def test_effectiveness_is_complete_when_the_auction_stops():
    last = runs.trace(available("GHS_indef/stokes64").matrix, 1, 1e10)[-1]
    assert last["cardinality"] > 99
    assert last["effectiveness"] == pytest.approx(100, abs=5)


@pytest.mark.compiled
def test_tables_tell_a_stopped_run_from_an_unavailable_matrix():
    missing = pd.DataFrame([{"matrix": "c-62", "source": "unavailable"}])
    unlimited = outcome("cvxqp3 600")
    flops = unlimited.set_index(["stage", "method"])["flops"]["scaling"]
    rows = outcome("cvxqp3 600", flop_limit=flops["none"] * 0.99)
    table = tables.delays(pd.concat([rows, missing]).assign(set="3")).set_index("matrix")
    assert list(table["stopped_at_limit"]) == ["none", ""]
    assert table.loc["c-62", "published_hungarian"] == 594


def test_verdicts_follow_the_data_and_only_the_paper_s_exception_is_excused():
    def verdict(auction, none, hungarian=100):
        delays = {"hungarian": hungarian, "parallel_auction": hungarian, "approximate": 900}
        columns = {"set": "3", "n": 10**5, "none": none, "auction": auction, **delays}
        frame = pd.DataFrame(columns, index=["a", "b", "ncvxqp1"])
        return [claim.holds for claim in claims._scaling(frame)]

    assert verdict([100, 100, 500], np.inf) == [True, True, True]
    assert verdict([100, 500, 100], 150) == [False, False, True]
    assert verdict([8, 180, 8], 150, hungarian=8) == [True, False, True]
    assert verdict(0, 150, hungarian=0) == [True, True, True]
