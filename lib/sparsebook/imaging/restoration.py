"""Restoring a blurred image, as a feasibility problem or with regularisation."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.checks import as_array, as_choice, as_integer, as_matrix, as_number
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import ConvergenceWarning, InputError
from sparsebook.feasibility.driver import METHODS, search
from sparsebook.feasibility.kernels import multiply
from sparsebook.feasibility.problem import Problem, as_settings, check_callback
from sparsebook.imaging.levels import as_image, colour_count, estimate_noise, to_type, usual_range
from sparsebook.imaging.variation import regularised

_THESIS_TOLERANCE = 0.05
_LEAST_NOISE = 1e-3  # of the brightest level; about the rounding error of eight bits


@dataclass(frozen=True, eq=False)
class Restoration:
    """The outcome of ``restore``. Levels are in the units of the blurred image.

    Attributes
    ----------
    image : ndarray
        With the shape and type of the blurred image.
    converged : bool
        Whether ``max_residual`` is within ``epsilon``; without one, whether the image has settled.
    iterations : int
        Steps in all.
    max_residual : float
        The largest difference between the blurred image and ``H`` times ``image``.
    epsilon : float or None
        The largest residual that was allowed.
    noise : float
        The standard deviation of the noise, as given or as estimated.
    """

    image: Array
    converged: bool
    iterations: int
    max_residual: float
    epsilon: float | None
    noise: float

    def __repr__(self) -> str:
        return (
            f"Restoration({self.image.dtype} image of shape {self.image.shape}, "
            f"converged={self.converged}, iterations={self.iterations}, "
            f"max_residual={self.max_residual:.3g}, noise={self.noise:.3g})"
        )


def restore(
    blurred: Any,
    H: MatrixLike,
    tolerance: float | None = None,
    *,
    noise: float | None = None,
    method: str = "auto",
    value_range: tuple[float, float] | None = None,
    max_iter: int | None = None,
    callback: Callable[[int], Any] | None = None,
) -> Restoration:
    """Estimate the image x that the blur ``H`` turned into ``blurred``.

    By default the noise is estimated, and x balances the fit against its total variation; this
    suits photographs. With a ``tolerance`` or a ``noise`` level, x must also satisfy
    ``|H x - blurred| <= ε`` at every pixel. If ``"auto"`` finds no such image, it warns and
    returns the regularised one.

    Parameters
    ----------
    blurred : array of shape (height, width) or (height, width, channels)
        Grey or colour, integer or float. Alpha, the last of two or four channels, is kept as it is.
    H : sparse matrix of order height · width
        From ``blur_matrix``, ``psf_matrix`` or ``gallery.blur``. Empty rows are ignored.
    tolerance : float, optional
        ε as a fraction of the mean of ``blurred``.
    noise : float, optional
        The standard deviation σ of the noise, in the image's units; more gives a smoother image.
        Without a ``tolerance``, ε = σ (1 + √(2 ln N)), which N noisy values are unlikely to exceed.
    method : str
        ``"auto"``, or another method of ``feasible_point``. Those start from black, do not
        regularise, and take a tolerance of 0.05 by default.
    value_range : (low, high), optional
        The range of x. By default that of an 8- or 16-bit type, or else the first of 0..1, 0..255
        and 0..65535 that fits ``blurred``.
    max_iter : int, optional
        The most steps for each stage and channel: 2,000 for ``"auto"``, otherwise 20,000.
    callback : callable, optional
        Called after each step with the number of steps so far.

    Returns
    -------
    Restoration
        With ``image``, ``converged``, ``iterations``, ``max_residual``, ``epsilon`` and ``noise``.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> sharp = np.kron([[0.2, 0.9], [0.7, 0.1]], np.ones((12, 12)))
    >>> H = sb.blur_matrix(sharp.shape, sb.motion.translation((5, 2)))
    >>> r = sb.restore((H @ sharp.ravel()).reshape(sharp.shape), H)
    >>> r.converged, bool(abs(r.image - sharp).mean() < 0.01)
    (True, True)
    """
    as_choice(method, METHODS, "method")
    if max_iter is None:
        max_iter = 2_000 if method == "auto" else 20_000
    noise = None if noise is None else _as_level(noise, "noise")
    task = _Task(as_image(blurred, "blurred"), H, noise, value_range, max_iter, callback)
    if tolerance is None and noise is None and method != "auto":
        tolerance = _THESIS_TOLERANCE
    epsilon = None if tolerance is None and noise is None else task.epsilon(tolerance)
    if method == "auto":
        x, settled = task.regularise(is_estimate=noise is None)
    else:
        x, settled = np.zeros_like(task.g), False
    if epsilon is not None:
        closer = task.satisfy(x, epsilon, method)
        if method != "auto" or task.fits(closer, epsilon):
            x = closer
    converged = settled if epsilon is None else task.fits(x, epsilon)
    result = task.result(x, converged, epsilon)
    if not converged:
        warnings.warn(_shortfall(result, method), ConvergenceWarning, stacklevel=2)
    return result


class _Task:
    """The problem in planes g of shape (channels, height, width), with levels in ``unit``s.

    H is scaled to a largest row sum of 1, so x is in ``x_unit``s.
    """

    def __init__(
        self,
        image: Array,
        H: MatrixLike,
        noise: float | None,
        value_range: Any,
        max_iter: Any,
        callback: Any,
    ) -> None:
        rows = as_matrix(H, name="H", square=True, real=True, transposed=True)
        height, width = image.shape[:2]
        if rows.shape[0] != height * width:
            raise InputError(
                f"H has order {rows.shape[0]}, but the image has {height} x {width} = "
                f"{height * width} pixels"
            )
        if rows.nnz == 0:
            raise InputError("H has no entries, so the blurred image says nothing")
        check_callback(callback)
        self.source, self.callback, self.iterations = image, callback, 0
        self.settings = as_settings(max_iter=as_integer(max_iter, "max_iter"))
        self.is_used = rows.ptr[1:] > rows.ptr[:-1]
        gain = float(np.add.reduceat(np.abs(rows.val), rows.ptr[:-1][self.is_used]).max())
        planes = np.atleast_3d(image).transpose(2, 0, 1)[: colour_count(image)]
        planes = np.array(planes, float, order="C")
        self.unit = float(np.abs(planes).max()) or 1.0
        self.x_unit = self.unit / gain
        self.step = 0.0 if image.dtype.kind == "f" else 1 / self.unit
        self.rows, self.g = rows.with_values(rows.val / gain), planes / self.unit
        self.sigma = estimate_noise(self.g) if noise is None else noise / self.unit
        usual = usual_range(planes, image.dtype, gain, self.sigma * self.unit)
        self.range = _as_range(value_range) or usual
        self.bounds = self.range[0] / self.x_unit, self.range[1] / self.x_unit

    def tick(self) -> None:
        self.iterations += 1
        if self.callback is not None:
            self.callback(self.iterations)

    def epsilon(self, tolerance: float | None) -> float:
        """The largest residual to allow: from the tolerance, or else from the noise."""
        if tolerance is not None:
            return _as_level(tolerance, "tolerance") * float(np.abs(self.g).mean())
        peak = 1 + math.sqrt(2 * math.log(self.g.size))
        return peak * math.hypot(self.sigma, self.step / math.sqrt(12))

    def regularise(self, is_estimate: bool) -> tuple[Array, bool]:
        """The regularised planes and whether they have settled; an estimated σ is revised."""
        level = max(self.sigma, self.step / math.sqrt(12), _LEAST_NOISE)
        x, level, settled = regularised(
            self.rows,
            self.g,
            self.bounds,
            level,
            is_estimate=is_estimate,
            max_iter=self.settings.max_iter,
            tick=self.tick,
        )
        self.sigma = level if is_estimate else self.sigma
        return x, settled

    def satisfy(self, start: Array, epsilon: float, method: str) -> Array:
        """Seek |H x - g| ≤ ε in each plane, with room for rounding x to integers."""
        rounding = 0.5 / self.x_unit if self.step else 0.0
        width = np.where(self.is_used, max(epsilon - rounding, epsilon / 2), np.inf)
        n = len(width)
        low, high = np.full(n, self.bounds[0]), np.full(n, self.bounds[1])
        x = start.clip(*self.bounds)
        for plane, g in zip(x.reshape(-1, n), self.g.reshape(-1, n), strict=True):
            problem = Problem(self.rows, g - width, g + width, plane, low, high)
            plane[:] = search(problem, method, self.settings, lambda k, *_: k and self.tick())[0]
        return x

    def levels(self, x: Array) -> Array:
        """x in the range and type of the result."""
        return to_type((x * self.x_unit).clip(*self.range), self.source.dtype)

    def residual(self, x: Array) -> float:
        """The largest residual of x as it will be returned."""
        y, worst = np.empty(len(self.is_used)), 0.0
        for plane, g in zip(self.levels(x).astype(float) / self.x_unit, self.g, strict=True):
            multiply(self.rows.ptr, self.rows.idx, self.rows.val, plane.ravel(), y)
            worst = max(worst, np.abs(y - g.ravel())[self.is_used].max())
        return float(worst)

    def fits(self, x: Array, epsilon: float) -> bool:
        precision = 0.0 if self.step else float(np.finfo(self.source.dtype).eps)
        return self.residual(x) <= epsilon + 2 * self.settings.tol + precision

    def result(self, x: Array, converged: bool, epsilon: float | None) -> Restoration:
        image = self.source.copy()
        np.atleast_3d(image)[:, :, : len(x)] = self.levels(x).transpose(1, 2, 0)
        allowed = None if epsilon is None else epsilon * self.unit
        residual, noise = self.residual(x) * self.unit, self.sigma * self.unit
        return Restoration(image, converged, self.iterations, residual, allowed, noise)


def _as_level(value: Any, name: str) -> float:
    return as_number(value, name, 0, 1e300)


def _as_range(value_range: Any) -> tuple[float, float] | None:
    if value_range is None:
        return None
    ends = as_array(value_range, "value_range", allow_infinite=True)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(f"value_range must be (low, high) with low < high, not {value_range!r}")
    return float(ends[0]), float(ends[1])


def _shortfall(result: Restoration, method: str) -> str:
    if result.epsilon is None:
        return f"the image had not settled after {result.iterations} iterations; raise max_iter"
    returned = "a regularised image" if method == "auto" else "the best iterate"
    return (
        f"no image was found whose blur is within {result.epsilon:.3g} of every pixel, and the "
        f"noise is about {result.noise:.3g}; returning {returned}, which is off by up to "
        f"{result.max_residual:.3g}"
    )
