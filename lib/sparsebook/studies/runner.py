"""Batch runs: executing notebooks through papermill, and redrawing their stored results."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nbformat
import papermill
from ipykernel.kernelspec import write_kernel_spec

from sparsebook.core.errors import InputError
from sparsebook.core.files import replacing
from sparsebook.core.machine import core_count
from sparsebook.report import pages, store
from sparsebook.studies.notebooks import assign_parameters
from sparsebook.studies.study import study_module

_KERNEL = "sparsebook-batch"


def run_notebooks(
    paths: Sequence[Path], profile: str, given: dict[str, str], root: Path, fresh: bool = False
) -> list[str]:
    """Run each notebook whatever became of the others, and return a message for each failure."""
    parameters = assign_parameters(paths, {**given, "profile": profile})
    folder = root / "results" / profile
    folder.mkdir(parents=True, exist_ok=True)
    environment = {"SPARSEBOOK_OUT": str(root.resolve()), "SPARSEBOOK_BATCH": "1"}
    if fresh:
        environment["SPARSEBOOK_FRESH"] = "1"
    failures = []
    for number, (path, own) in enumerate(zip(paths, parameters, strict=True), 1):
        _say(f"[{number}/{len(paths)}] {path.stem}, {profile} profile")
        start = time.monotonic()
        failure = _execute(path, own, environment, folder)
        _say(f"    {'FAILED after' if failure else 'done in'} {time.monotonic() - start:.0f} s")
        if failure:
            failures.append(failure)
    return failures


def redraw(paths: Sequence[Path], profile: str, root: Path) -> None:
    """Draw the figures and LaTeX tables of these notebooks again, from their stored CSV files."""
    wanted = {path.stem for path in paths}
    folders = [folder for folder in store.stored_folders(root, profile) if folder.name in wanted]
    if not folders:
        raise InputError(
            f"there are no stored results to draw in {root / 'results' / profile}; "
            "run the notebooks first, or choose another --profile or --out"
        )
    with ProcessPoolExecutor(min(core_count(), len(folders)), get_context("spawn")) as pool:
        for message in pool.map(partial(_redraw, root), folders):
            _say(message)


def _redraw(root: Path, folder: Path) -> str:
    run, module = store.read_run(folder), study_module(folder.name, "figures")
    names = [item["name"] for item in run.items("figure") if hasattr(module, item["name"])]
    tables = run.tables()
    figures = {name: getattr(module, name)(deepcopy(tables)) for name in names}
    store.write_figures(run.folder(root, "figures"), figures)
    store.write_latex(folder, run)
    return f"{folder.name}: drew {len(names)} of {len(run.items('figure'))} figures"


def write_report(root: Path, profile: str) -> Path:
    """The report of every stored notebook of a profile that can be read."""
    runs = []
    for folder in store.stored_folders(root, profile):
        try:
            runs.append(store.read_run(folder))
        except InputError as error:
            _say(f"left out of the report: {error}")
    return pages.write_pages(root, profile, runs)


def _execute(
    path: Path, parameters: dict[str, Any], environment: dict[str, str], folder: Path
) -> str | None:
    """Run a notebook in a kernel of this very Python, and keep the executed copy in ``folder``."""
    done, failed = folder / f"{path.stem}.ipynb", folder / f"{path.stem}.failed.ipynb"
    with tempfile.TemporaryDirectory() as scratch:
        executed = Path(scratch, "executed.ipynb")
        try:
            with _own_kernel(Path(scratch), environment):
                papermill.execute_notebook(
                    nbformat.read(path, as_version=4),
                    str(executed),
                    parameters,
                    kernel_name=_KERNEL,
                    progress_bar=sys.stderr.isatty() and {"leave": False},
                    stderr_file=sys.stderr,
                    start_timeout=180,
                    extra_arguments=["--log-level=ERROR", "--HistoryManager.enabled=False"],
                )
        except Exception as error:
            if not executed.exists():
                return f"{path.stem} could not start: {error}"
            _keep(executed, failed, path)
            return f"{path.stem} failed {_describe(error, executed)}\n    see {failed}"
        _keep(executed, done, path)
    failed.unlink(missing_ok=True)
    return None


@contextmanager
def _own_kernel(folder: Path, environment: dict[str, str]) -> Iterator[None]:
    """Let Jupyter find a kernel of this Python; the user's "python3" may be another one."""
    write_kernel_spec(folder / "kernels" / _KERNEL)
    before = dict(os.environ)
    os.environ.update(environment, JUPYTER_PATH=str(folder))
    try:
        yield
    finally:
        for name in (*environment, "JUPYTER_PATH"):
            del os.environ[name]
        os.environ.update(before)


def _keep(executed: Path, target: Path, original: Path) -> None:
    """Store the executed notebook under the kernel of the original, which outlives this run."""
    notebook = nbformat.read(executed, as_version=4)
    kernel = nbformat.read(original, as_version=4).metadata.get("kernelspec")
    notebook.metadata.kernelspec = kernel or {"name": "python3", "display_name": "Python 3"}
    with replacing(target) as scratch:
        nbformat.write(notebook, scratch)


def _describe(error: Exception, executed: Path) -> str:
    """The last code cell that started, counted without the one that papermill adds, and why."""
    started = [
        cell.source.strip().partition("\n")[0]
        for cell in nbformat.read(executed, as_version=4).cells
        if cell.cell_type == "code"
        and cell.metadata.get("papermill", {}).get("start_time")
        and "injected-parameters" not in cell.metadata.get("tags", ())
    ]
    place = f"in code cell {len(started)} ({started[-1]})" if started else "to start"
    cause = f"{getattr(error, 'ename', type(error).__name__)}: {getattr(error, 'evalue', error)}"
    return f"{place}: {cause}"


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
