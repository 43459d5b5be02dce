import base64
import json
import signal
import subprocess
import sys
import time

import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest

import sparsebook as sb
from sparsebook.cli import main
from sparsebook.report import store
from sparsebook.studies import Study, beside, cases, notebooks
from sparsebook.studies.auction_scaling import problems
from sparsebook.studies.matrices import for_each_matrix, obtain, obtain_or_generate
from sparsebook.studies.timing import geometric_mean

pytestmark = pytest.mark.compiled

BODY = """
import pandas as pd
from sparsebook.report.claims import Claim
from sparsebook.report.plots import new_figure
from sparsebook.studies import Study

def picture(tables):
    "A <line>."
    figure, ax = new_figure()
    ax.plot(tables["numbers"]["size"])
    return figure

study = Study("{name}", profile=profile, seed=seed, size=size, label=label)
study.table("numbers", pd.DataFrame({{"label": [label], "size": [size]}}), "Numbers.")
study.figure(picture)
"""


def notebook(
    folder, name, parameters="profile = 'quick'\nseed = 0\nsize = 1\nlabel = 'x'", check=""
):
    last = "study.finish([Claim('Size is two.', size == 2, f'It is {size}.')])"
    sources = [parameters, BODY.format(name=name), check, last]
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    book.metadata.language_info = {"name": "python"}
    book.cells[0].metadata.tags = ["parameters"]
    nbformat.write(book, folder / f"{name}.ipynb")
    return str(folder / f"{name}.ipynb")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_failure_names_its_cell_spares_earlier_results_and_lets_others_run(tmp_path, capfd):
    out = tmp_path / "out {of} place"
    fragile = notebook(tmp_path, "fragile", check="assert size == 1, 'too big'")
    assert main(["run", fragile, "--out", str(out)]) == 0
    before = contents(out / "results/quick/fragile"), contents(out / "figures/quick/fragile")
    assert set(before[0]) == {"numbers.csv", "numbers.tex", "claims.csv", "claims.tex", "run.json"}
    assert set(before[1]) == {"picture.png", "picture.pdf"}

    dying = notebook(tmp_path, "dying", check="import os; os._exit(3)")
    given = ["-p", "size", "2", "-p", "label", "<script>"]
    assert (
        main(["run", fragile, dying, notebook(tmp_path, "sound"), "--out", str(out), *given]) == 1
    )
    errors = capfd.readouterr().err
    assert "fragile failed in code cell 3 (assert size == 1, 'too big'): AssertionError" in errors
    assert "dying failed in code cell 3" in errors
    assert before == (
        contents(out / "results/quick/fragile"),
        contents(out / "figures/quick/fragile"),
    )

    run = store.read_run(out / "results/quick/sound")
    assert run.record["parameters"] == {
        "profile": "quick",
        "seed": 0,
        "size": 2,
        "label": "<script>",
    }
    assert run.record["versions"]["numpy"] == np.__version__
    assert run.record["machine"]["cores"] >= 1
    assert run.tables()["claims"]["verdict"].tolist() == ["holds"]
    report = (out / "results/quick/report.html").read_text("utf-8")
    assert "&lt;script&gt;" in report
    assert "<script>" not in report
    assert report.count("data:image/png;base64") == 2
    assert "| fragile | 0 | 1 | 0 |" in (out / "results/quick/README.md").read_text("utf-8")


def test_a_run_uses_this_python_whatever_kernel_the_user_has(tmp_path, monkeypatch):
    (spec := tmp_path / "kernels" / "python3").mkdir(parents=True)
    other = {"argv": [str(tmp_path / "absent")], "display_name": "Other", "language": "python"}
    (spec / "kernel.json").write_text(json.dumps(other))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    check = f"import sys; assert sys.executable == {sys.executable!r}"
    assert main(["run", notebook(tmp_path, "a", check=check), "--out", str(tmp_path)]) == 0
    executed = nbformat.read(tmp_path / "results/quick/a.ipynb", as_version=4)
    outputs = [output.data for cell in executed.cells for output in cell.outputs]
    (shown,) = (base64.b64decode(data["image/png"]) for data in outputs if "image/png" in data)
    assert shown == (tmp_path / "figures/quick/a/picture.png").read_bytes()


MEETING = """
import pathlib, time
here = pathlib.Path({folder!r})
(here / "{me}.started").touch()
for _ in range(3000 if profile == "quick" else 0):
    if not (here / "{other}.started").exists():
        time.sleep(0.1)
met = (here / "{other}.started").exists()
study.finish([Claim("They met.", met, "", timed=True), Claim("So they did.", met, "")])
study.finish = lambda claims: None
"""


