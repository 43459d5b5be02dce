"""Harwell-Boeing and Rutherford-Boeing files: compressed columns under Fortran formats."""

import re
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.assembly import canonical
from sparsebook.data.formats.fortran import Cards, Format, parse_format
from sparsebook.data.formats.symmetry import check_sizes, expand
from sparsebook.data.formats.text import line_error, quoted
from sparsebook.data.limits import require_room

_HEADER = re.compile(
    rb"^(?P<counts>[ \t]*\d+(?:[ \t]+\d+){3,4})[ \t]*\n\s*"
    rb"(?P<type>[rcipq][ushzr][ae])(?P<sizes>(?:[ \t]+\d{1,30}){3,4})[ \t]*$",
    re.I | re.M,
)
_PARENTHESES = re.compile(rb"\((?:[^()]|\([^()]*\))*\)")
_SYMMETRIES = {"s": "symmetric", "z": "skew-symmetric", "h": "hermitian"}
_VALUE_WIDTHS = {"r": 1, "i": 1, "c": 2, "p": 0, "q": 0}


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, int]
    entries: int
    value_width: int
    symmetry: str
    formats: list[Format]  # of pointers, indices and values


def is_harwell_boeing(text: bytes) -> bool:
    """Whether the lines of counts and of sizes are near the start."""
    return _HEADER.search(text[:4096]) is not None


def read_harwell_boeing(text: bytes, label: str, *, right_hand_side: bool) -> sp.csc_array:
    """The matrix in normalized ``text``, or the right-hand sides that follow it."""
    found = _HEADER.search(text[:4096])
    assert found is not None
    cards = Cards(text, label)
    cards.position = len(re.findall(rb"\S.*", text[: found.start("type")]))
    header = _read_header(cards, found)
    has_vectors = any(count.strip(b"0") for count in found["counts"].split()[4:])
    description = cards.line("header") if has_vectors else None
    A = _read_columns(cards, header)
    if not right_hand_side:
        return A
    if description is not None:
        return _read_right_hand_sides(cards, header, *description)
    if A.shape[1] > 1:
        raise InputError(f"{label}: the file has a matrix but no right-hand side")
    return A


def _read_header(cards: Cards, found: re.Match[bytes]) -> _Header:
    label, (_, line) = cards.label, cards.line("header")
    field, structure, storage = map(chr, found["type"].lower())
    m, n, entries = map(int, found["sizes"].split()[:3])
    symmetry, width = _SYMMETRIES.get(structure, "general"), _VALUE_WIDTHS[field]
    if storage == "e":
        cause = f"type {quoted(found['type'])} is elemental; only assembled matrices can be read"
        raise line_error(label, line, cause)
    check_sizes((m, n), entries, symmetry, label, line)
    text, line = cards.line("header")
    formats = [parse_format(form, label, line) for form in _PARENTHESES.findall(text)]
    if len(formats) < (needed := 3 if width else 2):
        raise line_error(label, line, f"expected {needed} Fortran formats, found {quoted(text)}")
    return _Header((m, n), entries, width, symmetry, formats)


def _read_columns(cards: Cards, header: _Header) -> sp.csc_array:
    (m, n), entries = header.shape, header.entries
    pointers = cards.block(n + 1, header.formats[0], "column pointers")
    ptr = pointers.indices("column pointer", entries + 1)
    wrong = np.diff(ptr, prepend=0) < 0
    wrong[0] |= ptr[0] != 0
    wrong[n] |= ptr[n] != entries
    if wrong.any():
        cause = f"column pointers must rise from 1 to {entries + 1}, one more than the entries"
        raise pointers.error(int(wrong.argmax()), cause)
    indices = cards.block(entries, header.formats[1], "row indices")
    rows, cols = indices.indices("row", m), np.repeat(np.arange(n, dtype=np.int32), np.diff(ptr))
    values = _read_values(cards, header, entries) if header.value_width else None
    return expand(header.shape, rows, cols, values, header.symmetry, indices.error)


def _read_values(cards: Cards, header: _Header, count: int) -> Array:
    numbers = cards.block(count * header.value_width, header.formats[2], "values")
    return numbers.values.view(complex if header.value_width == 2 else float)


def _read_right_hand_sides(cards: Cards, header: _Header, text: bytes, line: int) -> sp.csc_array:
    """They are full (F), or stored like the matrix (M)."""
    found = re.match(rb"\s*([FM])[A-Z ]{0,2}\s+(\d{1,30})\s*(\d{0,30})", text.upper())
    if found is None or len(header.formats) < 3:
        raise line_error(cards.label, line, f"{quoted(text)} does not describe right-hand sides")
    m, k = header.shape[0], int(found[2])
    entries = m * k if found[1] == b"F" else int(found[3] or 0)
    require_room((m, k), entries, f"{cards.label}, line {line}: the right-hand side")
    formats = [*header.formats[:2], header.formats[-1]]
    header = _Header((m, k), entries, max(header.value_width, 1), "general", formats)
    if found[1] == b"M":
        return _read_columns(cards, header)
    return canonical(_read_values(cards, header, entries).reshape(k, m).T)
