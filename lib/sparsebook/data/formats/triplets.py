"""Tables whose rows are entries with their places: bare triplets, and Abaqus's matrix output."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.data.assembly import assemble
from sparsebook.data.formats.request import Request
from sparsebook.data.formats.symmetry import check_sizes, expand
from sparsebook.data.formats.table import Table
from sparsebook.data.limits import require_room

ON_REQUEST = -9
"""The weight of a reading that nothing suggests but the caller's format."""

_ROW = re.compile(r"(i|ii|r|rows?)([ _]?in?d\w*)?")
_COLUMN = re.compile(r"(j|jj|c|cols?|columns?)([ _]?in?d\w*)?")
_FILE_NAME = re.compile(r"triplet|\.(tri|coo|ijv)\b", re.I)
_SAMPLE = 10_000


@dataclass(frozen=True)
class Reading:
    """One way to read a table: its weight, its words as a format, and what it would give."""

    weight: int
    words: tuple[str, ...]
    shape: tuple[int, ...]
    text: str
    build: Callable[[], sp.csc_array]


@dataclass(frozen=True)
class _Sizes:
    shape: tuple[int, int]
    entries: int
    bases: tuple[int, ...] = (0, 1)
    is_mirrored: bool = False
    has_count: bool = True


def as_triplets(table: Table, request: Request, *, is_whole: bool) -> Iterator[Reading]:
    """Row, column and no, one or two numbers for the value, under any line of sizes.

    ``is_whole`` says that no line or column of the file's table has been set aside.
    """
    (m, k), is_asked = table.values.shape, "triplets" in request.words
    if not 2 <= k <= (3 if table.values.dtype.kind == "c" else 4) or not request.allows("triplets"):
        return
    if headed := _headed_places(table):
        table = table.columns(headed + [j for j in range(k) if j not in headed])
    places = table.values[:, :2]
    if (wrong := not_indices(places)).any():
        if (is_asked and is_whole) or (len(table.lead) > 2 and table.has_apart_lead):
            yield _faulty(table, int(wrong.argmax()), "a row or a column is not an integer from 0")
        return
    places = places.real
    low, high = int(places.min()), (int(places[:, 0].max()), int(places[:, 1].max()))
    sizes = _sizes(table.lead, m, high) if table.lead else None
    is_faulty = sizes is not None and not _agree(sizes, m, high)
    if table.lead and not (sizes and (table.has_apart_lead or (sizes.has_count and not is_faulty))):
        return
    weight = ON_REQUEST if is_faulty else _weigh(table, places, sizes, request)
    if weight is None and not is_asked:
        return
    for base in _bases(low, high, sizes, request):
        shape = sizes.shape if sizes else (high[0] + 1 - base, high[1] + 1 - base)
        if not sizes and request.rows is not None:
            shape = (max(shape[0], request.rows), shape[1])
        kind = ("pattern entries", "triplets", "complex triplets")[k - 2]
        text = f"{m} {kind} of a {shape[0]} x {shape[1]} matrix, counted from {base}"
        build = partial(_assemble, table, shape, base, sizes, request)
        yield Reading(weight or 0, ("triplets", f"{base}-based"), shape, text, build)


def not_indices(places: Array) -> Array:
    """Which rows hold something other than integers from 0."""
    wrong: Array = ((places != np.floor(places.real)) | (places.real < 0)).any(axis=1)
    return wrong


def _headed_places(table: Table) -> list[int]:
    """The columns that the heading calls the row and the column, if there is one of each."""
    rows, columns = table.named(_ROW), table.named(_COLUMN)
    return rows + columns if len(rows) == len(columns) == 1 else []


def _faulty(table: Table, row: int, cause: str) -> Reading:
    def fail() -> sp.csc_array:
        raise table.error(row, cause)

    return Reading(ON_REQUEST, ("triplets",), (0, 0), "triplets", fail)


def _sizes(lead: tuple[int, ...], count: int, high: tuple[int, int]) -> _Sizes | None:
    """What a first line of up to four integers says about ``count`` entries."""
    match lead:
        case (m, n, entries) if min(lead) >= 0:
            return _Sizes((m, n), entries)
        case (m, n, entries, -1 | 0 | 1 as stype) if min(m, n, entries) > 0:  # CHOLMOD
            return _Sizes((m, n), entries, is_mirrored=stype != 0)
        case (0 | 1 as base, m, first, n) if first == base:  # hypre: the ranges of the indices
            return _Sizes(
                (max(m + 1 - base, 0), max(n + 1 - base, 0)), count, (base,), has_count=False
            )
        case (n, entries) if entries == count and n >= max(high):  # SuperLU
            return _Sizes((n, n), count)
        case (m, n) if m >= high[0] and n >= high[1] and (n - high[1] < 2 or m >= n):
            return _Sizes((m, n), count, has_count=False)
        case (n,) if 0 <= n - max(high) < 2:
            return _Sizes((n, n), count, has_count=False)
    return None


def _agree(sizes: _Sizes, count: int, high: tuple[int, int]) -> bool:
    return sizes.entries == count and sizes.shape[0] >= high[0] and sizes.shape[1] >= high[1]


def _bases(low: int, high: tuple[int, int], sizes: _Sizes | None, request: Request) -> list[int]:
    """An index 0 settles it, and so does one that reaches the size. With no sizes, a 1 does."""
    for base in (0, 1):
        if f"{base}-based" in request.words or (sizes and sizes.bases == (base,)):
            return [base]
    if low == 0:
        return [0]
    if sizes:
        return [1] if high[0] >= sizes.shape[0] or high[1] >= sizes.shape[1] else [1, 0]
    return [1] if low == 1 else [1, 0]


