"""A blur as a linear operator, which is never stored."""

import inspect
import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsebook.core.checks import as_choice, as_threads
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.gallery.sampling import (
    BOUNDARIES,
    ROUNDING,
    as_image_shape,
    estimate_entries,
    sampling_matrix,
)
from sparsebook.data.limits import require_memory
from sparsebook.imaging.blurs import Exposure, Spread
from sparsebook.imaging.convolution import from_taps
from sparsebook.imaging.motion import is_affine
from sparsebook.imaging.strips import Blur
from sparsebook.imaging.warps import Affine, Sampled, pixel_batches

_PADDING: dict[str, Any] = {"edge": "edge", "reflect": "symmetric", "wrap": "wrap"}
_KEPT_WEIGHTS = 1 << 24  # of a function psf(x, y), which is slow to ask again


def blur_operator(
    shape: tuple[int, ...],
    blur: Any,
    *,
    times: Any = None,
    centre: Any = None,
    sampling: str = "bilinear",
    boundary: str = "unknown",
    threads: int | None = None,
) -> "BlurOperator":
    """The H of ``blur_matrix`` or ``psf_matrix`` and its exact transpose, without the matrix.

    Parameters
    ----------
    shape : (height, width)
    blur : motion, array or callable
        A motion ``blur(r, t)`` as for ``blur_matrix``, or a point-spread function as for
        ``psf_matrix``. A translation or a single point-spread function is applied by FFT.
    times, sampling
        Of a motion, as for ``blur_matrix``.
    centre : (x, y), optional
        Of the motion in the image, or of the point-spread function.
    boundary : {"unknown", "edge", "reflect", "wrap", "zero"}
        As for ``blur_matrix``, but the default suits a photograph. With ``"unknown"``, ``H @ x``
        is zero at pixels that saw the outside, and ``restore`` estimates what they saw.
    threads : int, optional
        For its products, and for ``restore``. They may call your own function at the same time.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Of order height · width. Its ``tocsr()`` builds the matrix.

    Examples
    --------
    >>> import sparsebook as sb
    >>> H = sb.blur_operator((1, 4), [[0.5, 0.25, 0.25]], boundary="wrap")
    >>> (H @ [4, 8, 4, 4]).round(9).tolist(), (H.T @ [4, 8, 4, 4]).round(9).tolist()
    ([6.0, 5.0, 5.0, 4.0], [5.0, 5.0, 6.0, 4.0])
    """
    size, threads = as_image_shape(shape), as_threads(threads)
    boundary = as_choice(boundary, BOUNDARIES, "boundary")
    if callable(blur) and _is_motion(blur):
        exposure = Exposure(size, blur, times, centre, sampling)
        return BlurOperator(exposure, _moving(exposure, threads), boundary)
    if times is not None or sampling != "bilinear":
        raise InputError("times and sampling apply to a motion, not to a point-spread function")
    spread = Spread(size, blur, centre, _KEPT_WEIGHTS)
    bilinear = spread.sampling == "bilinear"
    if spread.taps is None:
        core: Blur = Sampled(size, spread.sample, spread.count, bilinear, threads)
    else:
        core = from_taps(size, spread.offsets, spread.taps, bilinear, threads)
    return BlurOperator(spread, core, boundary)


