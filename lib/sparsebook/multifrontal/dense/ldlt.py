"""LDLᵀ or LDLᴴ of a front, with 1 x 1 and 2 x 2 pivots that keep |L| <= 1 / threshold."""

from sparsebook.core.csc import Array
from sparsebook.core.elimination import Pivoting
from sparsebook.core.jit import inner
from sparsebook.core.native import at
from sparsebook.multifrontal.dense.operations import subtract_product
from sparsebook.multifrontal.dense.pivoting import (
    OPEN_PANEL,
    current_column,
    place_of_largest,
    should_close,
    swap_closed_rows,
    swap_rows,
    vacate,
)
from sparsebook.multifrontal.dense.vectors import add_multiple, clear, largest, mirrored, multiple


@inner
def work_size(m: int, k: int) -> int:
    """A root has no update to form, so it keeps only the open panel of L D."""
    return m * (k if m > k else min(k, OPEN_PANEL + 1)) + k


@inner
def eliminate_ldlt(
    labels: Array,
    work: Array,
    m: int,
    k: int,
    j: int,
    pivoting: Pivoting,
    hermitian: bool,
    pivots: Array,
    board: Array,
) -> int:
    """Eliminate all candidates that pass, trying them in turn from j. Returns how many did.

    The front follows its k ``labels``. ``work`` has ``work_size`` places, and starts with L D.
    ``pivots[2 * label]`` receives D's diagonal, and the next place its subdiagonal.
    """
    threshold, negligible = pivoting.threshold, pivoting.negligible
    front, origins = at(labels, k), at(work, work_size(m, k) - k)
    start = p = failures = 0
    while failures < k - p:
        j = j if p <= j < k else p
        scaled = at(work, start * m if m > k else 0)
        size, other = _try_pivot(front, scaled, m, k, start, p, j, threshold, negligible, hermitian)
        failures = 0 if size else failures + 1
        for place in range(p, p + size):
            origin = j if place == p else (j if other == p else other)
            origins[place] = origin
            if origin != place:
                vacate(front, front, m, place, origin, hermitian)
                swap_rows(front, m, start, p, place, origin)
                swap_rows(scaled, m, 0, p + size - start, place, origin)
                labels[place], labels[origin] = labels[origin], labels[place]
        if size:
            _divide(labels, front, at(scaled, (p - start) * m), m, p, size, hermitian, pivots)
        p, j = p + size, j + 1
        if should_close(p - start, failures, k - p):
            swap_closed_rows(front, m, start, p, origins)
            if p < k:
                rest, a, b = at(front, p + p * m), at(front, p + start * m), at(scaled, p)
                subtract_product(board, rest, m, a, b, m, m - p, k - p, p - start, hermitian)
            start = p
        if m == k and failures == k - p and threshold > 0.0:  # a root cannot delay
            threshold, failures = 0.0, 0
    return p


@inner
def _try_pivot(
    front: Array,
    scaled: Array,
    m: int,
    k: int,
    start: int,
    p: int,
    j: int,
    threshold: float,
    negligible: float,
    hermitian: bool,
) -> tuple[int, int]:
    """The size of the pivot that column j leads (0 if none), and its other column.

    The pivot's columns are left after those of ``scaled``, the open panel of L D.
    """
    x = at(scaled, (p - start) * m)
    current_column(x, front, front, scaled, m, start, p, j, hermitian)
    a, x[j] = x[j].real if hermitian else x[j], 0.0
    x_size = largest(at(x, p), m - p)
    if abs(a) <= negligible and x_size <= negligible:
        clear(at(x, p), m - p)
        return 1, j
    if abs(a) > negligible and abs(a) >= threshold * x_size:
        x[j] = a
        return 1, j
    other = place_of_largest(x, p, k)
    b = x[other]
    if not abs(b) > negligible:
        x[j] = a
        return int(a != 0.0 and abs(a) >= threshold * x_size), j
    y = at(x, m)
    current_column(y, front, front, scaled, m, start, p, other, hermitian)
    c, across = y[other].real if hermitian else y[other], mirrored(b, hermitian)
    x[other] = y[other] = y[j] = 0.0
    x_size, y_size = largest(at(x, p), m - p), largest(at(y, p), m - p)
    x[j], x[other], y[j], y[other] = a, b, across, c
    # [a b; b c]⁻¹ = [γ -1; -1 α] / ((αγ - 1) b), which cannot overflow as a c - b² can.
    alpha, gamma = a / across, c / b
    growth = max(abs(gamma) * x_size + y_size, x_size + abs(alpha) * y_size)
    cancels = not abs(alpha * gamma - 1.0) >= 0.5 * max(1.0, abs(alpha * gamma))
    return (0 if cancels or not threshold * growth <= abs((alpha * gamma - 1.0) * b) else 2), other


@inner
def _divide(
    labels: Array, front: Array, x: Array, m: int, p: int, size: int, hermitian: bool, pivots: Array
) -> None:
    """Record the pivot at p, and turn its columns x of L D into those of L."""
    out, below = at(front, p * m), p + size
    a, entry = x[p], 2 * int(labels[p].real)
    pivots[entry], out[p] = a, 1.0
    if size == 1:
        multiple(at(out, below), 1.0 / a if a != 0.0 else 0.0, at(x, below), m - below)
        return
    b, c = x[p + 1], x[m + p + 1]
    pivots[entry + 1], pivots[2 * int(labels[p + 1].real)] = b, c
    out[p + 1], out[m + p + 1] = 0.0, 1.0
    across = mirrored(b, hermitian)
    alpha, gamma = a / across, c / b
    left, right = 1.0 / ((alpha * gamma - 1.0) * across), 1.0 / ((alpha * gamma - 1.0) * b)
    multiple(at(out, below), gamma * left, at(x, below), m - below)
    add_multiple(at(out, below), -left, at(x, m + below), m - below)
    multiple(at(out, m + below), alpha * right, at(x, m + below), m - below)
    add_multiple(at(out, m + below), -right, at(x, below), m - below)
