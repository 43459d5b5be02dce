"""Cholesky elimination of a front: F₁₁ = L₁₁ L₁₁ᵀ and L₂₁ = F₂₁ L₁₁⁻ᵀ."""

import math

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import at
from sparsebook.multifrontal.dense.addresses import address
from sparsebook.multifrontal.dense.blocks import (
    FIRST_PRODUCT,
    PACKED,
    PANEL,
    PRODUCT,
    SUBSTITUTE,
    packed_column,
)
from sparsebook.multifrontal.dense.team import share
from sparsebook.multifrontal.dense.tiles import SOLVE, SUBTRACT, WIDTH, strip

_BLOCK = 128
_SMALL = 192  # rows that are not worth a separate substitution


@inner
def eliminate_cholesky(
    front: Array, m: int, k: int, update: Array, pivots: Array, board: Array
) -> int:
    """Factor the k packed columns of ``front``, and set ``update`` to -L₂₁ L₂₁ᵀ.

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
        below, border = address(at(panel, width)), address(at(panel, k - left))
        if left + width < k:
            rest = address(at(panel, width * rows))
            share(
                board,
                PRODUCT,
                rest,
                PACKED,
                below,
                below,
                rows,
                rows - width,
                k - left - width,
                width,
            )
        operation = PRODUCT if left else FIRST_PRODUCT
        share(board, operation, address(update), PACKED, border, border, rows, m - k, m - k, width)
    return k


@inner
def _factor_panel(front: Array, m: int, k: int, board: Array) -> int:
    for start in range(0, k, _BLOCK):
        width, rows = min(_BLOCK, k - start), m - start
        block = at(front, start * (m + 1))
        done = _left_looking(block, m, rows if rows <= _SMALL else width, width)
        if done < width:
            return start + done
        below = address(at(block, width))
        if rows > _SMALL:
            share(board, SUBSTITUTE, below, m, address(block), below, m, rows - width, width, 0)
        if start + width < k:
            rest = address(at(block, width * (m + 1)))
            share(board, PRODUCT, rest, m, below, below, m, rows - width, k - start - width, width)
    return k


@inner
def _left_looking(block: Array, ld: int, m: int, k: int) -> int:
    for j in range(0, k, WIDTH):
        width = min(WIDTH, k - j)
        corner, row = at(block, j * (ld + 1)), at(block, j)
        if j:
            strip(SUBTRACT, width, width, corner, ld, row, ld, row, ld, j)
        for c in range(width):
            pivot = corner[c + c * ld]
            if not pivot > 0.0:
                return j + c
            root = math.sqrt(pivot)
            corner[c + c * ld] = root
            for i in range(c + 1, min(width, WIDTH)):
                entry = corner[i + c * ld] / root
                corner[i + c * ld] = entry
                for later in range(c + 1, min(i + 1, WIDTH)):
                    corner[i + later * ld] -= entry * corner[later + c * ld]
        strip(SOLVE, m - j - width, width, at(corner, width), ld, at(row, width), ld, row, ld, j)
    return k
