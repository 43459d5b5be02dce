"""Batch runs: executing notebooks, and redrawing their stored results."""

import os
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from sparsebook.core.errors import InputError
from sparsebook.core.machine import SIDE_BY_SIDE, core_count, job_count
from sparsebook.report import pages, store
from sparsebook.studies.execution import Executor
from sparsebook.studies.notebooks import Notebook
from sparsebook.studies.study import study_module

_NOTEBOOK_MEMORY = 3 << 30  # of a quick notebook with its ranks


def run_notebooks(
    runs: Sequence[tuple[Notebook, dict[str, Any]]],
    profile: str,
    root: Path,
    fresh: bool,
    jobs: int | None,
) -> list[str]:
    """Run each notebook with its parameters, whatever became of the others; describe the failures.

    By default only the quick profile runs ``jobs`` notebooks side by side: that spoils times, and
    one cluster cannot serve two notebooks.
    """
    may_share = profile == "quick" and not os.environ.get("SPARSEBOOK_CLUSTER")
    jobs = min(jobs or (job_count(_NOTEBOOK_MEMORY) if may_share else 1), len(runs))
    (root / "results" / profile).mkdir(parents=True, exist_ok=True)
    # BLAS knows nothing of quotas or of other notebooks, and its threads change the rounding.
    blas_threads = os.environ.get("OPENBLAS_NUM_THREADS", 1 if profile == "quick" else core_count())
    variables = {"SPARSEBOOK_OUT": str(root.resolve()), "OPENBLAS_NUM_THREADS": str(blas_threads)}
    if fresh:
        variables["SPARSEBOOK_FRESH"] = "1"
    if jobs > 1:
        variables |= {SIDE_BY_SIDE: "1", "OMP_WAIT_POLICY": "passive"}
        runs = sorted(runs, key=lambda run: -len(run[0].content.cells))  # the longest first
        _say(f"Running {jobs} notebooks at a time, so times are rough; --jobs 1 measures them.")
    executor = Executor(root, profile, variables, is_alone=jobs == 1)

    def run(number: int) -> str | None:
        notebook, parameters = runs[number]
        _say(f"[{number + 1}/{len(runs)}] {notebook.name}, {profile} profile")
        start = time.monotonic()
        failure = executor.execute(notebook, parameters)
        outcome = "FAILED after" if failure else "done in"
        _say(f"    {notebook.name}: {outcome} {time.monotonic() - start:.0f} s")
        return failure

    with ThreadPoolExecutor(jobs) as pool:
        futures = [pool.submit(run, number) for number in range(len(runs))]
        try:
            while wait(futures, timeout=1).not_done:  # Windows delivers no Ctrl-C to a plain wait
                pass
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            executor.stop()
            raise
    return [failure for future in futures if (failure := future.result())]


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
    """A figure keeps its old files if it needs a column that an earlier release did not store."""
    run, module = store.read_run(folder), study_module(folder.name, "figures")
    names = [item["name"] for item in run.items("figure")]
    kept = [name for name in names if not hasattr(module, name)]
    for name in (name for name in names if hasattr(module, name)):
        try:
            run.add_figure(getattr(module, name))
        except (KeyError, AttributeError) as error:
            kept.append(f"{name} ({type(error).__name__}: {error})")
    store.write_derived(root, run)
    message = f"{folder.name}: drew {len(names) - len(kept)} of {len(names)} figures"
    return f"{message}; left as they were: {', '.join(kept)}" if kept else message


def _say(message: str) -> None:
    print(f"{message}\n", end="", file=sys.stderr, flush=True)  # one write, for threads' sake
