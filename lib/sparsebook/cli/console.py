"""What the commands share: results on standard output, and everything else on standard error."""

import argparse
import json
import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sparsebook.core.errors import InputError
from sparsebook.core.files import as_target, real_path

Fields = dict[str, Any]

_TERMINAL_SECONDS, _LOG_SECONDS = 1.0, 15.0


def add_command(
    subparsers: Any, command: Callable[[argparse.Namespace], Fields], summary: str, example: str
) -> argparse.ArgumentParser:
    """A command that returns the fields to print. It has the function's name and docstring."""
    parser: argparse.ArgumentParser = subparsers.add_parser(
        command.__name__, help=summary, description=command.__doc__, epilog=f"example: {example}"
    )
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.set_defaults(handler=lambda arguments: _report(command, arguments))
    return parser


def given(arguments: argparse.Namespace, *names: str) -> Fields:
    """The options that the user set, so that the library's defaults hold for the others."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def one_line(text: object) -> str:
    """Text that cannot break a line or steer a terminal, whatever file it came from."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in str(text))


def complain(kind: str, text: object) -> None:
    """Print an error or a warning."""
    start = "\r\033[K" if sys.stderr.isatty() else ""
    print(f"{start}sparsebook: {kind}: {one_line(text)}", file=sys.stderr)


@contextmanager
def stage(activity: str) -> Iterator[Callable[[object], None]]:
    """Show an activity and its time once it gets long. Yields a function that adds a detail."""
    is_terminal, start, finished = sys.stderr.isatty(), time.monotonic(), threading.Event()
    text = activity

    def detail(news: object) -> None:
        nonlocal text
        text = f"{activity}, {news}"

    def tick() -> None:
        while not finished.wait(_TERMINAL_SECONDS if is_terminal else _LOG_SECONDS):
            line = f"{one_line(text)} ({time.monotonic() - start:.0f} s)"
            print(f"{line}\033[K\r" if is_terminal else f"{line}\n", end="", file=sys.stderr)
        if is_terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield detail
    finally:
        finished.set()
        ticker.join()


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[str | None]) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace an input."""
    taken = [real_path(source) for source in inputs if source is not None]
    for output in filter(None, outputs):
        path = as_target(output)
        if path in taken:
            raise InputError(f"{output} is already an input or an output; choose another name")
        taken.append(path)
        folder = next(parent for parent in path.parents if parent.exists())
        is_locked = path.exists() and not os.access(path, os.W_OK)
        if is_locked or not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"{output} cannot be written as a file")


def _report(command: Callable[[argparse.Namespace], Fields], arguments: argparse.Namespace) -> int:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        fields = {name: _plain(value) for name, value in command(arguments).items()}
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in messages:
        complain("warning", message)
    if arguments.json:
        print(json.dumps(fields | {"warnings": messages}, indent=2))
        return 0
    shown = {name.replace("_", " "): value for name, value in fields.items() if value is not None}
    width = max(map(len, shown))
    for name, value in shown.items():
        print(f"{name:{width}}  {one_line(_as_text(value))}")
    return 0


def _plain(value: Any) -> Any:
    """A value that JSON can hold, where null stands for infinity and NaN."""
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_as_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
