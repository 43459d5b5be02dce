"""Restoring a blurred image, as a feasibility problem or with regularisation."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice, as_number
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import ConvergenceWarning
from sparsebook.feasibility.driver import METHODS, search
from sparsebook.feasibility.problem import Problem, Settings, as_settings, check_callback
from sparsebook.imaging.recording import Recording
from sparsebook.imaging.variation import regularised

_THESIS_TOLERANCE = 0.05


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
    is_auto = as_choice(method, METHODS, "method") == "auto"
    settings = as_settings(
        max_iter=(2_000 if is_auto else 20_000) if max_iter is None else max_iter
    )
    check_callback(callback)
    tolerance, noise = _as_level(tolerance, "tolerance"), _as_level(noise, "noise")
    seen, steps = Recording(blurred, H, noise, value_range), _Steps(callback)
    epsilon = _epsilon(seen, tolerance, noise, is_auto)
    x, sigma, converged = np.zeros_like(seen.g), seen.sigma, False
    if is_auto:
        x, level, converged = regularised(seen, noise is None, settings.max_iter, steps.tick)
        sigma = level if noise is None else sigma
    if epsilon is not None:
        closer = _satisfy(seen, x, epsilon, method, settings, steps)
        if not is_auto or seen.fits(closer, epsilon):
            x = closer
        converged = seen.fits(x, epsilon)
    allowed = None if epsilon is None else epsilon * seen.unit
    residual = seen.residual(x) * seen.unit
    result = Restoration(
        seen.image(x), converged, steps.count, residual, allowed, sigma * seen.unit
    )
    if not converged:
        warnings.warn(_shortfall(result, is_auto), ConvergenceWarning, stacklevel=2)
    return result


@dataclass
class _Steps:
    """Counts the steps of all stages and channels, and reports each."""

    callback: Callable[[int], Any] | None
    count: int = 0

    def tick(self) -> None:
        self.count += 1
        if self.callback is not None:
            self.callback(self.count)


def _as_level(value: Any, name: str) -> float | None:
    return None if value is None else as_number(value, name, 0, 1e300)


def _epsilon(
    seen: Recording, tolerance: float | None, noise: float | None, is_auto: bool
) -> float | None:
    """The largest residual to allow: from the tolerance, or else from a stated noise level."""
    mean = float(np.abs(seen.g).mean())
    if tolerance is not None:
        return tolerance * mean
    if noise is not None:
        return (1 + math.sqrt(2 * math.log(seen.g.size))) * math.hypot(seen.sigma, seen.rounding)
    return None if is_auto else _THESIS_TOLERANCE * mean


def _satisfy(
    seen: Recording, start: Array, epsilon: float, method: str, settings: Settings, steps: _Steps
) -> Array:
    """Seek |H x - g| ≤ ε in each plane, with room for rounding x to integers."""
    room = 0.5 / seen.x_unit if seen.step else 0.0
    width = np.where(seen.is_used, max(epsilon - room, epsilon / 2), np.inf)
    n = len(width)
    low, high = (np.full(n, bound) for bound in seen.bounds)
    x = start.clip(*seen.bounds)
    for plane, g in zip(x.reshape(-1, n), seen.g.reshape(-1, n), strict=True):
        problem = Problem(seen.rows, g - width, g + width, plane, low, high)
        plane[:] = search(problem, method, settings, lambda k, *_: steps.tick() if k else None)[0]
    return x


def _shortfall(result: Restoration, is_auto: bool) -> str:
    if result.epsilon is None:
        return f"the image had not settled after {result.iterations} iterations; raise max_iter"
    returned = "a regularised image" if is_auto else "the best iterate"
    return (
        f"no image was found whose blur is within {result.epsilon:.3g} of every pixel, and the "
        f"noise is about {result.noise:.3g}; returning {returned}, which is off by up to "
        f"{result.max_residual:.3g}"
    )
