"""Right-hand sides of any shape, number type and width, as blocks that a factor can take."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix, as_right_hand_side
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.solvers.verdict import Verdict

_COPIES = 16  # of a block, that refining and judging it may hold at once


class Columns:
    """A checked b, dense or sparse, of the number type that x will have."""

    def __init__(self, b: Any, n: int, is_complex: bool, name: str = "b") -> None:
        if not isinstance(b, np.ndarray) and sp.issparse(b) and b.ndim == 2:
            if b.shape[0] != n:
                raise InputError(f"{name} must have shape ({n},) or ({n}, k), but it has {b.shape}")
            b = as_matrix(b, name=name).to_scipy()
        else:
            b = as_right_hand_side(b, n, name, real=False)
        self.shape, self.dtype = b.shape, np.dtype(complex) if is_complex else b.dtype
        self._block = b[:, None] if b.ndim == 1 else b

    def slices(self, room: float) -> Iterator[Array]:
        """Dense blocks, each narrow enough to be solved within ``room`` bytes."""
        n, count = self._block.shape
        width = max(int(min(room / (_COPIES * self.dtype.itemsize * max(n, 1)), count)), 1)
        for start in range(0, max(count, 1), width):
            part = self._block if width >= count else self._block[:, start : start + width]
            yield np.ascontiguousarray(part.toarray() if sp.issparse(part) else part, self.dtype)

    def solved(
        self, solve: Callable[[Array], Verdict], room: float, sparse: bool = False
    ) -> Verdict:
        """The solutions of all slices together, with the verdict of the worst."""
        if not sparse and self._block.shape[1] == 1 and isinstance(self._block, np.ndarray):
            part = solve(self._block.astype(self.dtype, copy=False))
            return Verdict(part.x.reshape(self.shape), *part[1:])
        x: Any = [] if sparse else None
        worst, errors, start, excused = None, [], 0, 0.0
        for block in self.slices(room):
            part = solve(block)
            if sparse:
                x.append(sp.csc_array(part.x))
            elif block.shape == self._block.shape:
                x = part.x
            else:
                x = np.empty(self._block.shape, self.dtype) if x is None else x
                x[:, start : start + block.shape[1]] = part.x
            start, excused = start + block.shape[1], max(excused, part.excused)
            errors.append((part.backward_error, part.steps, part.componentwise_error))
            grade = part.is_fatal, bool(part.concern), part.componentwise_error
            worst = max(worst, (*grade, part.concern)) if worst else (*grade, part.concern)
        assert worst is not None
        x = sp.hstack(x, format="csc") if sparse else x.reshape(self.shape)
        backward, steps, componentwise = map(max, zip(*errors, strict=True))
        return Verdict(x, backward, steps, componentwise, worst[-1], worst[0], excused)
