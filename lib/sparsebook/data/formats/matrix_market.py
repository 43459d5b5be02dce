"""Matrix Market files: coordinate and array, with every field and symmetry.

Lis extends the format. Two more numbers on the line of sizes say whether b and x follow the matrix,
as lines of index and value, and a vector's line of sizes has its length alone.
"""

import io
import math
import re
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.formats.symmetry import MIRRORS, check_sizes, expand
from sparsebook.data.formats.text import Numbers, line_error, quoted, read_numbers

_BANNER = re.compile(rb"^[ \t]*%+[ \t]*matrix ?market[ \t]+(?:matrix|vector)\b", re.I | re.M)
_BROKEN_BANNER = re.compile(
    rb"%matrixmarket.*|matrix\s+(coordinate|array)\s+(real|complex|integer|pattern).*", re.I
)
_FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_BANNER_WORDS = {
    "layout": ("coordinate", "array"),
    "field": tuple(_FIELDS),
    "symmetry": ("general", *MIRRORS),
}


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, int]
    entries: int
    index_width: int  # numbers on a line that place an entry; none in an array
    value_width: int
    symmetry: str
    vectors: tuple[int, ...]  # whether Lis's b and x follow


def is_matrix_market(text: bytes) -> bool:
    """Whether a banner is near the start."""
    return _BANNER.search(text, 0, 4096) is not None


def refuse_broken_banner(text: bytes, label: str) -> None:
    """What is under it would pass for a table, without the symmetry that it may have declared."""
    if found := _BROKEN_BANNER.search(text, 0, 4096):
        cause = (
            f"{quoted(found[0])} is neither a comment nor a whole banner, such as "
            "'%%MatrixMarket matrix coordinate real general'"
        )
        raise line_error(label, text.count(b"\n", 0, found.start()) + 1, cause)


def read_matrix_market(text: bytes, label: str, *, right_hand_side: bool) -> sp.csc_array:
    """The matrix in normalized ``text``, or Lis's b after it. A vector is one column."""
    stream = io.BytesIO(text)
    header, line = _read_header(stream, label)
    numbers = read_numbers(stream.read(), label, line + 1)
    if not any(header.vectors):
        return _assemble(numbers, header)
    m = header.shape[0]
    numbers, rest = _split(numbers, header.entries)
    A = _assemble(numbers, header)
    vector = replace(header, shape=(m, 1), entries=m, index_width=1, symmetry="general")
    b = _assemble(_split(rest, m)[0] if all(header.vectors) else rest, vector)
    if right_hand_side and not header.vectors[0]:
        raise InputError(f"{label}: the file has a matrix but no right-hand side")
    return b if right_hand_side else A


def _split(numbers: Numbers, count: int) -> tuple[Numbers, Numbers]:
    """The first ``count`` lines that have numbers, and the others."""
    end = int(np.searchsorted(np.cumsum(numbers.widths > 0), count, side="right"))
    k = int(numbers.widths[:end].sum())
    first = replace(numbers, values=numbers.values[:k], widths=numbers.widths[:end])
    line = numbers.first_line + end
    return first, Numbers(numbers.values[k:], numbers.widths[end:], numbers.label, line)


def _assemble(numbers: Numbers, header: _Header) -> sp.csc_array:
    table = _entries(numbers, header)
    width = table.shape[1]
    values = None
    if header.value_width:
        values = np.ascontiguousarray(table[:, header.index_width :])
        values = values.view(complex if header.value_width == 2 else float).ravel()
    if header.index_width == 0:
        rows, cols = _array_places(header)
    else:
        rows = numbers.indices("row", header.shape[0], 0, width)
        cols = np.zeros_like(rows)
        if header.index_width == 2:
            cols = numbers.indices("column", header.shape[1], 1, width)
    A = expand(
        header.shape, rows, cols, values, header.symmetry, lambda k, c: numbers.error(k * width, c)
    )
    if header.index_width == 0:
        A.eliminate_zeros()
    return A