class BlurOperator(LinearOperator):
    """What ``blur_operator`` returns. ``core`` blurs a scene that has margins."""

    def __init__(self, model: Exposure | Spread, core: Blur, boundary: str) -> None:
        super().__init__(np.dtype(float), (math.prod(core.frame),) * 2)
        what = f"a blur that sees {core.scene[0]:.6g} x {core.scene[1]:.6g} pixels"
        require_memory(16 * math.prod(core.scene), what, "check the motion, or shrink the image")
        self.model, self.core, self.boundary = model, core, boundary
        self.closed = _Closed(core, boundary)

    def tocsr(self) -> sp.csr_array:
        """H as a matrix."""
        return sampling_matrix(*self._description())

    def entries(self) -> int:
        """The number of entries of that matrix, estimated from a thousand rows."""
        return estimate_entries(*self._description())

    @cached_property
    def sees_outside(self) -> Array:
        """The pixels whose rows are empty because the boundary is unknown."""
        if self.boundary != "unknown":
            return np.zeros(self.core.frame, bool)
        outside, seen = np.ones((1, *self.core.scene)), np.empty((1, *self.core.frame))
        outside[self.core.inside] = 0
        self.core.support().forward(outside, seen)
        return seen[0] > ROUNDING

    def _description(self) -> tuple[Any, ...]:
        model = self.model
        return model.shape, model.sample, model.count, model.sampling, self.boundary

    def _matmat(self, X: Array) -> Array:
        return self._product(X, False)

    def _rmatmat(self, X: Array) -> Array:
        return self._product(X, True)

    def _rmatvec(self, x: Array) -> Array:
        return self._product(x.reshape(-1, 1), True)

    def _product(self, X: Any, transposed: bool) -> Array:
        if np.iscomplexobj(X):
            return self._product(X.real, transposed) + 1j * self._product(X.imag, transposed)
        columns = X.toarray() if sp.issparse(X) else X
        planes = np.array(columns.T, float, order="C").reshape(-1, *self.core.frame)
        out = np.empty_like(planes)
        if transposed:
            planes[:, self.sees_outside] = 0
            self.closed.transpose(planes, out)
        else:
            self.closed.forward(planes, out)
            out[:, self.sees_outside] = 0
        return out.reshape(-1, self.shape[0]).T


class _Closed(Blur):
    """A blur whose margins are filled from the image by a rule, or else are black."""

    def __init__(self, core: Blur, boundary: str) -> None:
        super().__init__(core.frame, ((0, 0), (0, 0)), core.threads)
        self.core, self.padding = core, _PADDING.get(boundary, "constant")

    def forward(self, scene: Array, frame: Array) -> None:
        self.core.forward(np.pad(scene, ((0, 0), *self.core.margins), self.padding), frame)

    def transpose(self, frame: Array, scene: Array) -> None:
        wider = np.empty((len(frame), *self.core.scene), frame.dtype)
        self.core.transpose(frame, wider)
        if self.padding != "constant":
            for axis, (before, after), size in zip(
                (1, 2), self.core.margins, self.frame, strict=True
            ):
                lines = np.moveaxis(wider, axis, 0)
                origin = before + np.pad(np.arange(size), (before, after), self.padding)
                for k in np.flatnonzero(origin != np.arange(len(origin))):
                    lines[origin[k]] += lines[k]
        scene[:] = wider[self.core.inside]


def _is_motion(function: Any) -> bool:
    """Whether it is ρ(r, t) or psf(x, y): by its parameters' names, or else by what it returns."""
    try:
        names = list(inspect.signature(function).parameters)[:2]
    except (TypeError, ValueError):
        names = []
    if names in (["r", "t"], ["x", "y"]):
        return names == ["r", "t"]
    try:
        return all(np.shape(function(np.zeros((2, n)), 0.0)) == (2, n) for n in (1, 5))
    except Exception:  # a function of two numbers can fail on an array in any way
        return False


def _moving(exposure: Exposure, threads: int) -> Blur:
    """The fastest blur that takes the exposure's samples."""
    shape, count, bilinear = exposure.shape, exposure.count, exposure.sampling == "bilinear"
    maps = _affine_maps(exposure)
    if maps is not None and np.abs(maps[:, :, :2] - np.eye(2)).max() * max(shape) < ROUNDING:
        offsets = maps[:, :, 2].T.round(12)
        return from_taps(shape, offsets, np.full((1, 1, count), 1 / count), bilinear, threads)
    if maps is not None and bilinear:
        return Affine(shape, maps, threads)
    return Sampled(shape, exposure.sample, count, bilinear, threads)


def _affine_maps(exposure: Exposure) -> Array | None:
    """For each instant, the 2 x 3 matrix from (x, y, 1) to the point seen, if there is one."""
    height, width = exposure.shape
    sides = np.maximum([width - 1.0, height - 1.0], 1)
    seen = np.stack(exposure.sample(sides[0] * np.eye(3)[0], sides[1] * np.eye(3)[1])[:2], axis=1)
    maps = np.dstack([(seen[..., :2] - seen[..., 2:]) / sides, seen[..., 2]])
    if not is_affine(exposure.motion):
        for _, x, y in pixel_batches(0, height, width, exposure.count):
            seen = np.stack(exposure.sample(x, y)[:2], axis=1)
            if np.abs(seen - maps @ np.array([x, y, np.ones_like(x)])).max() > ROUNDING:
                return None
    return maps
