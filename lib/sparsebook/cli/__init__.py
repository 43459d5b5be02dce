"""The ``sparsebook`` command. Each command imports what it needs only when it runs."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from sparsebook import __version__
from sparsebook.cli import compilation, images, matrices, notebooks
from sparsebook.cli.console import complain

_USAGE, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain("error", f"{message} (see {self.prog} --help)")
        self.exit(_USAGE)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. An error is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe has no ᵀ, for one
        sys.stdout.reconfigure(errors="replace" if sys.stdout.errors == "strict" else None)
    try:
        arguments = _parser().parse_args(argv)
        status: int = arguments.handler(arguments)
        sys.stdout.flush()
        return status
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return _INTERRUPTED
    except BrokenPipeError:  # the reader has gone, so the last flush must go nowhere
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except Exception as error:
        if os.environ.get("SPARSEBOOK_TRACEBACK"):
            raise
        complain("error", _describe(error))
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sparsebook",
        description="Solve, scale and match sparse matrices, restore blurred photographs, and run "
        "the notebooks that reproduce five publications.",
        epilog="sparsebook COMMAND --help describes each command.",
    )
    parser.add_argument("--version", action="version", version=f"sparsebook {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in (matrices, images, notebooks, compilation):
        module.add_commands(subparsers)
    commands = ", ".join(subparsers.choices)
    parser.set_defaults(handler=lambda _: parser.error(f"give a command: {commands}"))
    return parser


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return str(error) or "out of memory"
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error} (SPARSEBOOK_TRACEBACK=1 shows where)"