def _read_header(stream: io.BytesIO, label: str) -> tuple[_Header, int]:
    """The header, and the number of its last line."""
    banner, line = None, 0
    for line, text in enumerate(stream, 1):
        if banner is None and (found := _BANNER.match(text)):
            is_vector = found[0].lower().endswith(b"vector")
            banner = _read_banner(text[found.end() :], label, line)
        elif words := re.split(rb"[%#]", text)[0].split():
            if banner is None:
                raise line_error(label, line, f"{quoted(text)} comes before the banner")
            return _read_sizes(words, is_vector, banner, label, line), line
    raise line_error(label, line, "the file ends before the line that gives the matrix's size")


def _read_banner(text: bytes, label: str, line: int) -> list[str]:
    words = (text.lower().split() + [b""] * 3)[:3]
    for word, (name, choices) in zip(words, _BANNER_WORDS.items(), strict=True):
        if word.decode() not in choices:
            cause = f"the banner's {name} is {quoted(word)}, not one of {', '.join(choices)}"
            raise line_error(label, line, cause)
    if words[:2] == [b"array", b"pattern"]:
        raise line_error(label, line, "an array cannot be a pattern")
    return [word.decode() for word in words]


def _read_sizes(
    words: list[bytes], is_vector: bool, banner: list[str], label: str, line: int
) -> _Header:
    layout, field, symmetry = banner
    dimensions, is_sparse = 1 if is_vector else 2, layout == "coordinate"
    names = ["rows", "columns"][:dimensions] + ["entries"] * is_sparse
    vectors: tuple[int, ...] = ()
    if len(names) == 3 and len(words) == 5 and set(words[3:]) <= {b"0", b"1"}:
        words, vectors = words[:3], tuple(map(int, words[3:]))
    elif is_vector and is_sparse and len(words) == 1:
        words = 2 * words
    if len(words) != len(names) or not all(re.fullmatch(rb"\+?\d{1,30}", word) for word in words):
        cause = f"expected the numbers of {', '.join(names)}, found {quoted(b' '.join(words))}"
        raise line_error(label, line, cause)
    sizes = [int(word) for word in words]
    m, n = sizes[0], 1 if is_vector else sizes[1]
    if is_sparse:
        entries = sizes[-1]
    elif symmetry == "general":
        entries = m * n
    else:
        entries = math.comb(n + (symmetry != "skew-symmetric"), 2)
    check_sizes((m, n), entries, symmetry, label, line)
    return _Header((m, n), entries, dimensions * is_sparse, _FIELDS[field], symmetry, vectors)


def _entries(numbers: Numbers, header: _Header) -> Array:
    """One row for each entry, if there are as many as the header says."""
    width = header.index_width + header.value_width
    is_vector = width == 1 and header.index_width == 0 and 1 in header.shape
    if is_vector:  # only then can several values on a line mean just one thing
        table = numbers.values.reshape(-1, 1)
    else:
        parts = ["row", "column"][: header.index_width]
        parts += [[], ["value"], ["real part", "imaginary part"]][header.value_width]
        table = numbers.rows(width, f"{width} on each line ({', '.join(parts)})")
    if len(table) < header.entries:
        cause = f"the file is cut short after {len(table)} of its {header.entries} entries"
        raise numbers.error(table.size, cause)
    if len(table) > header.entries:
        cause = f"the header gives {header.entries} entries, but there are {len(table)}"
        raise numbers.error(header.entries * width, cause)
    return table


def _array_places(header: _Header) -> tuple[Array, Array]:
    """Rows and columns of an array's values: by columns, of the lower triangle if mirrored."""
    m, n = header.shape
    if header.symmetry == "general":
        cols, rows = np.divmod(np.arange(m * n), max(m, 1))
    else:
        cols, rows = np.triu_indices(n, int(header.symmetry == "skew-symmetric"))
    return rows, cols
