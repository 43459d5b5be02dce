"""A binary min-heap of (key, item) pairs in two arrays.

There is no decrease-key: an item is pushed again, and the caller skips its outdated copies.
"""

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner


@inner(allocates=False, inline=True)
def push(keys: Array, items: Array, size: int, key: float, item: int) -> None:
    """Add a pair to a heap that holds ``size`` of them."""
    hole = size
    while hole > 0:
        above = (hole - 1) >> 1
        if keys[above] <= key:
            break
        keys[hole], items[hole] = keys[above], items[above]
        hole = above
    keys[hole], items[hole] = key, item


@inner(allocates=False, inline=True)
def pop(keys: Array, items: Array, size: int) -> None:
    """Remove the first, least pair from a heap that holds ``size`` of them."""
    last = size - 1
    key, hole, below = keys[last], 0, 1
    while below < last:
        below += keys[below + 1] < keys[below]
        if key <= keys[below]:
            break
        keys[hole], items[hole] = keys[below], items[below]
        hole, below = below, 2 * below + 1
    keys[hole], items[hole] = key, items[last]
