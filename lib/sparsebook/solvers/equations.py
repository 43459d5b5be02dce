"""A matrix together with an approximate inverse: all that judging a solution needs.

Every engine, and the ranks too, are judged through this one class.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.lazy import cached
from sparsebook.solvers.residuals import (
    COMPONENTWISE,
    NORMWISE,
    STRICT,
    measures,
    products,
    sparse_row_errors,
)

EPSILON = float(np.finfo(float).eps)
GOOD = 32 * EPSILON  # a componentwise backward error that is not worth a step of refinement


class Audit(NamedTuple):
    """A block x, its residual, |A| |x| + |b|, and the table of ``residuals.measures``."""

    x: Array
    residual: Array
    size: Array
    table: Array


@dataclass(eq=False)
class Equations:
    """A x = b, or Aᵀ x = b if ``transposed``. Blocks of columns are C-contiguous.

    ``row_sums`` and ``col_sums`` are those of |A|. ``row`` and ``col`` scale A as the factor does,
    to a largest entry of about ``largest``. ``substitute(b, transposed)`` makes a new block. With
    ``total``, ``matrix`` is one rank's share of the entries, and that sums a block over all ranks;
    everything else is whole, and the same on each.
    """

    matrix: Csc
    row_sums: Array
    col_sums: Array
    row: Array
    col: Array
    substitute: Callable[[Array, bool], Array]
    largest: float = 1.0
    total: Callable[[Array], Array] | None = None
    transposed: bool = False
    is_matched: bool = True  # whether that scaling is as good as a matching's
    is_symmetric: bool = False  # then the quicker product with Aᵀ serves for A
    # What ``condition`` has found out, and keeps here.
    probed: tuple[float, float] | None = None
    intrinsic: float | None = None

    @property
    def n(self) -> int:
        return len(self.row)

    @cached
    def T(self) -> "Equations":
        """The transposed equations."""
        return replace(
            self,
            row_sums=self.col_sums,
            col_sums=self.row_sums,
            row=self.col,
            col=self.row,
            transposed=not self.transposed,
            probed=None,
        )

    def solve(self, b: Array) -> Array:
        """The bare substitution."""
        if b.dtype.kind == self.matrix.val.dtype.kind:
            return self.substitute(b, self.transposed)
        return in_parts(lambda y: self.substitute(y, self.transposed), b, False)

    def multiply(self, x: Array) -> tuple[Array, Array]:
        """A x and |A| |x|."""
        y, size = products(self.matrix, x, self.transposed or self.is_symmetric)
        return (y, size) if self.total is None else (self.total(y), self.total(size))

    def audit(self, x: Array, b: Array) -> Audit:
        """How well x solves the equations. x and b are of one number type."""
        residual, size = self.multiply(x)
        table = measures(residual, size, x, b, self.row_sums, self.row)
        if max(table[:, STRICT].tolist(), default=0.0) > GOOD and not b.all():
            # The usual size of an unknown: the less of what the user's units and ours suggest.
            sizes, units = np.abs(x), self.col[:, None]
            usual = np.minimum(sizes.max(axis=0), units * (sizes / units).max(axis=0))
            errors = sparse_row_errors(residual, size, b, self.multiply(usual)[1], self.row_sums)
            table[:, COMPONENTWISE] = np.fmax(errors, table[:, NORMWISE])
        return Audit(x, residual, size, table)


def in_parts(apply: Callable[[Array], Array], b: Array, is_complex: bool) -> Array:
    """A linear map of a block. If the map is real, a complex block goes as twice the columns."""
    if is_complex or b.dtype.kind != "c":
        return apply(b)
    return apply(np.ascontiguousarray(b).view(float)).view(complex)
