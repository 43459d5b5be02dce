"""The kernels of the selected inverse: the multifrontal traversal in reverse.

A front of Z = (L D U)⁻¹ has the rows of the front's U side, and the columns of its L side. All
but its pivots are in the parent's front too, so it is gathered from there and then completed.
"""

from typing import NamedTuple

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import at, short_loops
from sparsebook.multifrontal.dense.addresses import numbers
from sparsebook.multifrontal.dense.takahashi import Middle, invert_block
from sparsebook.multifrontal.triangle import HEIGHT, NAME, OFFSET, WIDTH


class Fronts(NamedTuple):
    """The fronts that have pivots, in postorder."""

    block_ptr: Array  # front f is made of these blocks of a triangle
    first: Array  # and eliminates these pivots
    row_ptr: Array  # where its rows start among a triangle's
    order: Array
    parent: Array
    child_ptr: Array
    children: Array


class Side(NamedTuple):
    """The rows of the inverse, or its columns."""

    wanted: Array  # of each wanted entry, in the problem's numbering
    position: Array  # from that numbering to the factor's
    indices: Array  # of each front: the rows of a triangle
    relative: Array  # beside each of those, its place in the parent's front
    place: Array  # scratch: the place of each index in the current front


class Wanted(NamedTuple):
    """Front f has the ``values`` of ``entries[ptr[f]:ptr[f + 1]]``, at the ``places`` beside."""

    ptr: Array
    entries: Array
    places: Array
    values: Array


@kernel(allocates=False)
def locate(fronts: Fronts, rows: Side, columns: Side, wanted: Wanted) -> bool:
    """Fill ``relative`` and ``places``. False if a front lacks a wanted entry."""
    for f in range(len(fronts.order)):
        _enter(fronts, f, rows)
        _enter(fronts, f, columns)
        start, m = fronts.row_ptr[f], fronts.order[f]
        for e in range(wanted.ptr[f], wanted.ptr[f + 1]):
            entry = wanted.entries[e]
            row, column = rows.position[rows.wanted[entry]], columns.position[columns.wanted[entry]]
            i, j = min(rows.place[row], m - 1), min(columns.place[column], m - 1)
            if rows.indices[start + i] != row or columns.indices[start + j] != column:
                return False
            wanted.places[e] = i + j * m
    return True


@inner(allocates=False, inline=True)
def _enter(fronts: Fronts, f: int, side: Side) -> None:
    """Note the places of a front's indices, and give them to its children."""
    short_loops()
    for i in range(fronts.order[f]):
        side.place[side.indices[fronts.row_ptr[f] + i]] = i
    for q in range(fronts.child_ptr[f], fronts.child_ptr[f + 1]):
        child = fronts.children[q]
        start, k = fronts.row_ptr[child], fronts.first[child + 1] - fronts.first[child]
        for p in range(start + k, start + fronts.order[child]):
            side.relative[p] = side.place[side.indices[p]]


@kernel(allocates=False)
def lay_out(fronts: Fronts, start: int, stop: int, offsets: Array) -> int:
    """Place these fronts in one array, whose length is returned. Negative is from its end.

    A stack grows from each end, and a front is on the one that its parent is not on. So the
    parent can go as soon as its last child is gathered, and a chain holds two fronts at a time.
    """
    low = high = length = 0
    for f in range(stop - 1, start - 1, -1):
        above, size = fronts.parent[f], fronts.order[f] ** 2
        inside = 0 <= above < stop
        if inside and offsets[above] >= 0:
            high -= size
            offsets[f] = high
        else:
            offsets[f] = low
            low += size
        length = max(length, low - high)
        frees_parent = inside and fronts.children[fronts.child_ptr[above]] == f
        is_leaf = fronts.child_ptr[f] == fronts.child_ptr[f + 1]
        for gone in (above if frees_parent else -1, f if is_leaf else -1):
            if gone >= 0 and offsets[gone] >= 0:
                low = offsets[gone]
            elif gone >= 0:
                high = offsets[gone] + fronts.order[gone] ** 2
    return length


@kernel(allocates=False)
def descend(
    start: int,
    stop: int,
    resume: int,
    pause: float,
    fronts: Fronts,
    triangles: tuple[tuple[Array, ...], ...],
    sides: tuple[Side, Side],
    middle: Middle,
    wanted: Wanted,
    outer: Array,
    offsets: Array,
    stack: Array,
    work: Array,
) -> int:
    """Invert the fronts below ``resume`` down to ``start``, or until ``pause`` flops are done.

    ``outer`` is the front of any parent from ``stop`` on. Returns the last front that was done.
    """
    short_loops()
    (_, lower, lower_bases, _), (_, upper, upper_bases, _) = triangles
    rows, columns = sides
    f, flops = resume, 0.0
    while f > start and flops < pause:
        f -= 1
        m, k, above = fronts.order[f], fronts.first[f + 1] - fronts.first[f], fronts.parent[f]
        z = at(stack, offsets[f] % len(stack))
        if above >= 0:
            source = at(stack, offsets[above] % len(stack)) if above < stop else at(outer, 0)
            down, across = (
                at(rows.relative, fronts.row_ptr[f]),
                at(columns.relative, fronts.row_ptr[f]),
            )
            for j in range(k, m):
                given, column = at(source, across[j] * fronts.order[above]), at(z, j * m)
                for i in range(k, m):
                    column[i] = given[down[i]]
        for t in range(fronts.block_ptr[f + 1] - 1, fronts.block_ptr[f] - 1, -1):
            left = at(numbers(lower_bases[lower[t, NAME]], stack), lower[t, OFFSET])
            right = at(numbers(upper_bases[upper[t, NAME]], stack), upper[t, OFFSET])
            height, width = lower[t, HEIGHT], lower[t, WIDTH]
            corner, first = at(z, (m - height) * (m + 1)), fronts.first[f] + m - height
            invert_block(corner, m, left, right, height, width, first, middle, at(work, 0))
        for e in range(wanted.ptr[f], wanted.ptr[f + 1]):
            wanted.values[wanted.entries[e]] = z[wanted.places[e]]
        flops += 2.0 * k * m * m
    return f