@pytest.mark.parametrize(
    ("options", "profile", "verdicts"),
    [(["--jobs", "2"], "quick", ["not tested", "holds"]), ([], "paper", ["differs", "differs"])],
)
def test_notebooks_that_run_side_by_side_judge_no_time(tmp_path, options, profile, verdicts):
    books = [
        notebook(tmp_path, me, check=MEETING.format(folder=str(tmp_path), me=me, other=other))
        for me, other in ("ab", "ba")
    ]
    assert main(["run", *books, "--profile", profile, "--out", str(tmp_path), *options]) == 0
    first = store.read_run(tmp_path / "results" / profile / "a")
    assert first.record["shared_cores"] == (profile == "quick")
    assert first.tables()["claims"]["verdict"].tolist() == verdicts


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_an_interrupt_ends_the_kernel_and_starts_no_other(tmp_path):
    mark = tmp_path / "pid"
    check = f"import os, time; os.symlink(str(os.getpid()), {str(mark)!r}); time.sleep(500)"
    books = [notebook(tmp_path, "a", check=check), notebook(tmp_path, "b")]
    script = "import signal, sys; from sparsebook.cli import main\n"
    script += "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    command = [sys.executable, "-c", script, "run", *books, "--jobs", "1", "--out", tmp_path]
    with subprocess.Popen(command) as run:
        while not mark.is_symlink() and run.poll() is None:
            time.sleep(0.1)
        run.send_signal(signal.SIGINT)
        assert run.wait() == 130
    assert not psutil.pid_exists(int(str(mark.readlink())))
    assert list((tmp_path / "results/quick").iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-p", "sede", "1"], "not 'sede' (did you mean 'seed'?)"),
        (["-p", "size", "big"], "size takes a value like 1"),
        (["--jobs", "0"], "--jobs"),
        (["no_such_notebook"], "not 'no_such_notebook'"),
        (["--figures-only"], "no stored results"),
    ],
)
def test_a_wrong_request_is_refused_before_anything_runs(tmp_path, capsys, arguments, message):
    assert main(["run", notebook(tmp_path, "a"), *arguments, "--out", str(tmp_path / "out")]) != 0
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_derived_parameter_is_refused_by_name(tmp_path):
    path = tmp_path / notebook(tmp_path, "a", parameters="size = 1\ndouble = 2 * size")
    with pytest.raises(sb.InputError, match="double = 2"):
        notebooks.read_notebook(path)


def test_cases_resume_only_with_the_same_arguments_context_and_code(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path))

    def resumed(values, context=0, fresh=False):
        cache = cases.CaseCache(context, fresh)
        assert cache.call(geometric_mean, values) == pytest.approx(np.prod(values) ** (1 / 2000))
        return cache.resumed == 1

    ones, other = np.ones(2000), np.ones(2000)
    other[1000] = 7  # where a repr would not show it
    assert [resumed(ones), resumed(ones), resumed(other)] == [False, True, False]
    assert not resumed(ones, context=1)
    assert not resumed(ones, fresh=True)
    monkeypatch.setattr(cases, "_code_digest", lambda: "edited")
    assert not resumed(ones)


def test_a_case_that_lacked_its_matrix_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path))
    assert cases.CaseCache(0, False).call(obtain, "Nobody/nothing").source == "unavailable"
    assert not (tmp_path / "cases").exists()


def experiment(A):
    return [{"n": A.shape[0]}]


def test_a_case_with_code_from_outside_the_library_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path))
    study = Study("mine", profile="quick", seed=0)
    assert study.case(experiment, np.eye(2)) == [{"n": 2}]
    assert for_each_matrix(study, problems.build, ["helmholtz 2"], experiment)[0]["n"] == 8
    assert not (tmp_path / "cases").exists()


def test_each_matrix_keeps_its_rows_beside_the_published_ones(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path))

    def build(name, seed):
        return obtain_or_generate(name, {"line": lambda n, seed: sb.gallery.laplacian(n)}, seed)

    def sizes(A, factor):
        return [{"n": A.shape[0]}, {"n": factor * A.shape[0]}]

    study = Study("mine", profile="quick", seed=0)
    ours = pd.DataFrame(for_each_matrix(study, build, ["Nobody/nothing", "line 3"], sizes, 2))
    theirs = pd.DataFrame({"matrix": ["other", "nothing"], "n": [8, 9]})
    assert beside(ours, theirs, "matrix").fillna(0).to_dict("list") == {
        "matrix": ["nothing", "line 3", "line 3"],
        "source": ["unavailable", "generated", "generated"],
        "n": [0, 3, 6],
        "published_n": [9, 0, 0],
    }


def test_a_later_format_is_refused_and_a_rerun_cell_replaces_its_table(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEBOOK_OUT", str(tmp_path))
    study = Study("mine", profile="quick", seed=0)
    for value in (1, 2):
        study.table("t", pd.DataFrame({"x": [value]}), "")
    study.finish()
    folder = tmp_path / "results/quick/mine"
    run = store.read_run(folder)
    assert [run.table(item)["x"].tolist() for item in run.items("table")] == [[2]]
    later = {**run.record, "format_version": store.FORMAT_VERSION + 1}
    (folder / "run.json").write_text(json.dumps(later))
    with pytest.raises(sb.InputError, match="later sparsebook"):
        store.read_run(folder)
