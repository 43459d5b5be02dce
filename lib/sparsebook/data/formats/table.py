"""Rows of numbers as plain text or CSV, as spreadsheets, pandas, R and editors save them.

This leaves out what is certainly not data: titles, headings in words, and an index that the text
marks as one. What only the numbers can tell is left to ``readings``.
"""

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.formats import cells
from sparsebook.data.formats.request import Request
from sparsebook.data.formats.text import Numbers, line_error, read_numbers

_MISSING = r"[+-]?(?:nan|inf|infinity|na|n/a|null)\b|#[A-Z/0]+[!?A]"
_VALUE = re.compile(
    rf"""[\s"']*+(?:[+-]?[.,]?\d|{_MISSING}|\([^()]*+(?<=j)\)|{cells.PAIR.pattern})""", re.I
)
_LABEL = rf"""[ "']*+(?:(?!{_MISSING}|true\b|false\b)[^\W\d]|\d{{4}}-\d\d-\d\d)"""
_UNLABELLED = re.compile(rf"^(?!{_LABEL})[^\w\n]*+\w", re.I | re.M)
_COMMENT = re.compile(r"^[ \t]*+(%|```|#(?![A-Z/0]+[!?]|N/A)).*", re.M)  # #DIV/0! is a value
_SPOILT_VALUE = re.compile(r"\d\.\d|^\W*+\d[\W\d]*+$")
_LINE = re.compile(r"^[^\S\n]*+\S.*", re.M)
_CELL = re.compile(r'"[^"]*+"|[^\s,;"]++')
_WHOLE = re.compile(r"[+-]?\d+")
_SIZES = re.compile(r"\s*+\d++( ++-?\d++){2,3} *+$", re.M)
_SAMPLE = 100  # rows whose spelling is looked at


@dataclass(frozen=True)
class Table:
    """Rows of equal length, with what the text says about them."""

    values: Array
    lines: Array  # of each row in the file
    bare: Array  # for the first rows: which cells are digits alone, with no point or exponent
    label: str
    names: tuple[str, ...] = ()  # the heading in words
    lead: tuple[int, ...] = ()  # a first line of integers that is not one of the rows
    has_apart_lead: bool = True  # whether it differs from the rows in length, and so is no data
    had_index: bool = False  # which the text marked, and which is gone
    expects_index: bool = False
    first_index: complex | None = None  # of an index that the numbers showed, and which is gone

    def below_first_row(self) -> "Table":
        """The table without its first row."""
        return replace(self, values=self.values[1:], lines=self.lines[1:], bare=self.bare[1:])

    def columns(self, kept: list[int]) -> "Table":
        """The table with these columns, in this order."""
        is_named = len(self.names) == self.values.shape[1]
        names = tuple(self.names[j] for j in kept) if is_named else self.names
        return replace(self, values=self.values[:, kept], bare=self.bare[:, kept], names=names)

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        """The columns whose heading is of this kind."""
        is_named = len(self.names) == self.values.shape[1]
        return [j for j, name in enumerate(self.names) if is_named and pattern.fullmatch(name)]

    def error(self, row: int, cause: str) -> InputError:
        """The error for a fault in one row."""
        return line_error(self.label, int(self.lines[row]), cause)


def read_table(text: bytes, label: str, request: Request) -> Table:
    """The numbers under any titles in normalized ``text``."""
    body = text.decode()
    if any(mark in body for mark in "#%`"):
        body = _COMMENT.sub("", body)
    if (gap := f"\n{body}\n".find('\n""\n')) >= 0:  # pandas's missing value in a single column
        raise line_error(label, body.count("\n", 0, gap) + 1, "a value is missing")
    heading, body, is_labelled = _part_heading(body, label)
    body, is_complex = cells.joined_complex(body)
    delimiter = cells.find_delimiter(body, heading, label, request)
    names = _names(heading, delimiter)
    has_index = request.allows("index") and (is_labelled or _marks_index(names, body, delimiter))
    if has_index:
        body = _without_index(body, delimiter, label)
    elif sizes := _SIZES.match(body):  # they may be between blanks, whatever the rows are
        start = sizes.end() - len(sizes[0].lstrip())
        body = body[:start] + delimiter.join(sizes[0].split()) + body[sizes.end() :]
    body = cells.between_blanks(body, delimiter, label, request, has_heading=len(names) > 1)
    table = _tabulate(body, is_complex, label)
    names = names[-table.values.shape[1] :] if has_index else names
    had_index = has_index and all(names[:1])  # under a second empty heading there is more of it
    return replace(table, names=tuple(filter(None, names)), had_index=had_index)


