"""The BFGS method with a memory of one step, which costs two more arrays than steepest descent."""

from collections.abc import Callable

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.imaging.strips import sum_strips

_RETREAT, _MOST_RETREATS = 0.3, 12


class Descent:
    """Minimises f over planes x, in place. ``evaluate(x, gradient)`` returns f(x).

    The preconditioner P is diagonal: a factor for each channel times one for each pixel.
    """

    def __init__(
        self,
        evaluate: Callable[[Array, Array], float],
        x: Array,
        preconditioner: tuple[Array, Array],
        threads: int,
    ) -> None:
        self.evaluate, self.x, self.threads = evaluate, x, threads
        self.P = tuple(factors.astype(x.dtype, order="C") for factors in preconditioner)
        self.gradient, self.previous, self.s = (np.zeros_like(x) for _ in range(3))
        self.value, self.scale = evaluate(x, self.gradient), 1.0

    def step(self) -> bool:
        """Lower f; False if rounding leaves no way to."""
        arrays = self.gradient, self.previous, *self.P
        sy, sg, yPy, yPg = sum_strips(_products, self.s, self.threads, *arrays)
        a = b = 0.0
        if sy > 0 and yPy > 0:
            self.scale, a = sy / yPy, sg / sy
            b = (yPg - a * yPy) / yPy
        sum_strips(_advance, self.s, self.threads, *arrays, self.scale, a, a - b, self.x)
        self.gradient, self.previous = self.previous, self.gradient
        for _ in range(_MOST_RETREATS):
            value = self.evaluate(self.x, self.gradient)
            if value <= self.value:
                has_fallen, self.value = value < self.value, value
                return has_fallen
            self.x -= self.s
            self.s *= _RETREAT
            self.x += self.s
        self.x -= self.s
        self.s[:], self.gradient[:] = 0, self.previous
        return False

    def refresh(self, channel_factors: Array) -> None:
        """Go on with an f that has changed a little, and keep what is known of its curvature."""
        self.P[0][:] = channel_factors
        self.previous -= self.gradient
        self.value = self.evaluate(self.x, self.gradient)
        self.previous += self.gradient


@kernel(reassociate=True)
def _products(
    first: int, end: int, s: Array, g: Array, previous: Array, channel: Array, pixel: Array
) -> tuple[float, float, float, float]:
    """s·y, s·g, y·Py and y·Pg, where y is the change of the gradient g."""
    sy = sg = yPy = yPg = 0.0
    for c in range(len(s)):
        for i in range(first, end):
            for j in range(s.shape[2]):
                y = g[c, i, j] - previous[c, i, j]
                Py = channel[c] * pixel[i, j] * y
                sy += s[c, i, j] * y
                sg += s[c, i, j] * g[c, i, j]
                yPy += Py * y
                yPg += Py * g[c, i, j]
    return sy, sg, yPy, yPg


@kernel(reassociate=True)
def _advance(
    first: int,
    end: int,
    s: Array,
    g: Array,
    previous: Array,
    channel: Array,
    pixel: Array,
    scale: float,
    a: float,
    b: float,
    x: Array,
) -> None:
    """s = -scale P (g - a y) - b s, and x += s."""
    real = s.dtype.type
    for c in range(len(s)):
        new, old, kept = real(scale * channel[c] * (a - 1)), real(scale * channel[c] * a), real(b)
        for i in range(first, end):
            for j in range(s.shape[2]):
                move = pixel[i, j] * (new * g[c, i, j] - old * previous[c, i, j])
                s[c, i, j] = move - kept * s[c, i, j]
                x[c, i, j] += s[c, i, j]
