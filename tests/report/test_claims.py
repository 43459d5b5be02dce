import json

import numpy as np
import pandas as pd
import pytest

import sparsebook as sb
from sparsebook.report import agreement, pages, store
from sparsebook.report.claims import Claim, above, below, beyond, check, claims_table, paper

CLAIM = paper("Table 1", "It is so.")


def cases(*values):
    return pd.Series(values, index=list("abcde")[: len(values)], dtype="boolean")


@pytest.mark.parametrize(
    ("values", "every", "most", "some"),
    [
        ((), None, None, None),
        ((True, True), True, True, True),
        ((True, False), False, False, True),
        ((True, True, False), False, True, True),
        ((True, True, None), None, True, True),
        ((True, False, None), False, None, True),
        ((False, False, None), False, False, None),
        ((False,), False, False, False),
    ],
)
def test_a_case_that_is_too_close_counts_only_if_it_could_turn_the_verdict(
    values, every, most, some
):
    judges = CLAIM.on_all, CLAIM.on_most, CLAIM.on_some
    assert [judge(cases(*values), "{}").holds for judge in judges] == [every, most, some]


def test_evidence_is_one_sentence_that_names_the_exceptions():
    claim = CLAIM.on_all(cases(True, False, None, False), "True of {} matrices.", exceptions=2)
    assert claim.evidence == "True of 1 of 4 matrices; not on b and d; 1 is too close to call."
    assert claim.verdict == "not tested"


def test_a_gap_inside_the_noise_decides_nothing():
    ratios = pd.Series([0, 0.8, 0.97, 1.03, 1.13, 1.2, np.inf, np.nan])
    assert below(ratios, 1, 0.15).tolist() == [True, True, pd.NA, pd.NA, pd.NA, False, False]
    assert above(ratios, 1, 0.15).tolist() == [False, False, pd.NA, pd.NA, pd.NA, True, True]
    assert CLAIM.judged(above(1.03, 1, 0.15), "").verdict == "not tested"
    assert (below(1, 1), above(1, 1)) == (False, False)


def test_a_rehearsal_decides_only_what_any_run_can():
    stated = [CLAIM, beyond("b"), paper("Figure 1", "c", any_size=True), check("d")]
    claims = [*(claim.judged(False, "No.") for claim in stated), Claim("e", False, "No.", True)]
    assert set(claims_table(claims)["verdict"]) == {"differs"}
    table = claims_table(claims, rehearsal=True)
    assert list(table["verdict"]) == ["not tested"] * 2 + ["differs"] * 3
    assert list(table["origin"]) == ["paper", "beyond", "paper", "check", "paper"]
    with pytest.raises(sb.InputError, match="origin"):
        Claim("a", True, "", origin="thesis")


@pytest.mark.parametrize("profile", ["quick", "paper"])
def test_the_report_opens_with_the_authors_claims_alone(tmp_path, profile):
    machine = {"cpu": "any", "cores": 1}
    record = {"title": "T", "notebook": "n", "profile": profile, "started": "", "parameters": {}}
    run = store.Run(record | {"machine": machine, "items": []})
    claims = [CLAIM.judged(False, "No."), CLAIM, check("Ours.").judged(False, "No.")]
    run.add_table("claims", "claims", claims_table(claims), "", ())
    table = pd.DataFrame({"x": [0, 1, 2, 3], "published_x": [0, 0, 4, None]})
    assert len(run.add_table("data", "agreement", agreement.pairs("q", table, "x"), "", ())) == 3
    report = pages.write_pages(tmp_path, profile, [run]).read_text(encoding="utf-8")
    opening = report.partition("Scoreboard</h2>")[0]
    assert (
        "Of 2 claims that the authors make, we confirm 0, differ on 1, and cannot test 1" in opening
    )
    assert ("T, Table 1: It is so." in opening, "Ours." in opening) == (True, False)
    assert "<img" in opening
    assert ("rehearsal" in opening) == (profile == "quick")
    readme = (tmp_path / "results" / profile / "README.md").read_text(encoding="utf-8")
    assert "| T | 0 | 1 | 1 | 0 | 1 | 0 |" in readme


def test_a_moved_notebook_carries_its_pictures(tmp_path):
    store.write_files(tmp_path / "figures", {"a.png": b"png"})
    cell = {"cell_type": "markdown", "source": "![A](../figures/a.png) ![B](../figures/b.png)"}
    moved = pages.with_pictures(json.dumps({"cells": [cell]}).encode(), tmp_path / "notebooks")
    (cell,) = json.loads(moved)["cells"]
    assert cell["source"] == ["![A](attachment:figures-a.png) "]
    assert cell["attachments"] == {"figures-a.png": {"image/png": "cG5n"}}
