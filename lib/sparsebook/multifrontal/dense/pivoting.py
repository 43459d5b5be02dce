"""What LDLᵀ and LU share: a search for pivots that is blocked and yet sees current values.

A front has two *sides*: its lower triangle, and its upper triangle transposed. They are the same
array if it is symmetric, and exchanging them transposes the front, so one routine serves rows and
columns. Pivots ``start`` to p form the open panel. Their update of the other candidates is put
off; a candidate is brought up to date in a work vector, so a failed one changes nothing.
In a Hermitian front, whatever crosses the diagonal is conjugated.
"""

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import at
from sparsebook.multifrontal.dense.tiles import update_column
from sparsebook.multifrontal.dense.vectors import copy, largest, mirrored

OPEN_PANEL = 32
_NEARLY = 1.0 - 2.0**-50  # two ways to a complex modulus agree this far


@inner
def current_column(
    out: Array,
    side: Array,
    mirror: Array,
    partner: Array,
    m: int,
    start: int,
    p: int,
    j: int,
    hermitian: bool,
) -> None:
    """Rows p to m of column j, less the product of the open panels of ``side`` and a partner."""
    for i in range(p, j):
        out[i] = mirrored(mirror[j + i * m], hermitian)
    copy(at(out, j), at(side, j + j * m), m - j)
    if p > start:
        panel, row = at(side, p + start * m), at(partner, j)
        update_column(m - p, at(out, p), panel, m, row, m, p - start, hermitian)


@inner
def vacate(side: Array, mirror: Array, m: int, p: int, j: int, hermitian: bool) -> None:
    """Move column p to the place of column j, which is about to become pivot p."""
    for i in range(p, j + 1):
        mirror[j + i * m] = mirrored(side[i + p * m], hermitian)
    copy(at(side, j + j * m), at(side, j + p * m), m - j)


@inner
def swap_rows(side: Array, m: int, start: int, stop: int, p: int, j: int) -> None:
    """Exchange rows p and j in columns ``start`` to ``stop``."""
    for c in range(start, stop):
        side[p + c * m], side[j + c * m] = side[j + c * m], side[p + c * m]


@inner
def swap_closed_rows(side: Array, m: int, start: int, stop: int, origins: Array) -> None:
    """Make a panel's exchanges in the columns before it, a column at a time."""
    moved = start
    while moved < stop and origins[moved].real == moved:
        moved += 1
    if moved < stop:
        for c in range(start):
            column = at(side, c * m)
            for p in range(moved, stop):
                j = int(origins[p].real)
                column[p], column[j] = column[j], column[p]


@inner
def place_of_largest(x: Array, start: int, stop: int) -> int:
    """The first place of the largest magnitude."""
    size = _NEARLY * largest(at(x, start), stop - start)
    while start < stop - 1 and abs(x[start]) < size:
        start += 1
    return start


@inner
def should_close(open_pivots: int, failures: int, candidates: int) -> bool:
    """Whether the panel is full, finished, or dearer to apply to each failure than to all."""
    return open_pivots >= OPEN_PANEL or (open_pivots > 0 and 8 * failures >= candidates)
