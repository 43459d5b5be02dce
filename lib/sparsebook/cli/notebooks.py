"""The commands ``run`` and ``lab``."""

import argparse
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from sparsebook.core.errors import InputError
from sparsebook.core.extras import require
from sparsebook.core.files import as_path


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
        failures = runner.run_notebooks(paths, profile, given, root, arguments.fresh)
    print(f"report: {runner.write_report(root, profile)}")
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
    return 1 if failures else 0


def _lab(arguments: argparse.Namespace) -> int:
    require("jupyterlab", "notebooks,mpich")
    from sparsebook.studies import notebooks

    root, folder = arguments.out.resolve(), notebooks.FOLDER
    if notebooks.IN_WHEEL:
        folder = root / "notebooks"
        folder.mkdir(parents=True, exist_ok=True)
        for path in notebooks.find_notebooks([]):
            if not (folder / path.name).exists():
                shutil.copyfile(path, folder / path.name)
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder.parent}"]
    command.append("--LabApp.default_url=/lab/tree/notebooks/00_index.ipynb")
    os.execve(command[0], command + arguments.options, os.environ | {"SPARSEBOOK_OUT": str(root)})
