"""Batch runs: executing notebooks through papermill, and redrawing their stored results."""

import os
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from sparsebook.core.errors import InputError
from sparsebook.core.machine import core_count
from sparsebook.report import pages, store
from sparsebook.studies.notebooks import Notebook, assign_parameters, read_notebook
from sparsebook.studies.study import study_module


def run_notebooks(
    paths: Sequence[Path], profile: str, given: dict[str, str], root: Path, fresh: bool
) -> list[str]:
    """Run each notebook whatever became of the others, and return a message for each failure."""
    notebooks = [read_notebook(path) for path in paths]
    parameters = assign_parameters(notebooks, {**given, "profile": profile})
    folder = root / "results" / profile
    folder.mkdir(parents=True, exist_ok=True)
    variables = {"SPARSEBOOK_OUT": str(root.resolve()), "SPARSEBOOK_BATCH": "1"}
    if fresh:
        variables["SPARSEBOOK_FRESH"] = "1"
    failures = []
    for number, (notebook, own) in enumerate(zip(notebooks, parameters, strict=True), 1):
        _say(f"[{number}/{len(notebooks)}] {notebook.name}, {profile} profile")
        start = time.monotonic()
        failure = _execute(notebook, own, variables, folder)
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


def write_report(root: Path, profile: str) -> Path:
    """The report of every stored notebook of a profile that can be read."""
    runs = []
    for folder in store.stored_folders(root, profile):
        try:
            runs.append(store.read_run(folder))
        except InputError as error:
            _say(f"left out of the report: {error}")
    return pages.write_pages(root, profile, runs)


def _redraw(root: Path, folder: Path) -> str:
    run, module = store.read_run(folder), study_module(folder.name, "figures")
    names = [item["name"] for item in run.items("figure") if hasattr(module, item["name"])]
    for name in names:
        run.add_figure(getattr(module, name))
    store.write_derived(root, run)
    return f"{folder.name}: drew {len(names)} of {len(run.items('figure'))} figures"


def _execute(
    notebook: Notebook, parameters: dict[str, Any], variables: dict[str, str], folder: Path
) -> str | None:
    """Run a notebook, keep the executed copy in ``folder``, and describe a failure."""
    done, failed = f"{notebook.name}.ipynb", f"{notebook.name}.failed.ipynb"
    with tempfile.TemporaryDirectory() as scratch:
        executed = Path(scratch, "executed.ipynb")
        try:
            papermill.execute_notebook(
                notebook.content,
                str(executed),
                parameters,
                kernel_name=NATIVE_KERNEL_NAME,
                kernel_manager_class=_own_kernel(variables),
                progress_bar=sys.stderr.isatty() and {"leave": False},
                stderr_file=sys.stderr,
                start_timeout=180,
                extra_arguments=["--log-level=ERROR", "--HistoryManager.enabled=False"],
            )
        except Exception as error:
            if not executed.exists():
                return f"{notebook.name} could not start: {error}"
            store.write_files(folder, {failed: executed.read_bytes()})
            return f"{notebook.name} failed {_describe(error, executed)}\n    see {folder / failed}"
        store.write_files(folder, {done: executed.read_bytes()})
    (folder / failed).unlink(missing_ok=True)
    return None


def _own_kernel(variables: dict[str, str]) -> type[AsyncKernelManager]:
    """Kernels of this very Python, with these variables; the user's "python3" may be another."""

    class OwnKernel(AsyncKernelManager):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
            await super().start_kernel(env=os.environ | variables, **options)

    return OwnKernel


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
