"""The commands as a user meets them: their output, their files and their failures."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.cli import console, main

pytestmark = pytest.mark.compiled

A = np.array([[0, 2e4, 1], [3e-3, 0, 1], [1, 5, 0]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("A.mtx", sp.coo_array(A))
    (tmp_path / "old.mtx").write_text("old")
    return tmp_path


@pytest.fixture
def run(capsys):
    def call(line):
        assert main([*line.split(), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return call


@pytest.mark.parametrize(
    ("matrix", "kind"),
    [(A, "lu"), (A + A.T, "ldlt"), (A @ A.T, "cholesky"), (1j * (A + A.T), "ldlt")],
    ids=["lu", "ldlt", "cholesky", "complex"],
)
def test_solve_makes_a_known_solution(run, matrix, kind):
    scipy.io.mmwrite("B.mtx", matrix)
    result = run("solve B.mtx -o x.mtx")
    assert (result["factorization"], result["warnings"]) == (kind, [])
    assert result["backward_error"] <= result["componentwise_error"] < 1e-14
    assert result["forward_error"] == abs(scipy.io.mmread("x.mtx") - 1).max() < 1e-7


def test_solve_for_columns_from_a_spreadsheet(run, folder):
    (folder / "b.csv").write_text("é;f\r\n1,5;0\r\n2;1\r\n3;0\r\n", encoding="utf-16")
    result = run("solve A.mtx --rhs b.csv -o old.mtx --method lu --ordering amd --threads 1")
    assert (result["right_hand_sides"], result["forward_error"]) == (2, None)
    expected = np.linalg.solve(A, [[1.5, 0], [2, 1], [3, 0]])
    np.testing.assert_allclose(scipy.io.mmread("old.mtx"), expected, rtol=1e-12)


def test_solve_takes_its_system_from_a_workspace(run):
    model = {"K": sp.csc_array(A), "f": np.array([1.0, 2, 3]), "times": np.arange(5)}
    scipy.io.savemat("beam.mat", {"A": 0.01, "model": model})
    result = run("solve beam.mat --rhs beam.mat -o x.mtx")
    assert (result["variable"], result["rhs_variable"]) == ("model.K", "model.f")
    assert "took model.K" in result["warnings"][0]
    np.testing.assert_allclose(A @ scipy.io.mmread("x.mtx").ravel(), [1, 2, 3])
    assert run("info beam.mat --variable A")["rows"] == 1


@pytest.mark.parametrize("command", ["info", "solve", "scale", "match"])
def test_a_lone_triangle_is_pointed_out_until_it_is_mirrored(run, folder, command):
    (folder / "K.txt").write_text("1 1 4\n2 1 1\n2 2 3\n")
    result = run(f"{command} K.txt --format triplets")
    assert (result["entries"], result["format"]) == (3, "triplets,1-based")
    assert "only the lower triangle" in result["warnings"][0]
    for option in ("--mirror", "--mirror-as hermitian"):
        result = run(f"{command} {option} K.txt --format triplets")
        assert (result["entries"], result["warnings"]) == (4, [])


def test_an_index_is_no_right_hand_side(run, folder):
    (folder / "b.txt").write_text("0\t1.5\n1\t2.5\n2\t3.5\n")
    assert main(["solve", "A.mtx", "--rhs", "b.txt"]) == 1
    assert run("solve A.mtx --rhs b.txt --rhs-format index")["right_hand_sides"] == 1


def test_scale_writes_factors_that_give_its_matrix(run):
    assert run("scale A.mtx --method newton --norm 1 --tol 1e-9 -o S.mtx --row r.mtx --col c.mtx")[
        "converged"
    ]
    S, r, c = (scipy.io.mmread(f"{name}.mtx") for name in "Src")
    np.testing.assert_allclose(S.toarray(), r * A * c.T, rtol=1e-14)
    np.testing.assert_allclose(S.toarray().sum(axis=0), 1, rtol=1e-8)


def test_a_warning_is_one_line(capsys):
    assert main(["scale", "A.mtx", "--max-iter", "2"]) == 0
    out, err = capsys.readouterr()
    assert ["converged", "no"] in [line.split() for line in out.splitlines()]
    assert err.splitlines()[-1].startswith("sparsebook: warning: the ruiz scaling did not converge")


def test_match(run):
    result = run("match A.mtx -o P.mtx --matching m.mtx")
    assert result["log_product"] == pytest.approx(np.log(2e4))
    assert scipy.io.mmread("m.mtx").ravel().tolist() == [3, 1, 2]
    np.testing.assert_array_equal(scipy.io.mmread("P.mtx").toarray(), A[[2, 0, 1]])


def test_info_takes_a_collection_name(run, folder, monkeypatch):
    sb.write_matrix("data/My/wide.mtx", sp.csc_array([[1j, 0, 2], [0, 0, 0]]))
    monkeypatch.setenv("SPARSEBOOK_DATA", str(folder / "data"))
    expected = {"field": "complex", "structural_rank": 1, "empty_rows": 1, "entries": 2}
    assert expected.items() <= run("info My/wide").items()


@pytest.mark.parametrize("command", ["info", "scale", "match --objective bottleneck"])
@pytest.mark.parametrize("shape", [(0, 0), (2, 3)])
def test_a_matrix_with_no_entries_gives_valid_json(run, command, shape):
    sb.write_matrix("Z.mtx", sp.csc_array(shape))
    assert run(f"{command} Z.mtx")["entries"] == 0


@pytest.mark.parametrize("blur", ["--shift 6 0", "--psf line.txt"])
def test_restore_sharpens(run, folder, blur):
    from skimage.data import camera

    sharp = camera()[100:164, 200:280]
    (folder / "line.txt").write_text("0 0 0 0 0 0 1 1 1 1 1 1 1\n")
    H = sb.blur_matrix(sharp.shape, sb.motion.translation((6, 0)))
    blurred = (H @ sharp.ravel()).round().reshape(sharp.shape).astype(np.uint8)
    sb.write_image("photo.png", blurred)
    assert run(f"restore photo.png {blur}")["output"] == "photo-restored.png"
    restored = sb.read_image("photo-restored.png")
    assert np.std(restored - 1.0 * sharp) < 0.6 * np.std(blurred - 1.0 * sharp)
    assert main(f"restore photo.png {blur}".split()) == 1


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "give a command"),
        ("solve", 2, "FILE"),
        ("solve A.mtx --threads many", 2, "--threads"),
        ("solve absent.mtx -o old.mtx", 1, "absent.mtx: no such file"),
        ("solve No/where -o old.mtx", 1, "SPARSEBOOK_DATA"),
        ("solve . -o old.mtx", 1, "Is a directory"),
        ("solve cut.mtx -o old.mtx", 1, "cut.mtx, line 4"),
        ("solve A.mtx --rhs b.txt -o old.mtx", 1, "b.txt has 2 rows, but the matrix has 3"),
        ("solve A.mtx --rhs-format plain", 1, "need --rhs"),
        ("info No/where --variable K", 1, "are for files"),
        ("solve A.mtx --rhs absent -o old.mtx", 1, "absent: No such file"),
        ("solve singular.mtx --rhs b.txt -o old.mtx", 1, "singular"),
        ("solve singular.mtx --method cholesky -o old.mtx", 1, "--method ldlt"),
        ("solve wide.mtx -o old.mtx", 1, "square"),
        ("solve A.mtx --memory-limit 1e-9 -o old.mtx", 1, "limit"),
        ("solve A.mtx --memory-limit nan", 1, "--memory-limit"),
        ("solve A.mtx -o ./A.mtx", 1, "already an input"),
        ("solve ~/A.mtx -o ~/A.mtx", 1, "already an input"),
        ("solve A.mtx --rhs ~/b.txt -o b.txt", 1, "already an input"),
        ("solve A.mtx -o .", 1, "not a regular file"),
        ("solve A.mtx -o x.npy", 1, "Matrix Market"),
        ("scale A.mtx -o old.mtx --row A.mtx/r.mtx", 1, "cannot be written"),
        ("scale A.mtx --row old.mtx --col old.mtx", 1, "already an input or an output"),
        ("scale A.mtx --method ruis -o old.mtx", 1, "did you mean 'ruiz'"),
        ("match A.mtx --objective sum --method auction", 1, "method"),
        ("restore A.mtx", 1, "--shift"),
        ("restore A.mtx --zoom 1.1", 1, "A.mtx"),
    ],
)
def test_a_failure_is_one_line_and_changes_no_file(
    folder, capsys, monkeypatch, line, status, message
):
    if "~" in line:
        monkeypatch.setenv("HOME", str(folder))
    (folder / "b.txt").write_text("1\n2\n")
    (folder / "cut.mtx").write_text("".join((folder / "A.mtx").read_text().splitlines(True)[:4]))
    for name, matrix in {"singular": [[1, 1], [1, 1]], "wide": A[:2]}.items():
        scipy.io.mmwrite(f"{name}.mtx", matrix)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(line.split()) == status
    out, err = capsys.readouterr()
    (error,) = (text for text in err.splitlines() if "compiling" not in text)
    assert out == ""
    assert error.startswith("sparsebook: error: ")
    assert message in error
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_interruption_between_two_outputs_replaces_neither(folder, monkeypatch):
    write = sb.write_matrix

    def interrupted(path, content):
        write(path, content)
        if path.name.endswith("r.mtx"):
            raise KeyboardInterrupt

    monkeypatch.setattr(sb, "write_matrix", interrupted)
    assert main(["scale", "A.mtx", "-o", "old.mtx", "--row", "r.mtx"]) == 130
    assert sorted(path.name for path in folder.iterdir()) == ["A.mtx", "old.mtx"]
    assert (folder / "old.mtx").read_text() == "old"


def test_long_work_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr(console, "_LOG_SECONDS", 0.01)
    shown = ""
    with console.stage("restoring\x1b") as detail:
        detail("iteration 7")
        while "iteration" not in shown:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert "restoring?, iteration 7 (" in shown


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "sparsebook", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in ("solve", "restore", "run", "lab"))
    assert not any(name in done.stderr for name in ("numba", "scipy", "pandas", "matplotlib"))
