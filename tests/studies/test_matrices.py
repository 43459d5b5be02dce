"""Where a study's matrices come from, and what it calls them."""

import gzip
import os

import pytest

import sparsebook as sb
from sparsebook.studies import Study
from sparsebook.studies.auction_scaling.problems import build
from sparsebook.studies.large_diagonals.problems import problem
from sparsebook.studies.matrices import as_names, for_each_matrix, obtain


def write(path, value, comment="% from the collection"):
    text = (
        f"%%MatrixMarket matrix coordinate real general\n{comment}\n1 1 1\n1 1 {value}\n".encode()
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
    return str(path)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    first, second = tmp_path / "first", tmp_path / "second"
    monkeypatch.setenv("SPARSEBOOK_DATA", os.pathsep.join([str(first), "", str(second)]))
    monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path / "cache"))
    return first, second


@pytest.mark.parametrize("suffix", [".mtx", ".mtx.gz"])
def test_a_rebuilt_file_is_labelled_and_yields_to_the_original(folders, suffix):
    path = write(folders[0] / f"G/a{suffix}", 2, "%\n% REBUILT from its definition")
    assert obtain("G/a").source == obtain(path).source == "reconstructed"
    original = write(folders[1] / f"G/a{suffix}", 3)
    assert (obtain("G/a").source, sb.load("G/a")[0, 0]) == ("collection", 3)
    assert (obtain(original).source, obtain("G/b").source) == ("file", "unavailable")


def test_namesakes_in_two_groups_keep_their_groups(folders):
    for name in "G/a", "H/a", "H/b":
        write(folders[0] / f"{name}.mtx", 2)
    study = Study("copy", profile="quick", seed=0)
    rows = for_each_matrix(study, build, ["G/a", "H/a", "H/b"], lambda A: [{}])
    assert [row["matrix"] for row in rows] == ["G/a", "H/a", "b"]


def test_the_forms_of_the_parameter(tmp_path):
    path = write(tmp_path / "my file.mtx", 1)
    assert as_names(None) == as_names(" ") == as_names([]) == []
    assert as_names(path) == as_names(tmp_path / "my file.mtx") == [path]
    assert as_names(f"{path}, mesh 8,G/a G/b, G/a,") == [path, "mesh 8", "G/a", "G/b"]
    with pytest.raises(sb.InputError, match="matrices"):
        as_names(3)


def test_a_matrix_of_the_wrong_kind_is_refused_by_name(tmp_path):
    sb.write_matrix(path := tmp_path / "wide.mtx", [[1, 2, 0], [0, 1, 3]])
    for make in build, problem:
        with pytest.raises(sb.InputError, match=r"wide\.mtx is not"):
            make(str(path), 0)
    with pytest.raises(sb.MissingDataError, match=r"typo\.mtx"):
        build("typo.mtx", 0)
