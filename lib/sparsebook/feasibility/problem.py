"""The checked form of a feasibility problem and of its settings."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.checks import as_array, as_choice, as_integer, as_matrix, as_number
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError

TOL = 1e-8
MAX_ITER = 100_000
RELAXATION = 1.7
WEIGHT = 0.5
SIDES = "together"
BLOCKS = 4

Weighting = tuple[float, bool]  # w₁, and whether each side's weights add up to 1 on their own


@dataclass(frozen=True, eq=False)
class Problem:
    """lower ≤ A x ≤ upper and low ≤ x ≤ high, with a start ``x0`` within the bounds.

    ``rows`` is A by rows, and the bounds are empty if there are none. No step can help an empty
    row whose sides exclude 0, so its sides are infinite here and its violation is kept apart.
    ``blocks`` is a number of contiguous blocks of rows, or the block of each row, counted from 0.
    """

    rows: Csc
    lower: Array
    upper: Array
    x0: Array
    low: Array
    high: Array
    empty_row_violation: float = 0.0
    blocks: int | Array = BLOCKS

    @property
    def matrix(self) -> tuple[Array, Array, Array]:
        """The arrays of A, as kernels take them."""
        return self.rows.ptr, self.rows.idx, self.rows.val


@dataclass(frozen=True)
class Settings:
    """The stopping test, the relaxation λ and the weights of Equation 3.6."""

    tol: float
    max_iter: int
    relaxation: float
    weight: float
    sides: str

    @property
    def weighting(self) -> Weighting:
        """The weights' options, as kernels take them."""
        return self.weight, self.sides == "separate"


def as_problem(
    A: MatrixLike, lower: Any, upper: Any, x0: Any = None, bounds: Any = None, blocks: Any = BLOCKS
) -> Problem:
    """Check the arguments of ``feasible_point`` that state the problem."""
    rows = as_matrix(A, real=True, transposed=True)
    n, m = rows.shape
    lower, upper = _as_interval(lower, upper, m, "lower", "upper")
    start = _as_vector(None if x0 is None else as_array(x0, "x0"), n, "x0", 0.0)
    low = high = np.empty(0)
    if bounds is not None:
        if not isinstance(bounds, tuple | list) or len(bounds) != 2:
            raise InputError("bounds must be a pair (low, high) of numbers, vectors or None")
        low, high = _as_interval(bounds[0], bounds[1], n, "bounds[0]", "bounds[1]")
        start = start.clip(low, high)
    empty = np.flatnonzero(rows.ptr[1:] == rows.ptr[:-1])
    violation = np.maximum(lower[empty], -upper[empty]).max(initial=0.0)
    if len(empty):
        lower, upper = lower.copy(), upper.copy()
        lower[empty], upper[empty] = -math.inf, math.inf
    return Problem(rows, lower, upper, start, low, high, float(violation), _as_blocks(blocks, m))


def as_settings(
    tol: Any = TOL,
    max_iter: Any = MAX_ITER,
    relaxation: Any = RELAXATION,
    weight: Any = WEIGHT,
    sides: Any = SIDES,
) -> Settings:
    """Check the arguments of ``feasible_point`` that steer the iteration."""
    if as_number(relaxation, "relaxation", 0, 2) in (0, 2):
        raise InputError(f"relaxation must lie strictly between 0 and 2, not {relaxation!r}")
    return Settings(
        as_number(tol, "tol", 0),
        as_integer(max_iter, "max_iter"),
        float(relaxation),
        as_number(weight, "weight", 0, 1),
        as_choice(sides, ("together", "separate"), "sides"),
    )


def check_callback(callback: Any) -> None:
    """Refuse anything but a function or None."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")


def _as_vector(values: Any, n: int, name: str, default: float) -> Array:
    """A vector of length ``n``, which may be the caller's own, from a vector, a number or None."""
    array = as_array(default if values is None else values, name, allow_infinite=True)
    if array.shape not in ((), (n,)):
        raise InputError(f"{name} must be a number or have shape ({n},), but it has {array.shape}")
    return array if array.ndim else np.full(n, array)


def _as_blocks(blocks: Any, m: int) -> int | Array:
    if np.ndim(blocks) == 0:
        return as_integer(blocks, "blocks", 1)
    labels = np.asarray(blocks)
    if labels.shape != (m,) or (m > 0 and labels.dtype.kind not in "iu"):
        raise InputError(
            f"blocks must be a count or {m} integer labels, one for each row, "
            f"not {labels.dtype} of shape {labels.shape}"
        )
    return np.unique(labels, return_inverse=True)[1]


def _as_interval(first: Any, second: Any, n: int, *names: str) -> tuple[Array, Array]:
    low, high = _as_vector(first, n, names[0], -math.inf), _as_vector(second, n, names[1], math.inf)
    empty = (low > high) | (low == math.inf) | (high == -math.inf)
    if empty.any():
        i = empty.argmax()
        raise InputError(
            f"no number lies between {names[0]}[{i}] = {low[i]} and {names[1]}[{i}] = {high[i]}"
        )
    return low, high
