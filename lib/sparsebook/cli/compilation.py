"""The command ``compile``, which fills the kernel cache ahead of use."""

import argparse
import functools
import hashlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

from sparsebook.cli.console import complain, stage
from sparsebook.core.errors import InputError, MissingExtraError
from sparsebook.core.files import cache_directory
from sparsebook.core.machine import job_count

SERIAL = ("solvers", "matchings", "orderings", "scalings", "iterative", "files")
REAL = (*SERIAL, "images", "inverses", *(() if sys.platform == "win32" else ("ranks",)))
_PARTS = (*SERIAL, "images", "inverses", "ranks", "complex")
_WORKER_MEMORY = 1 << 29


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compile",
        help="compile the kernels now, on all cores",
        description="Fill the kernel cache, so that no later call waits for the compiler. Run it "
        "when you build a container image, or once on a cluster before a job's ranks start.",
        epilog="example: sparsebook compile solvers complex",
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(_PARTS)} (default: all but complex)"
    )
    parser.add_argument(
        "--missing", action="store_true", help="pass over the parts that were compiled before"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    parser.set_defaults(handler=_compile)


def _compile(arguments: argparse.Namespace) -> int:
    from sparsebook.core.checks import as_choice, as_integer

    parts = [as_choice(part, _PARTS, "a part") for part in arguments.parts] or list(REAL)
    jobs = None if arguments.jobs is None else as_integer(arguments.jobs, "--jobs", 1)
    folder = cache_directory("kernels")
    if not _is_writable(folder):
        raise InputError(f"{folder} cannot be written; name another folder in SPARSEBOOK_CACHE")
    succeeded = compile_parts(missing(parts) if arguments.missing else parts, jobs)
    print(f"kernels: {folder}")
    return 0 if succeeded else 1


def missing(parts: Sequence[str]) -> list[str]:
    """The parts that are yet to be compiled for this code and machine, if they can be kept."""
    wanted = [part for part in parts if not _receipt(part).exists()]
    return wanted if wanted and _is_writable(cache_directory("kernels")) else []


def compile_parts(parts: Sequence[str], jobs: int | None) -> bool:
    """Compile in processes of their own, and say what became of each part. False if one failed."""
    if not parts:
        return True
    from sparsebook.cli.exercises import EXERCISES

    names, succeeded = [name for name in EXERCISES if name in parts], True
    jobs = min(jobs or job_count(_WORKER_MEMORY), len(names))
    print(f"Compiling kernels for this machine, once; {jobs} at a time.", file=sys.stderr)
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        running = {pool.submit(_exercise, name): name for name in names}
        with stage("    compiling"):
            for future in as_completed(running):
                name = running[future]
                try:
                    outcome = future.result()
                except Exception as error:
                    complain("warning", f"{name} did not compile: {type(error).__name__}: {error}")
                    succeeded = False
                else:
                    print(f"    {name + ': ' + outcome:24}", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)
    return succeeded


def _start_worker() -> None:
    """Be quiet, and end at Ctrl-C or with the parent."""
    logging.getLogger("sparsebook").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def end_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()


def _exercise(name: str) -> str:
    from sparsebook.cli.exercises import EXERCISES

    start = time.monotonic()
    try:
        EXERCISES[name]()
    except MissingExtraError as error:
        return f"left out, since {error}"
    _receipt(name).touch()
    return f"{time.monotonic() - start:.0f} s"


def _receipt(part: str) -> Path:
    """An empty file among the kernels, which says that a part has been compiled."""
    return cache_directory("kernels") / f"{part}-{_digest()}.done"


@functools.cache
def _digest() -> str:
    from sparsebook.core.kernel_cache import target

    package, digest = Path(__file__).parents[1], hashlib.sha256(repr(target()).encode())
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in ("report", "studies"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:32]


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)
