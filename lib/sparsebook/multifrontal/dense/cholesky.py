"""Cholesky elimination of a front: F₁₁ = L₁₁ L₁₁ᴴ and L₂₁ = F₂₁ L₁₁⁻ᴴ."""

import math

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import at
from sparsebook.multifrontal.dense.blocks import PACKED, PANEL, packed_column
from sparsebook.multifrontal.dense.operations import divide_by_triangle, subtract_product
from sparsebook.multifrontal.dense.tiles import SOLVE, SUBTRACT, WIDTH, strip
from sparsebook.multifrontal.dense.vectors import mirrored

_BLOCK = 128
_SMALL = 192  # rows that are not worth a separate substitution


@inner
def eliminate_cholesky(
    front: Array, m: int, k: int, update: Array, pivots: Array, board: Array
) -> int:
    """Factor the k packed columns of ``front``, and set ``update`` to -L₂₁ L₂₁ᴴ.

    Returns k, or the first pivot that is not positive. Pivot j is also put in ``pivots[j]``.
    """
    for left in range(0, k, PANEL):
        width, rows = min(PANEL, k - left), m - left
        panel = at(front, packed_column(m, left) + left)
        done = _factor_panel(panel, rows, width, board)
        if done < width:
            return left + done
        for j in range(width):
            pivots[left + j] = panel[j + j * rows] * panel[j + j * rows]
        below, border = at(panel, width), at(panel, k - left)
        height, later, u = rows - width, k - left - width, m - k
        if later:
            rest = at(panel, width * rows)
            subtract_product(board, rest, PACKED, below, below, rows, height, later, width, True)
        subtract_product(
            board, update, PACKED, border, border, rows, u, u, width, True, from_zero=left == 0
        )
    return k


@inner
def _factor_panel(front: Array, m: int, k: int, board: Array) -> int:
    for start in range(0, k, _BLOCK):
        width, rows = min(_BLOCK, k - start), m - start
        block = at(front, start * (m + 1))
        done = _left_looking(block, m, rows if rows <= _SMALL else width, width)
        if done < width:
            return start + done
        below, later = at(block, width), k - start - width
        if rows > _SMALL:
            divide_by_triangle(board, below, block, m, rows - width, width)
        if later:
            rest = at(block, width * (m + 1))
            subtract_product(board, rest, m, below, below, m, rows - width, later, width, True)
    return k


@inner
def _left_looking(block: Array, ld: int, m: int, k: int) -> int:
    for j in range(0, k, WIDTH):
        width = min(WIDTH, k - j)
        corner, row = at(block, j * (ld + 1)), at(block, j)
        if j:
            strip(SUBTRACT, width, width, corner, ld, row, ld, row, ld, j, True)
        for c in range(width):
            pivot = corner[c + c * ld].real
            if not pivot > 0.0:
                return j + c
            root = math.sqrt(pivot)
            corner[c + c * ld] = root
            for i in range(c + 1, min(width, WIDTH)):
                entry = corner[i + c * ld] / root
                corner[i + c * ld] = entry
                for later in range(c + 1, min(i + 1, WIDTH)):
                    corner[i + later * ld] -= entry * mirrored(corner[later + c * ld], True)
        below = at(corner, width)
        strip(SOLVE, m - j - width, width, below, ld, at(row, width), ld, row, ld, j, True)
    return k