def _part_heading(text: str, label: str) -> tuple[str, str, bool]:
    """The heading, the text with empty lines above the numbers, and whether every row starts
    with a label in words."""
    first, heading, above = _LINE.search(text), None, ""
    is_labelled = first is not None and not _UNLABELLED.search(text, first.end())
    is_labelled &= len(list(itertools.islice(_LINE.finditer(text), 2))) == 2
    lines = itertools.chain(_LINE.finditer(text), [None])
    for line, following in itertools.pairwise(lines):
        assert line is not None
        if following and _numbers_its_columns(line[0], following[0], is_labelled):
            above, heading, line = "", line, following
            break
        starts = re.split(r"[,;\t]", line[0], maxsplit=1)
        if is_labelled and len(starts) == 1:
            starts = _CELL.findall(line[0])[:2]
        if any(_VALUE.match(cell) for cell in starts):
            if heading and _SPOILT_VALUE.search(heading[0]):
                cause = (
                    f"{heading[0][:60]!r} is not a number; if it is a heading, put '# ' before it"
                )
                raise line_error(label, text.count("\n", 0, heading.start()) + 1, cause)
            break
        above, heading = heading[0] if heading else "", line
    else:
        raise InputError(f"{label}: the file holds no numbers, and is in no format that is read")
    body = "\n" * text.count("\n", 0, line.start()) + text[line.start() :]
    last = heading[0] if heading else ""
    is_labelled &= bool(re.match(_LABEL, line[0], re.I))
    return above if _has_units(above, last) else last, body, is_labelled


def _has_units(above: str, last: str) -> bool:
    """Whether the heading is the line ``above``, which is as long as the ``last`` one and full."""
    names, units = (re.split(r"[,;\t]", line) for line in (above, last))
    is_prose = ", " in above and ", " not in last
    return len(names) == len(units) > 1 and all(map(str.strip, names[1:])) and not is_prose


def _numbers_its_columns(line: str, following: str, is_labelled: bool) -> bool:
    """Whether a line is a heading such as ``,0,1`` or ``node,0``, above rows with an index."""
    corner, *names = (cell.strip(' "') for cell in re.split(r"[,;\t]", line))
    if is_labelled and not names:
        corner, names = "", line.split()
    if not names or not all(map(_WHOLE.fullmatch, names)) or re.match(r" *[,;\t]", following):
        return False
    counts = names == [str(j) for j in range(len(names))]
    if corner:
        return counts and not is_labelled and not _VALUE.match(corner)
    return counts or bool(re.match(r' *"?[01]"?[,;\t]', following))


def _names(heading: str, delimiter: str) -> list[str]:
    is_parted = delimiter != " " and delimiter in heading
    heading = re.sub('"[^"]*+"', lambda name: name[0].replace(delimiter, "_"), heading)
    names = heading.split(delimiter) if is_parted else _CELL.findall(heading)
    return [name.strip(' \t"').lower() for name in names]


def _marks_index(names: list[str], body: str, delimiter: str) -> bool:
    """pandas leaves the index's heading empty. R leaves it out, and quotes the row names alone."""
    first = line[0] if (line := _LINE.search(body)) else ""
    if len(names) > 1 and not names[0]:
        row = _names(first, delimiter)
        return any(names) and bool(row[0]) and len(row) == len(names)
    quoted = [cell.startswith('"') for cell in _CELL.findall(first)]
    if len(quoted) < 2 or not quoted[0] or any(quoted[1:]):
        return False
    return len(names) == len(quoted) - 1 or bool(re.match(r'\s*+"1"[^"]*+"2"', body))


def _without_index(body: str, delimiter: str, label: str) -> str:
    cell = rf'(?m)^ *+(?:"[^"\n]*+"|[^{delimiter}\n]++)'
    if lone := re.search(rf'{cell}[ {delimiter}"]*+$', body):
        raise line_error(label, body.count("\n", 0, lone.start()) + 1, "a value is missing")
    return re.sub(rf"{cell}? *?{delimiter}", "", body)


def _tabulate(body: str, is_complex: bool, label: str) -> Table:
    words = [
        re.split("[%#]", line[0])[0].split()
        for line in itertools.islice(_LINE.finditer(body), _SAMPLE)
    ]
    numbers = read_numbers((cells.parted_complex(body) if is_complex else body).encode(), label)
    if is_complex:
        numbers = replace(numbers, values=numbers.values.view(complex), widths=numbers.widths // 2)
    lines = np.flatnonzero(numbers.widths)
    if len(lines) == 0:
        raise InputError(f"{label}: the file holds no numbers")
    lead: tuple[int, ...] = ()
    widths = numbers.widths[lines[:3]].tolist()
    if len(widths) > 1 and widths[0] not in widths[1:] and all(map(_WHOLE.fullmatch, words[0])):
        lead = tuple(int(value.real) for value in numbers.values[: widths[0]])
        rest = numbers.widths[lines[0] + 1 :]
        numbers = Numbers(numbers.values[widths[0] :], rest, label, int(lines[0]) + 2)
        lines, words = lines[1:], words[1:]
    width = len(words[0])
    values = numbers.rows(width, f"{width} on each line, as on line {lines[0] + 1}")
    bare = np.array([[word.lstrip("+-").isdigit() for word in row] for row in words if row])
    return Table(values, lines + 1, bare, label, lead=lead)
