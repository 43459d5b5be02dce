"""The key of a case: what may share a kept result, and what may not."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.distributed.cost import Network
from sparsebook.studies import Study, cases, published
from sparsebook.studies.timing import geometric_mean


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cases, "cache_directory", lambda kind: tmp_path / kind)


def key(value):
    return repr(cases._describe(value))


def with_one_change(ones, place):
    other = ones.copy()
    other[place] = 7.0
    return ones, other


@pytest.mark.parametrize(
    ("first", "second"),
    [
        with_one_change(np.ones(2000), 1000),
        with_one_change(pd.Series(np.ones(2000)), 1000),
        with_one_change(sp.csc_array(np.ones((50, 50))), (25, 25)),
        (np.zeros((2, 3)), np.zeros((3, 2))),
        (np.zeros(2), np.zeros(2, np.int64)),
        ({"seed": 0}, {"seed": 1}),
        (Network(1e-6, 1e9), Network(1e-6, 2e9)),
        (geometric_mean, published),
    ],
)
def test_different_arguments_have_different_keys_and_no_address(first, second):
    assert key(first) != key(second)
    assert " at 0x" not in key([first, second])


def test_a_field_that_a_repr_leaves_out_is_in_the_key():
    ones = sb.Scaling(np.ones(3), np.ones(3), "none", 0, True)
    other = replace(ones, row=np.full(3, 2.0))
    assert repr(ones) == repr(other)
    assert key(ones) == key(replace(ones)) != key(other)


def test_a_file_that_was_edited_has_a_new_key(tmp_path):
    path = tmp_path / "A.mtx"
    path.write_text("1")
    before = key(str(path))
    assert key(path) == before
    path.write_text("12")
    assert key(str(path)) != before


@dataclass
class Mine:
    factor: float = 1.0

    def __call__(self):
        return self.factor

    def method(self):
        return self.factor


@pytest.mark.parametrize(
    "function", [Mine, Mine(), Mine().method, partial(Mine, 2.0), lambda: 1.0, dict]
)
def test_code_that_the_digest_does_not_cover_runs_every_time(function):
    cache = cases.CaseCache(0, fresh=False)
    assert cache.call(function) == function()
    assert not cases.cache_directory("cases").exists()


def test_a_method_is_not_mistaken_for_that_of_a_lookalike():
    cache = cases.CaseCache(0, fresh=False)
    for factor in 2.0, 3.0:
        scaling = sb.Scaling(np.full(1, factor), np.ones(1), "none", 0, True)
        assert cache.call(scaling.apply, np.eye(1)).toarray().item() == factor


def test_the_digest_covers_code_and_data_but_not_what_only_shows_results(tmp_path, monkeypatch):
    monkeypatch.setattr(cases, "_PACKAGE", tmp_path)
    digest = cases._code_digest.__wrapped__
    (tmp_path / "study").mkdir()
    for name, matters in [
        ("kernel.py", True),
        ("study/survey.csv", True),
        ("study/figures.py", False),
        ("study/parallel_claims.py", False),
    ]:
        before = digest()
        (tmp_path / name).write_text("edited")
        assert (digest() != before) == matters


@pytest.mark.parametrize("variable", ["DATA", "OFFLINE", "CLUSTER", "MPIEXEC"])
def test_a_run_with_other_data_or_other_ranks_resumes_nothing(variable, monkeypatch):
    def kept_after_a_run():
        Study("mine", profile="quick", seed=0).case(geometric_mean, [2.0, 8.0])
        return len(list(cases.cache_directory("cases").iterdir()))

    assert [kept_after_a_run(), kept_after_a_run()] == [1, 1]
    monkeypatch.setenv(f"SPARSEBOOK_{variable}", "another")
    assert kept_after_a_run() == 2
