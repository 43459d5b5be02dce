"""The tables that the engine's Python side and its kernels share."""

from typing import NamedTuple

from sparsebook.core.csc import Array

# Arenas are arrays that fill from the start. A thread has one of each kind.
# Contributions wait on two stacks that alternate with depth, so that a front is built above
# neither of its children and nothing is ever moved. Those for another task go in the outbox.
# FACTOR + 1 holds the second side of LU.
EVEN_STACK, ODD_STACK, OUTBOX, WORK, FACTOR = range(5)
ARENAS = FACTOR + 2

# The columns of the table of arenas. NAME is the array's place in the list that keeps it.
USED, CAPACITY, NEEDED, NAME = range(4)

# The columns of the table of fronts. Side t is at OFFSET + t in the array named ARRAY + t, and
# the contribution at SLOT in the arena LANE.
ELIMINATED, DELAYED, TASK, LANE, SLOT, ARRAY = range(6)
OFFSET = ARRAY + 2
FRONT_FIELDS = OFFSET + 2

# Why a traversal returned.
FINISHED, PAUSED, SHORT_OF_SPACE, TOO_MUCH_WORK, OTHER_PATTERN, NO_PIVOT = range(6)


class Tree(NamedTuple):
    """The arrays of an ``Analysis`` that kernels read."""

    first: Array
    parent: Array
    child_ptr: Array
    children: Array
    row_ptr: Array
    rows: Array
    relative: Array
    permutation: Array
    position: Array


class Columns(NamedTuple):
    """A matrix by columns. The second side of LU reads the transpose."""

    ptr: Array
    idx: Array
    val: Array


class Shared(NamedTuple):
    """What all threads write, each for its own fronts."""

    fronts: Array
    contributions: Array  # the address of each front's contribution
    pivots: Array  # a number for each variable, or two if there is pivoting


class Private(NamedTuple):
    """What belongs to one thread."""

    arenas: Array
    bases: Array  # the address of each arena
    places: Array  # the place of each variable in the current front
    targets: Array  # the place of each entry of the current column
    board: Array
