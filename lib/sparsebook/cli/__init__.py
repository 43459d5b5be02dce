"""The ``sparsebook`` command. Each command imports what it needs only when it runs."""

import argparse
import sys
from collections.abc import Sequence

import sparsebook
from sparsebook.cli import notebooks


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    parser = argparse.ArgumentParser(prog="sparsebook")
    parser.add_argument("--version", action="version", version=sparsebook.__version__)
    notebooks.add_commands(parser.add_subparsers(required=True, metavar="COMMAND"))
    arguments = parser.parse_args(argv)
    try:
        return arguments.handler(arguments)
    except (ValueError, OSError, MemoryError, ImportError) as error:
        print(f"sparsebook: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