def _weigh(table: Table, places: Array, sizes: _Sizes | None, request: Request) -> int | None:
    """How unlikely it is that a dense array would look like this; None if it is likely."""
    (m, k), values = table.values.shape, table.values[:_SAMPLE, 2:]
    if _headed_places(table):
        return 4
    is_sized = sizes is not None and table.lead not in [(m,), (m, k)]  # as a dense array would be
    if is_sized and (table.has_apart_lead or (k > 2 and m > 4)):
        return 5
    if k == 2:
        return None if sizes or not request.is_matrix else -(m == 2)
    if is_sized:
        return 1 + (m + 1 != k) if table.bare.all() else 3
    has_fractions, is_full = (values != values.round()).any(), all(map(_has_no_gap, places.T))
    if m > 1 and not values[-1].any():  # the last line may only give the size
        places, values = places[: len(values) - 1], values[:-1]
    by_rows, by_columns = places[:_SAMPLE] @ [2.0**26, 1], places[:_SAMPLE] @ [1, 2.0**26]
    is_distinct = len(np.unique(by_rows)) == len(by_rows)
    is_clean = is_distinct and bool(values.any(axis=1).all())
    is_sorted = any((np.diff(keys) > 0).all() for keys in (by_rows, by_columns))
    if not request.is_matrix:
        is_column = np.ptp(places[:, 1]) == 0 and places[0, 1] <= 1 and m > 1
        is_block = m > 4 and has_fractions and is_sorted and _has_no_gap(places[:, 1])
        return 0 if is_clean and (is_column or is_block) else None
    is_likely = (is_clean and is_full) or (has_fractions and (is_distinct or is_full))
    is_likely |= is_clean and is_sorted and (m >= 10 or m == k)
    if _FILE_NAME.search(PurePath(table.label).name):
        return 3 if m > 4 else 2
    if is_likely:
        return 3 if m > 4 else 1
    return -1 if m == k and not is_clean else 0


def _has_no_gap(indices: Array) -> bool:
    """Whether all indices occur, from 0 or 1 to the largest."""
    return indices.max() <= len(indices) and bool(np.bincount(indices.astype(np.int64))[1:].all())


def _assemble(
    table: Table, shape: tuple[int, int], base: int, sizes: _Sizes | None, request: Request
) -> sp.csc_array:
    count, k = table.values.shape
    if sizes and sizes.entries != count:
        hint = "; is the file cut short?" if count < sizes.entries else ""
        raise table.error(-1, f"the first line gives {sizes.entries} entries, not {count}{hint}")
    if not sizes and "no-header" not in request.words:
        _refuse_wrong_count(table, request)
    values = None if k == 2 else table.values[:, 2] + (1j * table.values[:, 3] if k == 4 else 0)
    is_hermitian = values is not None and values.dtype.kind == "c"
    mirrored = "hermitian" if is_hermitian else "symmetric"
    symmetry = mirrored if sizes and sizes.is_mirrored else "general"
    check_sizes(shape, count, symmetry, table.label, int(table.lines[0]))
    places = table.values[:, :2].real - base
    if (outside := ((places < 0) | (places >= shape)).any(axis=1)).any():
        cause = f"this entry is outside a {shape[0]} x {shape[1]} matrix counted from {base}"
        raise table.error(int(outside.argmax()), cause)
    rows, cols = places.T.astype(np.int32)
    ends_in_corner = not sizes and (rows[-1] + 1, cols[-1] + 1) == shape
    if ends_in_corner and values is not None and values[-1] == 0:  # it only gives the size
        rows, cols, values = rows[:-1], cols[:-1], values[:-1]
    return expand(shape, rows, cols, values, symmetry, table.error)


def _refuse_wrong_count(table: Table, request: Request) -> None:
    """Sizes whose count is wrong would pass for an entry in the last row and column."""
    first, rest = table.values[0].real, table.values[1:, :2].real
    if table.values.shape[1] > 2 and len(rest) and table.bare[0].all() and first[2] > 0:
        sizes = _sizes(tuple(map(int, first)), len(rest), (0, 0))
        if sizes and sizes.entries != len(rest) and (rest <= sizes.shape).all():
            raise table.error(
                0,
                f"as sizes, this line gives {sizes.entries} entries, but {len(rest)} follow: is "
                "the file cut short? If it is an entry, pass 'no-header' as "
                + request.option("format"),
            )


def as_abaqus(table: Table, request: Request) -> Iterator[Reading]:
    """Node and degree of freedom of the row, the same of the column, and the value.

    The pairs that occur are numbered in rising order. Abaqus's internal nodes are negative.
    """
    if table.values.shape[1] != 5 or table.lead or not request.allows("abaqus"):
        return
    nodes, freedoms = table.values[:, [0, 2]], table.values[:, [1, 3]]
    if not_indices(abs(nodes)).any() or not_indices(freedoms - 1).any():
        return
    if abs(nodes).max() >= 2**31 or freedoms.real.max() >= 2**16:
        return
    keys = (nodes.real * 2**16 + freedoms.real).astype(np.int64)
    is_spelt_so = table.bare[:, :4].all() and not table.bare[:, 4].any()
    if (is_spelt_so and (keys[:, 0] == keys[:, 1]).any()) or "abaqus" in request.words:
        require_room((0, 0), 2 * len(keys), table.label)
        pairs, places = np.unique(keys, return_inverse=True)
        shape, (rows, cols) = (len(pairs), len(pairs)), places.reshape(-1, 2).T
        text = f"Abaqus's entries of a {len(pairs)} x {len(pairs)} matrix"
        build = partial(assemble, shape, rows, cols, table.values[:, 4])
        yield Reading(3 if len(keys) == 5 else 5, ("abaqus",), shape, text, build)
