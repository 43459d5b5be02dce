"""The ways in which a table of numbers can be read, and the choice among them.

The first line may be data, sizes or the numbers of the columns. The first column may be data or an
index. The rows may be those of a dense array, or entries with their places. Each way gets a weight
for the evidence in its favour, and the rows as they stand get 0. What the caller says or knows
rules some out, and the heaviest of the rest is taken. A tie is refused, and a lead of 1 is said.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.formats.binary import checked
from sparsebook.data.formats.request import Found, Request, mention
from sparsebook.data.formats.table import Table
from sparsebook.data.formats.triplets import (
    ON_REQUEST,
    Reading,
    as_abaqus,
    as_triplets,
    not_indices,
)

_INDEX_NAME = re.compile(
    r"unnamed.*|level_\d|idx|i|#|(row|node|dof|eq|equation|)[ _]?"
    r"(id|no\.?|nr\.?|number|label|index|)"
)


def choose_reading(table: Table, request: Request) -> Found:
    """The matrix or the right-hand sides that ``table`` holds."""
    readings = sorted(_readings(table, request), key=lambda reading: -reading.weight)
    distinct = {reading.words: reading for reading in reversed(readings)}
    readings = [reading for reading in readings if distinct[reading.words] is reading]
    if not readings:
        raise _no_reading(table, request)
    fitting = [reading for reading in readings if request.fits(reading.shape)] or readings[:1]
    best, option = fitting[0], request.option("format")
    rivals = [reading for reading in fitting[1:4] if reading.weight >= best.weight - 1]
    if ties := [reading for reading in rivals if reading.weight == best.weight]:
        ways = "; or ".join(_describe(way, [best, *ties], request) for way in [best, *ties])
        raise InputError(f"{table.label}: this can be read {ways}. Choose with {option}")
    matrix = best.build()
    rivals = rivals or [reading for reading in readings[:1] if reading.weight > best.weight]
    if rivals:
        taken, other = (_describe(way, [best, rivals[0]], request) for way in (best, rivals[0]))
        mention(table.label, f"read {taken}, and not {other}; {option} chooses")
    return Found(matrix, ",".join(word for word in best.words if not word.startswith("no-")))


def _describe(reading: Reading, among: list[Reading], request: Request) -> str:
    """A reading, with the format that sets it apart from the others."""
    same_kind = [other for other in among if other.words[0] == reading.words[0]]
    words = [word for word in reading.words if any(word not in o.words for o in same_kind)]
    if len(same_kind) < len(among):
        words.insert(0, reading.words[0])
    format = ",".join(dict.fromkeys([*request.words, *words]))
    return f"as {reading.text} ({format!r})"


def _no_reading(table: Table, request: Request) -> InputError:
    m, k = table.values.shape
    if request.words:
        format = ",".join(request.words)
        return table.error(0, f"{m} lines of {k} numbers cannot be read as {format!r}")
    if table.lead:
        above = " ".join(map(str, table.lead[:6]))
        return table.error(
            0,
            f"expected {len(table.lead)} on each line, as on the first, found {k}; if '{above}' "
            f"gives sizes, they are not those of the {m} lines below: is the file cut short?",
        )
    return table.error(0, "one line under a title is no matrix; is the file cut short?")


def _readings(table: Table, request: Request) -> Iterator[Reading]:
    is_remnant = request.is_matrix and table.names and len(table.values) == 1 and table.bare.all()
    if is_remnant and not request.words:  # of a Harwell-Boeing header
        return
    for weight, header, rows in _headers(table, request):
        for more, index, block in _indexes(rows, request):
            for reading in (
                *_as_dense(block, request),
                *as_triplets(block, request, is_whole=block.values.shape == table.values.shape),
                *as_abaqus(block, request),
            ):
                words = (reading.words[0], header, index, *reading.words[1:])
                if all(map(request.allows, words)):
                    left_out = ["the first line"] * (len(rows.values) < len(table.values))
                    left_out += ["the index column"] * (block is not rows)
                    text = reading.text + " without " * bool(left_out) + " and ".join(left_out)
                    yield replace(
                        reading, weight=reading.weight + weight + more, words=words, text=text
                    )


def _headers(table: Table, request: Request) -> Iterator[tuple[int, str, Table]]:
    """The rows under each meaning of the first line. Sizes stay, as the ``lead``."""
    (m, k), is_asked = table.values.shape, "header" in request.words
    if table.lead:
        yield 0, "header", table
        if table.lead == tuple(range(k - 1)):  # pandas's to_string
            yield 0, "header", replace(table, lead=(), expects_index=True)
        elif is_asked:
            yield ON_REQUEST, "header", replace(table, lead=())
        return
    yield 0, "no-header", table
    if table.names and is_asked:  # it is the heading in words that the caller means
        yield 0, "header", table
    if m == 1:
        return
    rest, first = table.below_first_row(), table.values[0].real
    if is_asked:
        yield ON_REQUEST, "header", rest
    if not table.bare[0].all():
        return
    if np.array_equal(first, np.arange(k)):
        yield _weigh_column_numbers(rest), "header", rest
    elif k > 1 and np.array_equal(first, np.arange(1, k + 1)):
        yield 0 if k > 2 and not rest.bare.any() else -2, "header", rest
    if k <= 4:
        sized = replace(rest, lead=tuple(map(int, first)), has_apart_lead=False)
        yield 0, "header", sized


def _weigh_column_numbers(rest: Table) -> int:
    """pandas heads columns 0, 1, 2, and spells all of a column alike: with a point or without."""
    m, k = rest.values.shape
    if len(rest.names) >= k:
        return -2
    if (rest.bare.any(axis=0) != rest.bare.all(axis=0)).any():
        return min(k, 3) - 3
    if rest.bare.all():
        return -1 if m < 3 and k < 3 else 0
    sample = rest.values[: len(rest.bare)]
    has_pointed_integer = (~rest.bare & (sample == sample.round())).any()
    return 2 if k > 2 or (k == 2 and has_pointed_integer) else 0


def _indexes(table: Table, request: Request) -> Iterator[tuple[int, str, Table]]:
    """The table with all its columns, and without those that may be an index."""
    k = table.values.shape[1]
    if table.had_index:
        yield 0, "index", table
    elif not table.expects_index or "no-index" in request.words:
        yield 0, "no-index", table
    if k == 1:
        return
    named = [j for j in table.named(_INDEX_NAME) if not not_indices(table.values[:, [j]]).any()]
    index = named[: k - 1] or [0]
    weight = 0 if table.expects_index else _weigh_index(table, index, bool(named))
    if weight == 2 or (not table.had_index and (weight is not None or "index" in request.words)):
        block = table.columns(np.delete(np.arange(k), index).tolist())
        block = replace(block, first_index=table.values[0, index[0]])
        yield ON_REQUEST if weight is None else weight, "index", block


def _weigh_index(table: Table, index: list[int], is_named: bool) -> int | None:
    """An index counts, or at least rises or differs. With no telling name, it is bare integers."""
    (m, k), column = table.values.shape, table.values[:, index[0]].real
    steps = np.diff(column)
    counts, rises = bool((steps == 1).all()), bool((steps > 0).all())
    if is_named:
        return 2 if counts or (len(index) > 1 and (steps >= 0).all()) else int(rises)
    if m == 1 or not table.bare[:, 0].all() or column.min() < 0:
        return None
    is_apart = not table.bare[:, 1:].any()
    is_short = len(table.names) == k - 1  # as R's heading is, and that of pandas's to_string
    is_short |= len(table.names) == 1 and bool(_INDEX_NAME.fullmatch(table.names[0]))
    if counts and (_is_range(table.lead, column) or (is_short and column[0] <= 1)):
        return 2
    if counts:
        is_typed = table.bare.all() and m < (3 if column[0] == 0 else 4)
        return -2 if is_typed or (column[0] > 1 and m < 4 and not is_apart) else 0
    if is_apart and (is_short or (m > 4 and len(np.unique(column[:1000])) == min(m, 1000))):
        return 0
    return None


def _is_range(lead: tuple[int, ...], column: Array) -> bool:
    """hypre starts a vector with its first and last index."""
    return lead == (column[0], column[-1])


def _as_dense(table: Table, request: Request) -> Iterator[Reading]:
    values, weight = table.values, 0
    m, k = values.shape
    if table.lead:
        is_hypre = k == 1 and len(table.lead) == 2 and table.lead[1] - table.lead[0] == m - 1
        is_hypre &= table.first_index == table.lead[0]
        if not (is_hypre or table.lead in [(m,), (m, k)] + [(m * k,), (k, m)] * (1 in (m, k))):
            return
        weight = 0 if table.has_apart_lead else _weigh_sizes(table, is_hypre)
    if "complex" in request.words and values.dtype.kind != "c":
        if k % 2:
            return
        values, k = values[:, ::2] + 1j * values[:, 1::2], k // 2
    weight += request.is_matrix and m == k > 1
    text = f"a vector of {m * k} values" if 1 in (m, k) else f"a dense {m} x {k} array"
    yield Reading(weight, ("dense",), (m, k), text, lambda: checked(values, table.label))


def _weigh_sizes(rest: Table, is_hypre: bool) -> int:
    """The longer the rest, the less it is by chance that the first line gives its size."""
    m = len(rest.values)
    if len(rest.names) >= len(rest.lead) or m == 1:
        return -2
    if rest.bare.all() and m < 3:
        return -3 if is_hypre else -1
    return 2 if m >= 10 and not rest.bare.any() else 0
