"""One step of each method in Malas, "Parallel Image Restoration", with its equation numbers."""

from dataclasses import dataclass, replace

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.feasibility.kernels import (
    PLAIN,
    accumulate,
    advance,
    by_side,
    excess,
    hybrid,
    squared_norm,
    step_length,
    violated_by,
)
from sparsebook.feasibility.problem import Problem, Settings, Weighting


@dataclass
class Violations:
    """The number of violated rows, Σ |δ| and Σ δ² over them, and the largest |δ|."""

    count: int
    total: float
    squares: float
    worst: float


class Method:
    """Measures a point, and then steps from it."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        n, m = problem.rows.shape
        self.problem, self.settings = problem, settings
        self.q = np.zeros(n)
        self.rows, self.delta = np.empty(m, np.int32), np.empty(m)

    def measure(self, x: Array) -> Violations:
        """The violations of x; ``rows`` and ``delta`` then begin with the violated rows."""
        problem = self.problem
        test = problem.lower, problem.upper, self.settings.tol
        found = Violations(*violated_by(*problem.matrix, x, *test, self.rows, self.delta))
        self.violated = self.rows[: found.count], self.delta[: found.count]
        return found

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        """Write the next point to ``out``; False if there is none."""
        raise NotImplementedError

    def move(self, x: Array, numerator: float, denominator: float, out: Array) -> bool:
        """out = clip(x - λ (numerator / denominator) q)."""
        step = step_length(self.settings.relaxation, numerator, denominator)
        advance(x, self.q, step, self.problem.low, self.problem.high, out)
        return step > 0


class Basic(Method):
    """BSCM: x ← x - λ μ q / ‖q‖², with q = Aᵀ π over all violated rows (Equations 3.4 and 3.5)."""

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        weights, mu = hybrid(by_side(self.violated[1]), *self.settings.weighting)
        accumulate(*self.problem.matrix, *self.violated, weights, self.q)
        return self.move(x, mu, squared_norm(self.q), out)


class Cimmino(Method):
    """x ← x - λ · the mean over violated rows of δᵢ Aᵢᵀ / ‖Aᵢ‖²."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        rows = problem.rows
        self.squares = np.bincount(rows.columns(), rows.val**2, rows.shape[1])

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        rows, delta = self.violated
        accumulate(*self.problem.matrix, rows, delta / self.squares[rows], PLAIN, self.q)
        return self.move(x, float(squared_norm(self.q) > 0), float(found.count), out)


class Blocked(Method):
    """A method that projects onto one surrogate constraint for each block of rows."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        (n, m), blocks = problem.rows.shape, problem.blocks
        self.block_of_row = (
            np.arange(m) * min(blocks, m) // m if isinstance(blocks, int) else blocks
        )
        self.members = np.argsort(self.block_of_row, kind="stable").astype(np.int32)
        self.starts = np.append(0, np.bincount(self.block_of_row).cumsum())
        self.work = np.zeros(n), np.empty(n + 1, np.int32), np.empty(n + 1)


class Sequential(Blocked):
    """SSCM: x ← x - λ d_k for each block in turn (Equations 3.9 and 3.10)."""

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        problem, settings = self.problem, self.settings
        out[:] = x
        return _sweep(
            *problem.matrix,
            (problem.lower, problem.upper, problem.low, problem.high),
            (self.starts, self.members),
            (settings.tol, settings.relaxation, settings.weighting),
            (self.rows, self.delta, *self.work),
            out,
        )


class Kaczmarz(Sequential):
    """x ← x - λ δᵢ Aᵢᵀ / ‖Aᵢ‖² for each row in turn (Equation 3.3): SSCM with one row a block."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(replace(problem, blocks=len(problem.lower)), settings)


class Parallel(Blocked):
    """Improved PSCM: x ← x - λ (Σ ‖d_k‖² / ‖Σ d_k‖²) Σ d_k (Equation 3.14)."""

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        return self.move(x, self.combine(found, False), squared_norm(self.q), out)

    def combine(self, found: Violations, by_count: bool) -> float:
        """q = Σ d_k, each times its number of violated rows if ``by_count``; returns Σ ‖d_k‖²."""
        count = found.count
        grouped = self.starts.copy(), np.empty(count, np.int32), np.empty(count)
        _group(*self.violated, self.block_of_row, *grouped)
        weighting = self.settings.weighting
        return _combine(*self.problem.matrix, *grouped, weighting, by_count, *self.work, self.q)


