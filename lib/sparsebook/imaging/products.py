"""Whatever ``restore`` takes for H, behind one interface."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from sparsebook.core.checks import as_array, as_matrix, as_threads
from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import InputError
from sparsebook.imaging.operators import BlurOperator
from sparsebook.imaging.strips import Blur


class Products:
    """H as the blur ``square``, and as ``wide``, whose scene has margins if they are unknown.

    ``rows`` is H by rows if it is a matrix. ``has_row`` marks the pixels whose row is not empty,
    and ``gain`` is the largest sum of the magnitudes in a row, or an estimate of it.
    """

    def __init__(self, H: Any, shape: tuple[int, int], needs_rows: bool) -> None:
        self.rows: Csc | None = None
        if isinstance(H, BlurOperator) and H.core.frame != shape:
            raise InputError(f"H is for images of shape {H.core.frame}, but this one has {shape}")
        if isinstance(H, BlurOperator) and needs_rows:
            H = H.tocsr()
        if not hasattr(H, "matvec"):
            self.rows = as_matrix(H, name="H", square=True, real=True, transposed=True)
            H = self.rows.to_scipy().T
        elif needs_rows:
            raise InputError("only method='auto' takes a LinearOperator; the others need a matrix")
        if tuple(H.shape) != (shape[0] * shape[1],) * 2:
            raise InputError(
                f"H is {H.shape[0]} x {H.shape[1]}, but the image has {shape[0]} x {shape[1]} = "
                f"{shape[0] * shape[1]} pixels"
            )
        if isinstance(H, BlurOperator):
            self.square: Blur = H.closed
            self.wide = H.core if H.boundary == "unknown" else H.closed
        else:
            self.square = self.wide = _Foreign(H, shape)
        sizes = self._row_sizes(~H.sees_outside if isinstance(H, BlurOperator) else True)
        self.gain = float(sizes.max())
        self.has_row = sizes > (1e-12 * self.gain if self.rows is None else 0)
        if not self.has_row.any():
            raise InputError("H has no entries, so the blurred image says nothing")
        if self.rows is None and not isinstance(H, BlurOperator):
            self._check_transpose()

    def times(self, plane: Array) -> Array:
        """H x in double precision. It means nothing where H has no row."""
        out = np.empty((1, *self.square.frame))
        self.square.forward(np.array(plane[None], float, order="C", copy=None), out)
        return out[0]

    def transpose_times(self, plane: Array) -> Array:
        """Hᵀ y, for y that is zero where H has no row."""
        out = np.empty((1, *self.square.frame))
        self.square.transpose(plane[None], out)
        return out[0]

    def _row_sizes(self, is_inside: Array | bool) -> Array:
        if self.rows is not None:
            sizes, is_filled = np.zeros(self.rows.shape[1]), np.diff(self.rows.ptr) > 0
            sizes[is_filled] = np.add.reduceat(np.abs(self.rows.val), self.rows.ptr[:-1][is_filled])
            return sizes.reshape(self.square.frame)
        sizes = np.abs(self.times(np.ones(self.square.frame))) * is_inside
        if isinstance(self.square, _Foreign) or sizes.max() < 1e-9:  # a row's sum may cancel
            probe = np.random.default_rng(0).uniform(-1, 1, self.square.frame)
            sizes = np.maximum(sizes, np.abs(self.times(probe)) * is_inside)
        return sizes

    def _check_transpose(self) -> None:
        x, y = np.random.default_rng(0).standard_normal((2, *self.square.frame))
        forward = self.times(x)
        y = (y * self.gain + forward) * self.has_row
        try:
            there, back = np.sum(forward * y), np.sum(x * self.transpose_times(y))
        except (NotImplementedError, TypeError) as error:
            raise InputError(f"H needs its transpose, rmatvec ({error})") from None
        if abs(there - back) > 0.05 * np.linalg.norm(forward) * np.linalg.norm(y):
            raise InputError(
                f"H's rmatvec is not its transpose: y·Hx is {there:.6g}, and x·Hᵀy is {back:.6g}"
            )


class _Foreign(Blur):
    """A matrix, or a user's operator, whose products are checked."""

    def __init__(self, H: Any, shape: tuple[int, int]) -> None:
        super().__init__(shape, ((0, 0), (0, 0)), as_threads(None))
        if hasattr(H, "matvec"):
            operator = aslinearoperator(H)
            self.apply = lambda x: as_array(operator.matvec(x), "(H @ x)")
            self.apply_transpose = lambda y: as_array(operator.rmatvec(y), "(H.T @ y)")
        else:
            self.apply, self.apply_transpose = H.dot, H.T.dot

    def forward(self, scene: Array, frame: Array) -> None:
        for x, y in zip(scene, frame, strict=True):
            y[:] = self.apply(x.astype(float).ravel()).reshape(self.frame)

    def transpose(self, frame: Array, scene: Array) -> None:
        for x, y in zip(scene, frame, strict=True):
            x[:] = self.apply_transpose(y.astype(float).ravel()).reshape(self.frame)
