"""What a release made public stays: each name, and each argument in its place with its default.

A line of released.txt is a name and its arguments. Add to that file; never take from it.
"""

import inspect
import pkgutil
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()


def arguments(value):
    """Those that may be given by position, in order, and the others."""
    listed = inspect.signature(value).parameters.values() if inspect.isfunction(value) else ()
    words = {False: [], True: []}
    for p in listed:
        default = "" if p.default is p.empty else f"={p.default!r}".replace(" ", "")
        words[p.kind is p.KEYWORD_ONLY].append(p.name + default)
    return words[False], words[True]


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.split()[0])
def test_a_released_name_takes_its_arguments(line):
    before, _, keywords = line.partition(" * ")
    name, *positional = before.split()
    owner, _, last = name.rpartition(".")
    owner = pkgutil.resolve_name(owner)
    if last not in getattr(owner, "__dataclass_fields__", ()):
        first, rest = arguments(getattr(owner, last))
        assert first[: len(positional)] == positional
        assert set(keywords.split()) <= {*first, *rest}