class YangMurty(Parallel):
    """The first PSCM: x ← x - λ Σ τ_k d_k, with τ_k the block's share of violated rows (3.13)."""

    def step(self, x: Array, found: Violations, out: Array) -> bool:
        self.combine(found, True)
        return self.move(x, float(squared_norm(self.q) > 0), float(found.count), out)


@inner
def _project(
    ptr: Array,
    idx: Array,
    val: Array,
    rows: Array,
    delta: Array,
    weighting: Weighting,
    dense: Array,
    columns: Array,
    values: Array,
) -> tuple[int, float, float]:
    """A block's q as a sparse vector, at a cost that does not depend on the number of columns.

    Returns the length of ``columns`` and ``values``, μ and ‖q‖². ``dense`` is zero and stays so.
    """
    weights, mu = hybrid(by_side(delta), *weighting)
    accumulate(ptr, idx, val, rows, delta, weights, dense)
    length, gamma = 0, 0.0
    for i in rows:
        for p in range(ptr[i], ptr[i + 1]):
            j = idx[p]
            value = dense[j]
            columns[length], values[length], dense[j] = j, value, 0.0
            length += value != 0
            gamma += value * value
    return length, mu, gamma


@kernel
def _sweep(
    ptr: Array,
    idx: Array,
    val: Array,
    sides: tuple[Array, ...],
    blocks: tuple[Array, Array],
    settings: tuple[float, float, Weighting],
    work: tuple[Array, ...],
    x: Array,
) -> bool:
    """Project x onto each block's surrogate constraint in turn; False if none gave a step."""
    lower, upper, low, high = sides
    starts, members = blocks
    tol, relaxation, weighting = settings
    rows, delta, dense, columns, values = work
    moved = False
    for block in range(len(starts) - 1):
        count = 0
        for k in range(starts[block], starts[block + 1]):
            i, y = members[k], 0.0
            for p in range(ptr[i], ptr[i + 1]):
                y += val[p] * x[idx[p]]
            rows[count], delta[count] = i, excess(y, lower[i], upper[i])
            count += abs(delta[count]) > tol
        if count == 0:
            continue
        length, mu, gamma = _project(
            ptr, idx, val, rows[:count], delta[:count], weighting, dense, columns, values
        )
        step = step_length(relaxation, mu, gamma)
        moved |= step > 0
        for k in range(length):
            j = columns[k]
            x[j] -= step * values[k]
            if len(low):
                x[j] = min(max(x[j], low[j]), high[j])
    return moved


@kernel
def _group(
    rows: Array, delta: Array, block_of_row: Array, starts: Array, by_block: Array, deltas: Array
) -> None:
    """Sort the violated rows by block, by counting."""
    for block in range(len(starts)):
        starts[block] = 0
    for i in rows:
        starts[block_of_row[i]] += 1
    for block in range(1, len(starts)):
        starts[block] += starts[block - 1]
    for k in range(len(rows) - 1, -1, -1):
        block = block_of_row[rows[k]]
        starts[block] -= 1
        by_block[starts[block]], deltas[starts[block]] = rows[k], delta[k]


@kernel
def _combine(
    ptr: Array,
    idx: Array,
    val: Array,
    starts: Array,
    rows: Array,
    delta: Array,
    weighting: Weighting,
    by_count: bool,
    dense: Array,
    columns: Array,
    values: Array,
    d: Array,
) -> float:
    """d += Σ d_k, each times its number of rows if ``by_count``; returns Σ ‖d_k‖²."""
    alpha = 0.0
    for block in range(len(starts) - 1):
        first, last = starts[block], starts[block + 1]
        length, mu, gamma = _project(
            ptr, idx, val, rows[first:last], delta[first:last], weighting, dense, columns, values
        )
        step = step_length(float(last - first) if by_count else 1.0, mu, gamma)
        alpha += step * step * gamma
        for k in range(length):
            d[columns[k]] += step * values[k]
    return alpha
