"""What the caller wants from a file and knows about it, and what is found there."""

import itertools
import re
import sys
import traceback
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import scipy.sparse as sp

from sparsebook.core.checks import as_choice
from sparsebook.core.errors import InputError

NAMED_FORMATS = ("matrix-market", "harwell-boeing", "matlab", "octave", "petsc", "numpy")
_QUESTIONS = (  # a format answers each at most once
    ("dense", "triplets", "abaqus", *NAMED_FORMATS),
    ("header", "no-header"),
    ("index", "no-index"),
    ("0-based", "1-based"),
    ("decimal-point", "decimal-comma"),
    ("real", "complex"),
)
_RIVALS = {word: set(answers) - {word} for answers in _QUESTIONS for word in answers}
_PLAIN = ("dense", "no-header", "no-index")


class Found(NamedTuple):
    """A matrix, the format that it was read in, and its name if the file gives it one."""

    matrix: sp.csc_array
    format: str
    variable: str | None = None


@dataclass(frozen=True)
class Request:
    """A matrix or right-hand sides, with the caller's options."""

    is_matrix: bool
    variable: str | None = None
    words: tuple[str, ...] = ()  # of the format
    rows: int | None = None
    flag: str = "--"  # how this file's options start on the command line

    def allows(self, word: str) -> bool:
        """Whether the format leaves this answer open, or gives it."""
        return _RIVALS[word].isdisjoint(self.words)

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Whether an array has the rows that are known, or is one row of that length."""
        return self.rows is None or shape[0] == self.rows or shape == (1, self.rows)

    def option(self, name: str) -> str:
        """An option as Python and as the command line spell it."""
        return f"{name}= ({self.flag}{name} in the command)"


def format_words(format: Any, decimal: str | None = None) -> tuple[str, ...]:
    """The checked words of a format such as "triplets,0-based"."""
    if not isinstance(format, str | None):
        raise InputError(f"format must be text such as 'triplets,0-based', not {format!r}")
    words: list[str] = []
    for word in re.findall(r"[^\s,]+", (format or "").lower()):
        words += _PLAIN if as_choice(word, (*_RIVALS, "plain"), "format") == "plain" else [word]
    if as_choice(decimal, (None, ".", ","), "decimal"):
        words.append("decimal-point" if decimal == "." else "decimal-comma")
    for word in words:
        if rivals := _RIVALS[word].intersection(words):
            raise InputError(f"the format cannot be both {word} and {min(rivals)}")
    return tuple(dict.fromkeys(words))


def mention(label: str, choice: str) -> None:
    """Say what was chosen, where something else might have been meant."""
    callers = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
    )
    level = 1 + len(list(itertools.takewhile(lambda name: name.startswith("sparsebook."), callers)))
    warnings.warn(f"{label}: {choice}", UserWarning, stacklevel=level)
