"""The commands ``run`` and ``lab``."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from sparsebook.cli import compilation
from sparsebook.core.errors import InputError
from sparsebook.core.extras import require
from sparsebook.core.files import as_path

# What each notebook needs compiled. A user's own compiles as it goes.
_PARTS = {
    "00_index": (*compilation.SERIAL, "images", "ranks"),
    "01_parallel_scaling": ("scalings", "ranks"),
    "02_large_diagonals": compilation.SERIAL,
    "03_auction_scaling": compilation.SERIAL,
    "04_parallel_cholesky": ("solvers", "orderings", "ranks"),
    "05_image_restoration": ("images", "ranks"),
    "06_peers": (*compilation.SERIAL, "images"),
    "07_your_matrix": compilation.SERIAL,
}


def add_commands(subparsers: Any) -> None:
    run = subparsers.add_parser(
        "run",
        help="execute the notebooks, and write their tables, figures and report",
        description="Execute notebooks through papermill. A failed notebook leaves its earlier "
        "results whole and lets the others go on; an interrupted run resumes.",
        epilog="example: sparsebook run 01 04 --profile paper -p seed 1",
    )
    run.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK", help="number, name or path (default: all)"
    )
    run.add_argument(
        "--profile",
        choices=["quick", "paper"],
        default="quick",
        help="quick: generated problems, offline (default); paper: the papers' matrices and sizes",
    )
    run.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in each notebook that has it; VALUE is text or a Python literal",
    )
    run.add_argument(
        "--fresh", action="store_true", help="compute again the cases that earlier runs kept"
    )
    run.add_argument(
        "--figures-only",
        action="store_true",
        help="only redraw the figures from the stored CSV files",
    )
    run.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="notebooks at a time; more than one spoils their times (default: one a core in the "
        "quick profile, and 1 in the paper profile)",
    )
    run.set_defaults(handler=_run)

    lab = subparsers.add_parser(
        "lab",
        help="open the notebooks in JupyterLab",
        description="Open the notebooks in JupyterLab. An installed package first copies them to "
        "DIR/notebooks, where it never overwrites one.",
        epilog="example: sparsebook lab -- --no-browser --port 8890",
    )
    lab.add_argument(
        "options", nargs="*", metavar="OPTION", help="after --, options for JupyterLab"
    )
    lab.set_defaults(handler=_lab)
    for command in (run, lab):
        command.add_argument(
            "--out",
            type=as_path,
            default=Path(),
            metavar="DIR",
            help="where results/ and figures/ go (default: the current folder)",
        )


def _run(arguments: argparse.Namespace) -> int:
    require("papermill", "notebooks,mpich")
    from sparsebook.core.checks import as_integer
    from sparsebook.studies import notebooks, runner

    paths, given = notebooks.find_notebooks(arguments.notebooks), dict(arguments.parameter)
    if "profile" in given:
        raise InputError("choose the profile with --profile")
    if arguments.figures_only and given:
        raise InputError("--figures-only draws stored results, so it takes no parameters")
    profile, root, failures = arguments.profile, arguments.out, []
    if arguments.figures_only:
        runner.redraw(paths, profile, root)
    else:
        jobs = None if arguments.jobs is None else as_integer(arguments.jobs, "--jobs", 1)
        books = [notebooks.read_notebook(path) for path in paths]
        parameters = notebooks.assign_parameters(books, {**given, "profile": profile})
        parts = {part for book in books for part in _PARTS.get(book.name, ())}
        compilation.compile_parts(compilation.missing(sorted(parts)), None)
        runs = list(zip(books, parameters, strict=True))
        failures = runner.run_notebooks(runs, profile, root, arguments.fresh, jobs)
    print(f"report: {runner.write_report(root, profile)}")
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
    return 1 if failures else 0


def _lab(arguments: argparse.Namespace) -> int:
    require("jupyterlab", "notebooks,mpich")
    from sparsebook.report import pages, store
    from sparsebook.studies import notebooks

    root, folder = arguments.out.resolve(), notebooks.FOLDER
    if notebooks.IN_WHEEL:
        folder = root / "notebooks"
        for path in notebooks.find_notebooks([]):
            if not (folder / path.name).exists():
                copy = pages.with_pictures(path.read_bytes(), notebooks.FOLDER)
                store.write_files(folder, {path.name: copy})
    if parts := compilation.missing(compilation.REAL):  # while the reader reads
        command = [sys.executable, "-m", "sparsebook", "compile", *parts]
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder.parent}"]
    command.append("--LabApp.default_url=/lab/tree/notebooks/00_index.ipynb")
    command, variables = command + arguments.options, os.environ | {"SPARSEBOOK_OUT": str(root)}
    if sys.platform == "win32":  # where exec returns the prompt at once, and splits arguments
        return subprocess.call(command, env=variables)
    os.execve(command[0], command, variables)
